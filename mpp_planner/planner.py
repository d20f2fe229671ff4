"""The planner: map, graph, docking, routing, scheduling, refinement, verified plan."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from mpp_planner.docking.margins import Easing, ease, require_standing_room
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.model.arrays import Track, lengths
from mpp_planner.model.budget import DEFAULT_REFINE_TIME, DEFAULT_TIME_LIMIT, Budget
from mpp_planner.model.errors import Cause, InputError, PlanningError, StageFailed, among, listed
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import METHODS, Problem, positive
from mpp_planner.model.verify import Verifier
from mpp_planner.pipeline import Pipeline
from mpp_planner.refinement.ledger import Errands
from mpp_planner.refinement.refine import refine
from mpp_planner.routing.crowds import schedule_crowd
from mpp_planner.routing.schedule import Schedule
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.reach import require_reachable
from mpp_planner.workspace.workspace import Workspace, require_plausible_radius

_CREEP = 0.2  # the share of top speed at which robots move inside the safety margin
_FINISHING_SECONDS = 0.15, 5e-6  # kept back from refinement to verify and write: flat, a waypoint


class Planner:
    """Plans for disc robots of one size on one map. Map work is done once and reused.

    Lengths are in metres and speeds in metres a second. Paths keep `safety_margin` beyond the
    radius. One planner serves one request at a time.
    """

    def __init__(
        self,
        workspace: Workspace,
        robot_radius: float,
        max_speed: float,
        safety_margin: float = 0.0,
    ) -> None:
        self._engine = Engine(workspace, robot_radius, max_speed, safety_margin)

    def plan(
        self,
        starts: ArrayLike,
        goals: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        method: str = "auto",
        time_limit: float = DEFAULT_TIME_LIMIT,
        refine_time: float = DEFAULT_REFINE_TIME,
        seed: int = 0,
    ) -> Plan:
        """A verified plan from (N, 2) starts to (N, 2) goals, or a PlanningError.

        `method` is "auto" or "paper". `time_limit` bounds the call, and `refine_time` the part of
        it spent shortening the first valid plan. With `refine_time=0`, a seed fixes the plan.
        """
        problem = Problem.checked(starts, goals, names)
        budget = Budget(positive("time_limit", time_limit))
        return self._engine.solve(problem, budget, method, refine_time, seed)


class Engine:
    """What `Planner` does, with the handles that the command line and the node need."""

    def __init__(
        self, workspace: Workspace, robot_radius: float, max_speed: float, safety_margin: float
    ) -> None:
        if not isinstance(workspace, Workspace):
            raise InputError(f"workspace must be a Workspace, not {type(workspace).__name__}")
        self.radius = positive("robot_radius", robot_radius)
        self.speed = positive("max_speed", max_speed)
        self.margin = positive("safety_margin", safety_margin, zero_allowed=True)
        require_plausible_radius(workspace, self.radius)
        self.floor = Floor(workspace, self.radius + self.margin)
        self.graphs = MixedGraphs(self.floor)
        self.verifier = Verifier(workspace, self.radius, self.speed)
        self.last_graph: PebbleGraph | None = None

    def solve(
        self, problem: Problem, budget: Budget, method: str, refine_time: float, seed: int
    ) -> Plan:
        """See `Planner.plan`."""
        if method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed must be a whole number, zero or more, not {seed!r}")
        positive("refine_time", refine_time, zero_allowed=True)
        with budget.stage("map"):
            require_standing_room(self.floor, problem, self.radius)
        if (problem.starts == problem.goals).all():
            return Plan(problem.names, tuple(np.array([[0.0, *start]]) for start in problem.starts))
        try:
            tracks, notes = self._tracks(problem, budget, method, refine_time, seed)
        except StageFailed as failure:
            raise failure.named(problem.names) from None
        with budget.stage("verification"):
            plan = Plan(problem.names, self._in_map_units(tracks, problem), notes, budget.timings)
            faults = self.verifier.faults(problem, plan, may_leave_walls=True, check=budget.check)
        if faults:
            what = f"the plan was withheld, because {listed(faults, 3, '; ')}"
            raise PlanningError(what, Cause.NOT_FOUND, "verification")
        return plan

    def _tracks(
        self, problem: Problem, budget: Budget, method: str, refine_time: float, seed: int
    ) -> tuple[list[Track], tuple[str, ...]]:
        floor = self.floor
        with budget.stage("map"):
            leaving = ease(floor, floor.from_map(problem.starts), "start")
            arriving = ease(floor, floor.from_map(problem.goals), "goal")
            roadmap, regions = require_reachable(
                floor, leaving.places, arriving.places, problem.names
            )
        errands = Errands(floor, roadmap, leaving.places, arriving.places)
        pipeline = Pipeline(errands, regions, seed, budget)
        try:
            tracks = pipeline.paper() if method == "paper" else pipeline.auto(self.graphs)
        finally:
            self.last_graph = pipeline.graph
        flat, each = _FINISHING_SECONDS
        seconds = min(refine_time, budget.remaining - flat - each * sum(map(len, tracks)))
        if method == "auto" and seconds > 0:
            with budget.stage("refinement"):
                tracks = refine(errands, tracks, seconds, seed, budget.check_cancelled)
        return self._with_easing(tracks, leaving, arriving), _notes(problem, leaving, arriving)

    def _with_easing(self, tracks: list[Track], leaving: Easing, arriving: Easing) -> list[Track]:
        if not (leaving.tight.any() or arriving.tight.any()):
            return tracks
        schedule = Schedule(np.ascontiguousarray(leaving.frames[:, 0]), self.floor.extent)
        schedule_crowd(schedule, leaving.frames, _CREEP)
        schedule.adopt(tracks)
        schedule_crowd(schedule, arriving.frames[:, ::-1], _CREEP)
        return schedule.tracks()

    def _in_map_units(self, tracks: list[Track], problem: Problem) -> tuple[Track, ...]:
        """Far from the origin, rounding can make a short step too fast. One clock absorbs it."""
        rows = np.concatenate(tracks)
        ends = np.cumsum([len(track) for track in tracks])
        rows[:, 1:] = self.floor.to_map(rows[:, 1:])
        rows[ends - 1, 1:], rows[np.append(0, ends[:-1]), 1:] = problem.goals, problem.starts
        steps = np.diff(rows, axis=0)
        steps = steps[steps[:, 0] > 0]
        pace = (lengths(steps[:, 1:]) / steps[:, 0]).max(initial=0)
        rows[:, 0] *= max(pace, self.floor.radius) * (1 + 1e-9) / self.speed
        return tuple(np.split(rows, ends[:-1]))


def _notes(problem: Problem, leaving: Easing, arriving: Easing) -> tuple[str, ...]:
    remarks = (
        (leaving, "too close to a wall or a robot at the start, and moving out first"),
        (arriving, "goal inside the safety margin, so the last stretch is slow"),
    )
    return tuple(
        f"{listed(among(problem.names, easing.tight))}: {remark}"
        for easing, remark in remarks
        if easing.tight.any()
    )
