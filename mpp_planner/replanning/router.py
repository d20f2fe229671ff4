"""Answers a RouteRequest: brings all routes up to date, then changes as few as will do."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from mpp_planner.control.stretches import MARGIN_USED
from mpp_planner.model.arrays import Floats, Track, lengths
from mpp_planner.model.errors import Cause, InputError, PlanningError, StageFailed
from mpp_planner.refinement.polish import length_of
from mpp_planner.replanning.insertion import Agent, Inserter
from mpp_planner.replanning.requests import Blocked, Driver, RouteRequest, Routes, Task
from mpp_planner.replanning.surroundings import Surroundings, connects, not_found
from mpp_planner.replanning.timetable import Entry, Timetable
from mpp_planner.routing.retime import Retiming
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.reach import require_reachable
from mpp_planner.workspace.roadmap import Roadmap
from mpp_planner.workspace.sizes import class_radii
from mpp_planner.workspace.walls import Walls

_EFFORT, _EFFORT_A_DRIVER = 40_000, 400  # moves tested, after which no more robots are taken on
_SETTLING = 0.15  # seconds at a goal, beyond braking and turning
_WORTH_IMPROVING = 3.0, 0.02  # the time to drive this many radii, and this share of the rest

WholeFleet = Callable[[list[int], Floats, Floats], list[Track]]
"""Plans some of the drivers from (K, 2) starts to goals, in metres; raises PlanningError."""


@dataclass
class Memory:
    """What saves work in the next request. Nothing is lost without it."""

    distances: dict[str, tuple[Roadmap, object, Floats]] = field(default_factory=dict)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))


class Router:
    """Serves one request. It works in the units of `surroundings`, with the top speed as 1."""

    def __init__(self, request: RouteRequest, surroundings: Surroundings, memory: Memory) -> None:
        self._request, self._drivers = request, request.drivers
        self._surroundings, self._memory, self._frame = surroundings, memory, surroundings.frame
        self._unit = self._frame.radius
        self._tick = self._unit / max(driver.base.max_speed for driver in self._drivers)
        sizes = np.array([d.base.size for d in self._drivers])
        self._sizes, self._classes = sizes.tolist(), class_radii(sizes).tolist()
        preferred = np.array([driver.base.preferred_distance for driver in self._drivers])
        self._preferred = class_radii(preferred).tolist()
        self._agents = [self._agent(index, driver) for index, driver in enumerate(self._drivers)]
        self._failures: dict[int, Blocked | PlanningError] = {}

        entries, self._stopped = self._retimed()
        self.before = self._in_metres([entry.track for entry in entries])
        movable = (agent.is_movable for agent in self._agents)
        self._timetable = Timetable(entries, sizes / self._unit, movable, self._frame.extent)
        self._inserter = Inserter(self._timetable, self._agents, self._frame.extent)

    def route(self, whole_fleet: WholeFleet) -> Routes:
        """Widens from one robot, to those in its way, to the whole fleet.

        Robots for which there is no time get neither a route nor a failure, and ask again.
        """
        self._leave_closed_areas()
        inserter, waiting = self._inserter, []
        for robot in takewhile(self._has_time, self._to_send()):
            if not (self._is_barred(robot) or inserter.send(robot, self._goal(robot))):
                waiting.append(robot)
        waiting = [r for r in waiting if not inserter.clear_the_way(r, self._goal(r))]
        if urgent := [r for r in waiting if self._drivers[r].task == Task.GO_AT_ANY_COST]:
            waiting = sorted(set(waiting) - set(self._plan_whole_fleet(urgent, whole_fleet)))
        for robot in waiting:
            self._failures[robot] = not_found(
                self._drivers[robot].name, "no way through the others"
            )
        for robot, driver in enumerate(self._drivers):
            if driver.task == Task.RETURN:
                self._return(robot)
        self._improve()
        return self._answer()

    def _has_time(self, _: int) -> bool:
        """An answer that takes long is out of date when it comes."""
        return self._inserter.effort < _EFFORT + _EFFORT_A_DRIVER * len(self._drivers)

    def _agent(self, robot: int, driver: Driver) -> Agent:
        base, tick = driver.base, self._tick
        turn_rate = base.max_turn_rate * tick if base.is_differential else math.inf
        dwell = (_SETTLING + base.max_speed / base.max_acceleration / 2) / tick + 1 / turn_rate
        is_waiting = driver.is_pinned and len(driver.track) > 1
        agent = Agent(
            self._sizes[robot] / self._unit,
            self._unit / tick / driver.speed,
            turn_rate,
            driver.heading,
            dwell,
            0.0 if is_waiting else self._request.lead / tick,
            self._surroundings.roadmap(self._classes[robot]),
            driver.body is None,
            base.turn_time / tick,
            self._wide_walls(robot),
            is_overdue=driver.task == Task.GO_AT_ANY_COST,
        )
        known = self._memory.distances.get(driver.name)
        if known and known[:2] == (agent.roadmap, driver.goal):
            agent.distances = known[2]
        return agent

    def _wide_walls(self, robot: int) -> tuple[Walls, float] | None:
        if not (distance := self._preferred[robot]):
            return None
        return self._surroundings.floors.of(distance).walls, distance / self._unit

    def _retimed(self) -> tuple[list[Entry], list[int]]:
        """The tracks from now on, and the robots that had to be stopped short, rearmost first."""
        drivers, frame = self._drivers, self._frame
        rows = np.concatenate([driver.track for driver in drivers])
        rows[:, 0], rows[:, 1:] = rows[:, 0] / self._tick, frame.from_map(rows[:, 1:])
        old = _split(rows, [driver.track for driver in drivers])
        bodies = [
            (
                a.radius,
                a.pace,
                a.turn_rate,
                d.speed / d.base.max_acceleration / self._tick,
                a.heading,
            )
            for a, d in zip(self._agents, drivers)
        ]
        retiming = Retiming(old, np.array(bodies), frame.extent)
        for index, body in enumerate([*(d.body for d in drivers), *self._request.obstacles]):
            if body:
                retiming.add_obstacle(index, body.radius / self._unit, frame.from_map(body.places))
        tolerance = 1.8 * MARGIN_USED * min(d.base.slack for d in drivers) / self._unit
        cut = [robot for robot, driver in enumerate(drivers) if driver.is_cut]
        stopped = np.flatnonzero(retiming.run(cut, tolerance) >= 0).tolist()
        entries = [Entry(t, d.goal_at / self._unit) for t, d in zip(retiming.tracks(), drivers)]
        for robot in stopped:
            entry, length = entries[robot], length_of(entries[robot].track)
            entries[robot] = Entry(
                entry.track, entry.goal_at if entry.goal_at < length else math.inf, length
            )
        return entries, sorted(stopped, key=lambda robot: -entries[robot].track[-1, 0])

    def _goal(self, robot: int) -> Floats:
        return self._frame.from_map(np.array(self._drivers[robot].goal))

    def _to_send(self) -> list[int]:
        """The rearmost of a stopped queue first, as it blocks the rest; then the oldest order."""
        asking = (Task.GO, Task.GO_AT_ANY_COST)
        asked = [robot for robot, driver in enumerate(self._drivers) if driver.task in asking]
        asked.sort(key=lambda robot: self._drivers[robot].ordered_at)
        return [
            robot
            for robot in dict.fromkeys(self._stopped + asked)
            if self._drivers[robot].goal
            and self._agents[robot].is_movable
            and self._drivers[robot].task != Task.RETURN
            and self._timetable.entries[robot].goal_at == math.inf
        ]

    def _leave_closed_areas(self) -> None:
        """Takes each robot whose track ends in a closed area out by the nearest way."""
        around, entries = self._surroundings, self._timetable.entries
        if around.site.closed is None:
            return
        ends = np.array([entry.track[-1, 1:] for entry in entries])
        for size in set(self._classes):
            for robot in np.flatnonzero(around.is_closed(size, ends, 0.7)).tolist():
                agent = self._agents[robot]
                if self._classes[robot] != size or not agent.is_movable:
                    continue
                usual, agent.roadmap = agent.roadmap, around.roadmap(size, closed=False)
                outside = np.append(~around.is_closed(size, usual.points), False)
                if self._inserter.park(robot, outside.astype(np.uint8)):
                    agent.branch_time = entries[robot].track[-1, 0]
                agent.roadmap = usual

    def _is_barred(self, robot: int) -> bool:
        """Whether walls, closed areas or standing robots cut it off. It then stops, and waits."""
        agent, around = self._agents[robot], self._surroundings
        ends = np.array([self._inserter.start_of(robot), self._goal(robot)])
        if not connects(agent.roadmap, ends) and self._classes[robot] != self._sizes[robot]:
            self._classes[robot], agent.distances = self._sizes[robot], None
            agent.roadmap = around.roadmap(self._sizes[robot])
        if standing := self._standing_on(robot, ends[[1, 1]]):
            self._failures[robot] = Blocked(standing)
        elif around.is_closed(self._classes[robot], ends[1:])[0]:
            self._failures[robot] = Blocked("")
        elif connects(agent.roadmap, ends):
            return False
        else:
            self._failures[robot] = self._why_cut_off(robot, ends)
        self._inserter.park(robot)
        return True

    def _why_cut_off(self, robot: int, ends: Floats) -> Blocked | PlanningError:
        around, size, driver = self._surroundings, self._sizes[robot], self._drivers[robot]
        for closed in True, False:
            roadmap = around.roadmap(size, bodies=False, closed=closed)
            if connects(roadmap, ends):
                path = self._inserter.path_alone(robot, ends[1], roadmap) if closed else None
                return Blocked("" if path is None else self._standing_on(robot, path, 0.1))
        places = self._frame.to_map(ends)
        if not around.floors.workspace.contains(places[:1])[0]:
            what = f"{driver.name}: it is inside a wall or unknown space"
            return InputError(what, Cause.START_OCCUPIED, "request", [driver.name])
        try:
            require_reachable(
                around.floors, driver.base.radius, size, places[:1], places[1:], [driver.name]
            )
        except PlanningError as error:
            return error
        except StageFailed:
            pass
        return not_found(driver.name, "its start or its goal is wedged between walls")

    def _standing_on(self, robot: int, path: Floats, spare: float = 0.0) -> str:
        """The name of a robot that cannot be moved and is on this path, if there is one."""
        for body in self._surroundings.bodies:
            reach = (1 + spare) * (self._sizes[robot] + body.radius) / self._unit
            if Nearby(self._frame.from_map(body.places), reach).near_path(path, reach):
                return body.name
        return ""

    def _return(self, robot: int) -> None:
        driver, goal, entries = self._drivers[robot], self._goal(robot), self._timetable.entries
        if entries[robot].shared < math.inf:
            return  # it has just been moved again
        agent, ends = self._agents[robot], np.array([self._inserter.start_of(robot), goal])
        is_open = not self._surroundings.is_closed(self._classes[robot], ends[1:])[0]
        if not (
            is_open and connects(agent.roadmap, ends) and self._inserter.send_back(robot, goal)
        ):
            self._failures[robot] = not_found(driver.name, "its place is taken")

    def _improve(self) -> None:
        """Looks for quicker routes for some robots, chosen by how much time they could save."""
        entries, excess = self._timetable.entries, {}
        if not self._request.improvements:
            return
        for robot, (agent, driver) in enumerate(zip(self._agents, self._drivers)):
            entry = entries[robot]
            if entry.goal_at < math.inf and entry.shared == math.inf and driver.goal:
                straight = float(lengths(entry.track[0, 1:] - self._goal(robot)))
                if agent.distances is not None:
                    (node,) = agent.roadmap.geodesics.entry_nodes(entry.track[:1, 1:].copy())
                    straight = max(straight, agent.distances[node] / 1.05 if node >= 0 else 0)
                due = self._timetable.goal_time(robot)
                worth = _WORTH_IMPROVING[0] * agent.radius * agent.pace + _WORTH_IMPROVING[1] * due
                if due - straight * agent.pace > worth + agent.branch_time:
                    excess[robot] = (due - straight * agent.pace) * self._memory.rng.random(), worth
        chosen = sorted(excess, key=lambda r: -excess[r][0])[: self._request.improvements]
        for robot in takewhile(self._has_time, chosen):
            self._inserter.improve(robot, self._goal(robot), excess[robot][1])

    def _plan_whole_fleet(self, urgent: list[int], whole_fleet: WholeFleet) -> list[int]:
        """Appends a plan from where all tracks end. Returns the robots that it serves."""
        timetable, agents = self._timetable, self._agents
        movable = [robot for robot, agent in enumerate(agents) if agent.is_movable]
        starts = np.array([entry.track[-1, 1:] for entry in timetable.entries])
        goals, radii = starts.copy(), np.array([agent.radius for agent in agents])
        served: list[int] = []
        for robot in urgent:
            if (lengths(goals[served] - self._goal(robot)) >= radii[served] + radii[robot]).all():
                goals[robot] = self._goal(robot)
                served.append(robot)
        for robot in (robot for robot in movable if robot not in served):
            if (lengths(goals[served] - goals[robot]) < radii[served] + radii[robot]).any():
                goals[robot] = self._free_place(robot, goals, radii)
        try:
            tracks = whole_fleet(
                movable, *(self._frame.to_map(p[movable]) for p in (starts, goals))
            )
        except PlanningError:
            return []
        begin = max(entry.track[-1, 0] for entry in timetable.entries)
        begin = max(begin, *(agent.branch_time for agent in agents)) + 1e-3
        for robot, track in zip(movable, tracks):
            rest = np.column_stack(
                [begin + track[:, 0] / self._tick, self._frame.from_map(track[:, 1:])]
            )
            if robot in served or length_of(rest) > 0:
                timetable.branch(robot, rest, length_of(rest) if robot in served else None)
        return served

    def _free_place(self, robot: int, places: Floats, radii: Floats) -> Floats:
        """The nearest node that the robot can get to and that is clear of the others' places."""
        roadmap = self._agents[robot].roadmap
        (entry,) = roadmap.geodesics.entry_nodes(places[robot : robot + 1])
        nodes = roadmap.points[roadmap.component == roadmap.component[entry]]
        others = np.arange(len(places)) != robot
        for node in nodes[np.argsort(lengths(nodes - places[robot]))]:
            if (lengths(places - node) >= radii + radii[robot])[others].all():
                return node
        return places[robot]

    def _in_metres(self, tracks: list[Track]) -> list[Track]:
        rows = np.concatenate(tracks)
        rows[:, 0], rows[:, 1:] = rows[:, 0] * self._tick, self._frame.to_map(rows[:, 1:])
        return _split(rows, tracks)

    def _answer(self) -> Routes:
        entries = self._timetable.entries
        self._memory.distances = {
            driver.name: (agent.roadmap, driver.goal, agent.distances)
            for driver, agent in zip(self._drivers, self._agents)
            if agent.distances is not None
        }
        return Routes(
            self._in_metres([entry.track for entry in entries]),
            [entry.shared * self._unit for entry in entries],
            [entry.goal_at * self._unit for entry in entries],
            self._failures,
        )


def _split(rows: Floats, like: list[Track]) -> list[Track]:
    ends = np.cumsum([len(track) for track in like]).tolist()
    return [rows[begin:end] for begin, end in zip([0, *ends], ends)]
