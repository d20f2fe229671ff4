"""Fits one robot's route in among the others' by safe-interval search.

A route visits the goal, and goes on to a place where the robot can stay for good. That is the goal
itself unless others are due there later. So every robot always has a whole, safe route, and one
that is to stay somewhere can be asked to step aside.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from mpp_planner.model.arrays import (
    Floats,
    Ints,
    Track,
    bearing,
    lengths,
    position_at,
    track_until,
    wrapped,
)
from mpp_planner.refinement.clearance import ElasticBand
from mpp_planner.refinement.intervals import IntervalSearch
from mpp_planner.refinement.polish import Polisher, length_of
from mpp_planner.refinement.reservations import ReservationTable
from mpp_planner.refinement.shared_plan import Searches
from mpp_planner.replanning.timetable import Timetable
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.roadmap import Roadmap
from mpp_planner.workspace.walls import Walls

_PATIENCE, _EFFORT = 4000, 60_000  # moves tested before the search grows greedier, and in all
_OVERDUE = 8  # times the effort
_PARKING_EFFORT = 3000
_DETOUR = 30.0  # a distance table is exact for detours up to this long
_ATTEMPTS = 4  # at one route, each without the evictions that spoilt the last
_GETAWAY = 8.0  # in radii: the head start for a robot that was evicted too soon after it arrived
_DEEPEST_EVICTION = 3  # robots that each push the next aside
_ON_ITS_WAY = 0.1  # the penalty for evicting a robot that may well have a new goal by then


@dataclass(eq=False, slots=True)
class Agent:
    """One robot in the timetable's units."""

    radius: float
    pace: float
    turn_rate: float  # inf for one that need not turn
    heading: float
    dwell: float  # how long it needs at its goal
    branch_time: float  # before this, its track must stay as it is
    roadmap: Roadmap
    is_movable: bool
    turn_time: float  # lost for a radian of a sharp corner
    wide: tuple[Walls, float] | None  # for a preferred clearance; see ElasticBand
    distances: Floats | None = None  # of the roadmap's nodes to its goal
    is_overdue: bool = False  # several requests have found it no route


