"""The plan that several threads improve together, and each thread's view of it."""

import threading
from collections.abc import Iterable, Mapping

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.intervals import IntervalSearch
from mpp_planner.refinement.polish import Polisher, length_of
from mpp_planner.refinement.traffic import Traffic
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.roadmap import Roadmap

_TABLE_BYTES = 250_000_000  # of distance tables kept for reuse
_DETOUR = 30.0  # a distance table is exact for detours up to this long
_EXPECTED = 1.15  # its arrival is pencilled in at this multiple of the earliest
_GRACE = 4.0  # how long a robot without a track keeps its start to itself, at first


def delayed(track: Track, wait: float) -> Track:
    """The same track after a wait at its start."""
    return np.vstack([track[0], track + np.array([wait, 0, 0])])


class Errands:
    """Each robot's start and goal, and what it would do if it were alone."""

    def __init__(self, floor: Floor, roadmap: Roadmap, starts: Floats, goals: Floats) -> None:
        self.floor, self.roadmap = floor, roadmap
        self.ends = np.stack([starts, goals], axis=1)
        self.count = len(starts)
        self.least = np.hypot(*(goals - starts).T)  # tightened as tracks alone become known
        self.alone: dict[int, Track | None] = {}
        self._tables: dict[int, Floats] = {}

    @property
    def keeps_tables(self) -> bool:
        """Whether there is room for another."""
        return 4 * len(self._tables) * len(self.roadmap.component) < _TABLE_BYTES

    def table(self, robot: int) -> Floats:
        """Every roadmap node's distance from the robot's goal."""
        if (table := self._tables.get(robot)) is None:
            start, goal = self.ends[robot]
            table, distance = self.roadmap.geodesics.distances_to(goal, start, _DETOUR)
            if robot not in self.alone and np.isfinite(distance):
                self.least[robot] = max(self.least[robot], distance / 1.05)
            if self.keeps_tables:
                self._tables[robot] = table
        return table


class Ledger:
    """Tracks that never collide with each other. None stands for a robot not yet planned."""

    def __init__(self, tracks: Iterable[Track | None], horizon: float) -> None:
        self.tracks = list(tracks)
        self.horizon = horizon
        self.arrivals = np.array([0.0 if t is None else t[-1, 0] for t in self.tracks])
        self.lengths = np.array([0.0 if t is None else length_of(t) for t in self.tracks])
        self.changes = list(range(len(self.tracks)))  # robots, in the order they were written
        self.graces = np.full(len(self.tracks), _GRACE)
        self.lock = threading.Lock()

    def write(self, tracks: Mapping[int, Track | None]) -> None:
        for robot, track in tracks.items():
            self.tracks[robot] = track
            self.arrivals[robot] = 0.0 if track is None else track[-1, 0]
            self.lengths[robot] = 0.0 if track is None else length_of(track)
            self.changes.append(robot)


class Desk:
    """One thread's copy of the traffic. It drafts new tracks freely, then submits them."""

    def __init__(self, errands: Errands, ledger: Ledger) -> None:
        self.errands, self.ledger = errands, ledger
        floor, geodesics = errands.floor, errands.roadmap.geodesics
        self.traffic = Traffic(errands.count, floor.extent, ledger.horizon)
        self._search = IntervalSearch(self.traffic, geodesics)
        self._polisher = Polisher(self.traffic, floor.walls)
        empty = Traffic(0, floor.extent, 0)
        self._solo = IntervalSearch(empty, geodesics), Polisher(empty, floor.walls)
        self._seen = 0

    def catch_up(self) -> None:
        """Takes in what other threads have written."""
        self.restore(self._news())

    def restore(self, robots: Iterable[int]) -> None:
        """Drops the drafts for these robots."""
        for robot in robots:
            self.draft(robot, self.ledger.tracks[robot])

    def draft(self, robot: int, track: Track | None) -> None:
        """Puts a track into this desk's traffic only."""
        if track is None:
            leaves, parks = self.ledger.graces[robot], _EXPECTED * self.errands.least[robot]
            self.traffic.pencil_in(robot, self.errands.ends[robot], leaves, parks)
        else:
            self.traffic.place(robot, track)

    def plan(
        self, robot: int, bound: float, patience: int, effort: int, tolls: Floats | None = None
    ) -> tuple[Track | None, list[int]]:
        """Drafts a track through the traffic; see IntervalSearch.

        Also returns the parked robots that it evicts. They are drafted as having no track.
        """
        self.traffic.remove(robot)
        table = self.errands.table(robot)
        track = self._search.plan(self.errands.ends[robot], table, bound, patience, effort, tolls)
        if track is None:
            return None, []
        evicted = [] if tolls is None else sorted(set(self.traffic.met_by(track).tolist()))
        for other in evicted:
            self.draft(other, None)
        self.traffic.postpone_arrivals(track)
        track = self._polisher.polish(track, 2)
        self.draft(robot, track)
        return track, evicted

    def polish(self, robot: int, track: Track) -> Track:
        """Drafts a locally better track."""
        self.traffic.remove(robot)
        track = self._polisher.polish(track, 1)
        self.draft(robot, track)
        return track

    def alone(self, robot: int) -> Track | None:
        """The robot's track on an empty floor."""
        errands = self.errands
        if robot not in errands.alone:
            search, polisher = self._solo
            track = search.plan(errands.ends[robot], errands.table(robot), np.inf, 10**5, 10**6)
            if track is not None:
                track = polisher.polish(track, 3)
                errands.least[robot] = length_of(track)
            errands.alone[robot] = track
        return errands.alone[robot]

    def submit(self, drafts: Mapping[int, Track | None]) -> bool:
        """Writes drafts to the ledger, unless another thread has got in their way meanwhile."""
        with self.ledger.lock:
            news = self._news()
            clash = not news.keys().isdisjoint(drafts)
            for robot in news:
                track = self.ledger.tracks[robot]
                if not clash and track is not None:
                    clash = not drafts.keys().isdisjoint(self.traffic.met_by(track).tolist())
                self.draft(robot, track)
            if not clash:
                self.ledger.write(drafts)
                self._seen = len(self.ledger.changes)
        if clash:
            self.restore(drafts)
        return not clash

    def _news(self) -> dict[int, None]:
        news = self.ledger.changes[self._seen :]
        self._seen += len(news)
        return dict.fromkeys(news)
