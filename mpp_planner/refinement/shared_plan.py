"""The plan that several threads improve together, and each thread's view of it."""

import threading
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.intervals import IntervalSearch
from mpp_planner.refinement.polish import Polisher, length_of, turning_of
from mpp_planner.refinement.reservations import ReservationTable
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.roadmap import Roadmap

_TABLE_BYTES = 250_000_000  # of distance tables kept for reuse
_DETOUR = 30.0  # a distance table is exact for detours up to this long
_EXPECTED = 1.15  # a robot without a track is expected at its goal at this multiple of the earliest
_START_HOLD = 4.0  # how long a robot without a track keeps its start to itself, at first


def delayed(track: Track, wait: float) -> Track:
    """The same track after a wait at its start."""
    return np.vstack([track[0], track + np.array([wait, 0, 0])])


class Tasks:
    """Each robot's start, goal, roadmap, radius and pace, and what it would do if it were alone.

    A pace is the time for a unit of length. Lengths count as the time that they take, and a turn
    time is the time lost for a radian of a sharp corner.
    """

    def __init__(
        self,
        floor: Floor,
        roadmaps: Sequence[Roadmap],
        starts: Floats,
        goals: Floats,
        radii: Floats | float = 1.0,
        paces: Floats | float = 1.0,
        turn_times: Floats | float = 0.0,
    ) -> None:
        self.floor, self.roadmaps, self.count = floor, roadmaps, len(starts)
        self.ends = np.stack([starts, goals], axis=1)
        self.radii, self.paces = np.full(self.count, radii), np.full(self.count, paces)
        self.turn_times = np.full(self.count, turn_times)
        self.least = np.hypot(*(goals - starts).T) * paces  # tightened as more becomes known
        self.alone: dict[int, Track | None] = {}
        self._tables: dict[int, Floats] = {}
        self._bytes = 0

    def from_places(self, starts: Floats) -> "Tasks":
        """The same robots and goals, from other starts."""
        return Tasks(self.floor, self.roadmaps, starts, self.ends[:, 1], self.radii, self.paces)

    @property
    def keeps_tables(self) -> bool:
        """Whether there is room for another."""
        return self._bytes < _TABLE_BYTES

    def table(self, robot: int) -> Floats:
        """Every roadmap node's distance from the robot's goal."""
        if (table := self._tables.get(robot)) is None:
            (start, goal), geodesics = self.ends[robot], self.roadmaps[robot].geodesics
            table, distance = geodesics.distances_to(goal, start, _DETOUR)
            if robot not in self.alone and np.isfinite(distance):
                self.least[robot] = max(self.least[robot], distance / 1.05 * self.paces[robot])
            if self.keeps_tables:
                self._tables[robot] = table
                self._bytes += table.nbytes
        return table

    def driving_time(self, robot: int, track: Track) -> float:
        """How long the robot needs for a track if it never waits."""
        return float(length_of(track) * self.paces[robot])

    def driving_cost(self, robot: int, track: Track) -> float:
        """The driving time, and turns twice: they also delay the arrival, which tracks omit."""
        turning = 2 * self.turn_times[robot] * turning_of(track) if self.turn_times[robot] else 0
        return float(self.driving_time(robot, track) + turning)


class SharedPlan:
    """Tracks that never collide with each other. None stands for a robot not yet planned."""

    def __init__(self, tasks: Tasks, tracks: Sequence[Track | None], horizon: float) -> None:
        self.tracks, self.horizon, self._tasks = list(tracks), horizon, tasks
        self.arrivals, self.lengths = np.zeros((2, len(tracks)))  # lengths as driving costs
        self.changes: list[int] = []  # robots, in the order they were written
        self.start_holds = _START_HOLD * tasks.radii * tasks.paces
        self.lock = threading.Lock()
        self.write(dict(enumerate(tracks)))

    @classmethod
    def of(cls, tasks: Tasks, tracks: list[Track]) -> "SharedPlan":
        """For improving a whole plan."""
        return cls(tasks, tracks, 1.05 * max(track[-1, 0] for track in tracks) + 10)

    @property
    def planned(self) -> list[Track]:
        return [track for track in self.tracks if track is not None]

    def write(self, tracks: Mapping[int, Track | None]) -> None:
        for robot, track in tracks.items():
            self.tracks[robot] = track
            self.arrivals[robot] = 0.0 if track is None else track[-1, 0]
            self.lengths[robot] = 0.0 if track is None else self._tasks.driving_cost(robot, track)
            self.changes.append(robot)