class Inserter:
    """Each public method changes the timetable and returns True, or leaves it as it was."""

    def __init__(self, timetable: Timetable, agents: list[Agent], extent: Floats) -> None:
        self._timetable, self._agents, self._extent = timetable, agents, extent
        self._reservations = timetable.reservations
        self._searches = Searches(self._reservations)

    @property
    def effort(self) -> int:
        """How many moves have been tested so far."""
        return self._searches.tested

    def start_of(self, robot: int) -> Floats:
        """The first place at which the robot can leave its track."""
        return position_at(self._timetable.entries[robot].track, self._agents[robot].branch_time)

    def distances(self, robot: int, goal: Floats) -> Floats:
        agent = self._agents[robot]
        if agent.distances is None:
            geodesics = agent.roadmap.geodesics
            spare = _DETOUR * agent.radius
            agent.distances = geodesics.distances_to(goal, self.start_of(robot), spare)[0]
        return agent.distances

    def send(self, robot: int, goal: Floats) -> bool:
        """Routes the robot to its goal: at once, from a little further on, or from its end."""
        agent, end = self._agents[robot], self._timetable.entries[robot].track[-1, 0]
        later = agent.branch_time + 4 * agent.radius * agent.pace
        times = {agent.branch_time, *(max(t, agent.branch_time) for t in (min(later, end), end))}
        return any(self._visit(robot, goal, begin, math.inf) for begin in sorted(times))

    def improve(self, robot: int, goal: Floats, by: float) -> bool:
        """Replaces the robot's route, if another gets it to its goal sooner by that much."""
        due = self._timetable.goal_time(robot) - by
        return self._visit(robot, goal, self._agents[robot].branch_time, due)

    def send_back(self, robot: int, place: Floats) -> bool:
        """Routes the robot to stay at a place once all others have passed, moving nobody."""
        begin, start = self._agents[robot].branch_time, self.start_of(robot)
        distances = self.distances(robot, place)
        search, polisher = self._prepare(robot, start)
        track = search.plan(
            np.array([start, place]), distances, np.inf, _PATIENCE, _EFFORT, None, begin
        )
        if track is None:
            self._timetable.reserve(robot)
            return False
        track = self._widened(robot, polisher.polish(track, 2))
        self._timetable.branch(robot, track, length_of(track))
        return True

    def park(self, robot: int, allowed: Ints | None = None, depth: int = 0) -> bool:
        """Takes the robot, after its goal, to the nearest `allowed` place where it can stay.

        `allowed` has a flag for each node of its roadmap, and a last one for where it is.
        """
        timetable, agent = self._timetable, self._agents[robot]
        track, visit = timetable.entries[robot].track, timetable.goal_time(robot)
        has_goal = timetable.entries[robot].goal_at < math.inf
        dwelt = min(visit + agent.dwell, _leaving_time(track, visit)) if has_goal else 0
        soonest, mark = max(agent.branch_time, dwelt), timetable.mark()
        # The way on from its goal may fit between others more closely than a search can find.
        begins = sorted({soonest, max(soonest, track[-1, 0])})
        for may_evict, begin in product((False, True)[: 1 + (depth < _DEEPEST_EVICTION)], begins):
            start = position_at(track, begin)
            search, polisher = self._prepare(robot, start)
            penalties = self._penalties() if may_evict else None
            effort = _PARKING_EFFORT if allowed is None else _EFFORT
            flags = self._anywhere(robot) if allowed is None else allowed
            way = search.park(start[None], begin, flags, effort, penalties)
            if way is not None:
                evicted = self._evict(robot, way, parks=True)
                timetable.branch(robot, polisher.polish(way, 1))
                if all(self.park(other, None, depth + 1) for other in evicted):
                    return True
                timetable.undo(mark)
            timetable.reserve(robot)
        return False

    def clear_the_way(self, robot: int, goal: Floats) -> bool:
        """First has the parked robots leave the robot's shortest path, then routes it."""
        timetable, mark = self._timetable, self._timetable.mark()
        path = self.path_alone(robot, goal, self._agents[robot].roadmap)
        if path is None:
            return False
        for _ in range(2 * _DEEPEST_EVICTION):
            parked = self._parked_on(robot, path)
            if not sum(self.park(other, self._off(path, robot, other)) for other in parked):
                break
        if timetable.mark() > mark and self.send(robot, goal):
            return True
        timetable.undo(mark)
        return False

    def path_alone(self, robot: int, goal: Floats, roadmap: Roadmap) -> Floats | None:
        """The robot's shortest (K, 2) path on a roadmap, with nobody in its way."""
        start, empty = self.start_of(robot), ReservationTable(np.ones(1), self._extent, 0)
        distances, _ = roadmap.geodesics.distances_to(goal, start, _DETOUR)
        search = IntervalSearch(empty, roadmap.geodesics)
        track = search.plan(np.array([start, goal]), distances, np.inf, _PATIENCE, 10**6)
        return None if track is None else np.ascontiguousarray(track[[0, *range(len(track))], 1:])

    def _visit(self, robot: int, goal: Floats, begin: float, due: float) -> bool:
        """Routes the robot from its place at `begin`, to be at the goal before `due`."""
        timetable, agent = self._timetable, self._agents[robot]
        start = position_at(timetable.entries[robot].track, begin)
        distances, penalties = self.distances(robot, goal), self._penalties()
        mark, not_before, cornered = timetable.mark(), 0.0, set[int]()
        effort = _EFFORT if due == math.inf else 3 * _PATIENCE
        effort *= _OVERDUE if agent.is_overdue else 1
        for _ in range(_ATTEMPTS):
            search, polisher = self._prepare(robot, start)
            leaves = self._after_turning(robot, start, goal, begin)
            way = search.plan(
                np.array([start, goal]), distances, 2 * due - leaves, _PATIENCE, effort, penalties,
                leaves, agent.dwell, not_before,
            )  # fmt: skip
            if way is None:
                break
            evicted = self._evict(robot, _with_waits(way, begin, agent.dwell), parks=False)
            quicker = polisher.polish(way, 2, not_before)
            with_waits = _with_waits(quicker, begin, agent.dwell)
            if not len(self._reservations.met_by(robot, with_waits, False)):
                way = quicker
            way = self._widened(robot, way)
            if way[-1, 0] >= due:
                break
            visit = _with_waits(way, begin, agent.dwell)
            onward = search.park(goal[None], visit[-1, 0], self._anywhere(robot), _PARKING_EFFORT)
            if onward is None:
                not_before = visit[-1, 0] + 4 * agent.radius * agent.pace
                timetable.undo(mark)
            else:
                rest = np.vstack([visit, polisher.polish(onward, 1)[1:]])
                timetable.branch(robot, rest, length_of(way))
                stuck = next((other for other in evicted if not self.park(other, None, 1)), None)
                if stuck is None:
                    return True
                timetable.undo(mark)
                if stuck in cornered:
                    penalties[stuck] = np.inf
                cornered.add(stuck)
                timetable.reserve(stuck, _GETAWAY * agent.radius * self._agents[stuck].pace)
        timetable.undo(mark)
        timetable.reserve(robot)
        return False

    def _prepare(self, robot: int, start: Floats) -> tuple[IntervalSearch, Polisher]:
        """Lifts the robot's track, and returns the tools to find it another from `start`."""
        agent = self._agents[robot]
        self._timetable.lift(robot)
        self._reservations.depart_from(*start)
        return self._searches.of(agent.roadmap, agent.radius, agent.pace, agent.turn_time)

    def _widened(self, robot: int, way: Track) -> Track:
        agent = self._agents[robot]
        if agent.wide is None:
            return way
        (wide, wanted), walls = agent.wide, agent.roadmap.geodesics.walls
        return ElasticBand(self._reservations, walls, wide, agent.radius, wanted).widened(way)

    def _after_turning(self, robot: int, start: Floats, goal: Floats, begin: float) -> float:
        """When the robot can leave if it first turns towards its goal, where it has time to."""
        agent = self._agents[robot]
        if agent.turn_rate == math.inf:
            return begin
        steps = np.diff(track_until(self._timetable.entries[robot].track, begin)[:, 1:], axis=0)
        steps = steps[lengths(steps) > 1e-6]
        heading = bearing(steps[-1]) if len(steps) else agent.heading
        leaves = begin + abs(wrapped(bearing(goal - start) - heading)) / agent.turn_rate + 1e-3
        standing = np.array([[begin, *start], [leaves, *start]])
        return begin if len(self._reservations.met_by(robot, standing, False)) else float(leaves)

    def _evict(self, robot: int, way: Track, parks: bool) -> list[int]:
        """Frees the places of the parked robots that are in the way, and returns those robots."""
        evicted = list(dict.fromkeys(self._reservations.met_by(robot, way, parks).tolist()))
        for other in evicted:
            self._timetable.evict(other)
        return evicted

    def _penalties(self) -> Floats:
        entries = self._timetable.entries
        return np.array([1.0 if each.goal_at == math.inf else _ON_ITS_WAY for each in entries])

    def _anywhere(self, robot: int) -> Ints:
        return np.ones(len(self._agents[robot].roadmap.points) + 1, np.uint8)

    def _parked_on(self, robot: int, path: Floats) -> list[int]:
        """The movable robots whose tracks end on the robot's path, nearest to its start first."""
        agents, ends = self._agents, np.array([e.track[-1, 1:] for e in self._timetable.entries])
        reach = agents[robot].radius + max(agent.radius for agent in agents)
        near = Nearby(ends, reach).near_path(path, reach) - {robot}
        return sorted(
            (
                other
                for other in near
                if agents[other].is_movable and self._is_on(path, robot, other)
            ),
            key=lambda other: float(lengths(ends[other] - path[0])),
        )

    def _is_on(self, path: Floats, robot: int, other: int) -> bool:
        reach = self._agents[robot].radius + self._agents[other].radius - 1e-6
        end = self._timetable.entries[other].track[-1:, 1:].copy()
        return bool(Nearby(end, reach).near_path(path, reach))

    def _off(self, path: Floats, robot: int, other: int) -> Ints:
        """The places at which `other` leaves room for `robot` on its path."""
        allowed, points = self._anywhere(other), self._agents[other].roadmap.points
        reach = self._agents[robot].radius + self._agents[other].radius
        allowed[[-1, *Nearby(points, reach).near_path(path, reach)]] = 0
        return allowed


def _with_waits(way: Track, begin: float, dwell: float) -> Track:
    """The way, with a wait before it from `begin` and one of `dwell` after it."""
    before = [[begin, *way[0, 1:]]] if begin < way[0, 0] else np.empty((0, 3))
    return np.vstack([before, way, way[-1] + [dwell, 0, 0]])


def _leaving_time(track: Track, t: float) -> float:
    """When a track next moves, from the time t on; t itself if it ends by then."""
    moving = (track[1:, 0] > t + 1e-9) & (lengths(np.diff(track[:, 1:], axis=0)) > 0)
    return max(t, float(track[moving.argmax(), 0])) if moving.any() else t