class Searches:
    """An IntervalSearch and a Polisher for each roadmap, on one reservation table."""

    def __init__(self, reservations: ReservationTable) -> None:
        self._reservations = reservations
        self._made: dict[Roadmap, tuple[IntervalSearch, Polisher]] = {}

    @property
    def tested(self) -> int:
        """How many moves all the searches have tested."""
        return sum(search.tested for search, _ in list(self._made.values()))

    def of(
        self, roadmap: Roadmap, radius: float, pace: float, turn_time: float
    ) -> tuple[IntervalSearch, Polisher]:
        """Set up for one robot, until the next call."""
        if roadmap not in self._made:
            self._made[roadmap] = (
                IntervalSearch(self._reservations, roadmap.geodesics),
                Polisher(self._reservations, roadmap.geodesics.walls),
            )
        for tool in self._made[roadmap]:
            tool.radius, tool.pace = radius, pace
        self._made[roadmap][0].turn_time = turn_time
        return self._made[roadmap]


class RobotPlanner:
    """One thread's reservation table. It drafts new tracks freely, then submits them."""

    def __init__(self, tasks: Tasks, shared: SharedPlan) -> None:
        self.tasks, self.shared = tasks, shared
        self.reservations = ReservationTable(tasks.radii, tasks.floor.extent, shared.horizon)
        self._searches = Searches(self.reservations)
        self._solo = Searches(ReservationTable(np.ones(1), tasks.floor.extent, 0))
        self._seen = 0

    @property
    def tested(self) -> int:
        """How many moves its searches have tested."""
        return self._searches.tested

    def catch_up(self) -> None:
        """Takes in what other threads have written."""
        self.restore(self._news())

    def restore(self, robots: Iterable[int]) -> None:
        """Drops the drafts for these robots."""
        for robot in robots:
            self.draft(robot, self.shared.tracks[robot])

    def draft(self, robot: int, track: Track | None) -> None:
        """Puts a track into this thread's table only."""
        if track is None:
            leaves, parks = self.shared.start_holds[robot], _EXPECTED * self.tasks.least[robot]
            self.reservations.reserve_ends(robot, self.tasks.ends[robot], leaves, parks)
        else:
            self.reservations.place(robot, track)

    def plan(
        self, robot: int, bound: float, patience: int, effort: int, penalties: Floats | None = None
    ) -> tuple[Track | None, list[int]]:
        """Drafts a track around the reservations; see IntervalSearch.

        Also returns the parked robots that it evicts. They are drafted as having no track.
        """
        self.reservations.remove(robot)
        table = self.tasks.table(robot)
        search, polisher = self._tools(self._searches, robot)
        track = search.plan(self.tasks.ends[robot], table, bound, patience, effort, penalties)
        if track is None:
            return None, []
        evicted = (
            []
            if penalties is None
            else sorted(set(self.reservations.met_by(robot, track).tolist()))
        )
        for other in evicted:
            self.draft(other, None)
        self.reservations.postpone_arrivals(robot, track)
        track = polisher.polish(track, 2)
        self.draft(robot, track)
        return track, evicted

    def polish(self, robot: int, track: Track) -> Track:
        """Drafts a locally better track."""
        self.reservations.remove(robot)
        track = self._tools(self._searches, robot)[1].polish(track, 1)
        self.draft(robot, track)
        return track

    def alone(self, robot: int) -> Track | None:
        """The robot's track on an empty floor."""
        tasks = self.tasks
        if robot not in tasks.alone:
            search, polisher = self._tools(self._solo, robot)
            track = search.plan(tasks.ends[robot], tasks.table(robot), np.inf, 10**5, 10**6)
            if track is not None:
                track = polisher.polish(track, 3)
                tasks.least[robot] = tasks.driving_time(robot, track)
            tasks.alone[robot] = track
        return tasks.alone[robot]

    def submit(self, drafts: Mapping[int, Track | None]) -> bool:
        """Writes drafts to the shared plan, unless another thread has got in their way."""
        with self.shared.lock:
            news = self._news()
            clash = not news.keys().isdisjoint(drafts)
            for robot in news:
                track = self.shared.tracks[robot]
                if not clash and track is not None:
                    clash = not drafts.keys().isdisjoint(
                        self.reservations.met_by(robot, track).tolist()
                    )
                self.draft(robot, track)
            if not clash:
                self.shared.write(drafts)
                self._seen = len(self.shared.changes)
        if clash:
            self.restore(drafts)
        return not clash

    def _tools(self, searches: Searches, robot: int) -> tuple[IntervalSearch, Polisher]:
        tasks = self.tasks
        return searches.of(
            tasks.roadmaps[robot], tasks.radii[robot], tasks.paces[robot], tasks.turn_times[robot]
        )

    def _news(self) -> dict[int, None]:
        news = self.shared.changes[self._seen :]
        self._seen += len(news)
        return dict.fromkeys(news)
