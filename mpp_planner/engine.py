"""From a problem to a verified plan: map, graph, docking, routing, scheduling, refinement."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from mpp_planner.docking.margins import Easing, ease, off_the_walls, require_standing_room
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.model.arrays import Floats, Track, lengths
from mpp_planner.model.base import CREEP, Base
from mpp_planner.model.budget import Budget
from mpp_planner.model.errors import Cause, InputError, PlanningError, StageFailed, among, listed
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import METHODS, Problem, positive
from mpp_planner.model.verify import Verifier
from mpp_planner.pipeline import Pipeline, at_own_sizes
from mpp_planner.refinement.compaction import at_own_paces
from mpp_planner.refinement.refine import Reroute, refine
from mpp_planner.refinement.shared_plan import Tasks
from mpp_planner.routing.crowds import schedule_crowd
from mpp_planner.routing.schedule import Schedule
from mpp_planner.timing import as_driven, with_clearance
from mpp_planner.workspace.reach import require_reachable, roadmaps_for
from mpp_planner.workspace.sizes import Floors, class_radii
from mpp_planner.workspace.workspace import Workspace, require_plausible_radius

_DENSE = 0.2  # the share of the floor from which a mixed fleet is first tried as a crowd
_FINISHING_SECONDS = 0.15, 5e-6  # kept back from refinement to verify and write: flat, a waypoint


class Engine:
    """What `Planner` does, with the handles that the command line and the node need.

    `bases` has one entry for each robot, or a single one for any number of robots. If `is_timed`,
    plan times include turning and acceleration.
    """

    def __init__(self, floors: Floors, bases: Sequence[Base], is_timed: bool = False) -> None:
        self.floors, self.bases, self.is_timed = floors, tuple(bases), is_timed
        self.margin = bases[0].safety_margin
        self._radii = np.array([base.radius for base in bases])
        self._speeds = np.array([base.max_speed for base in bases])
        require_plausible_radius(floors.workspace, float(self._radii.min()))
        self.floor = floors.of(float(self._radii.max()) + self.margin)  # where all robots fit
        self._frame = floors.of(usual_size(self._radii + self.margin))  # the stages' units
        self.graphs = MixedGraphs(self.floor)
        self.verifier = Verifier(floors.workspace, self._radii, self._speeds, self.margin)
        self.last_graph: PebbleGraph | None = None

    def radii(self, count: int) -> Floats:
        """In metres, for a problem with so many robots."""
        if len(self.bases) not in (1, count):
            raise InputError(
                f"there are sizes or speeds for {len(self.bases)} robots, and {count} starts"
            )
        return np.full(count, self._radii)

    def standing_places(self, points: Floats) -> Floats:
        """The robots' places, moved out a little where they overlap a wall."""
        radii = self.radii(len(points))
        return off_the_walls(self.floor, points, radii, (radii + self.margin) / self.floor.radius)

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
            require_standing_room(self.floor, problem, self.radii(len(problem.names)))
        if (problem.starts == problem.goals).all():
            return Plan(problem.names, tuple(np.array([[0.0, *start]]) for start in problem.starts))
        try:
            tracks, notes = self._tracks(problem, budget, method, refine_time, seed)
        except StageFailed as failure:
            raise failure.named(problem.names) from None
        with budget.stage("verification"):
            plan = Plan(problem.names, self._in_map_units(tracks, problem), notes, budget.timings)
            faults = self.verifier.faults(
                problem, plan, may_leave_walls=True, keeps_margin=True, check=budget.check
            )
        if faults:
            what = f"the plan was withheld, because {listed(faults, 3, '; ')}"
            raise PlanningError(what, Cause.NOT_FOUND, "verification")
        return plan

    def _tracks(
        self, problem: Problem, budget: Budget, method: str, refine_time: float, seed: int
    ) -> tuple[list[Track], tuple[str, ...]]:
        floor, radii = self.floor, self.radii(len(problem.names))
        with budget.stage("map"):
            sizes = (radii + self.margin) / floor.radius
            leaving = ease(floor, floor.from_map(problem.starts), sizes, "start")
            arriving = ease(floor, floor.from_map(problem.goals), sizes, "goal")
        ends = leaving.places, arriving.places
        if np.ptp(radii) == 0:
            tasks, tracks, reroute = self._on_graphs(problem, ends, budget, method, seed)
        else:
            reroute = None
            tasks, tracks = self._of_mixed_sizes(problem, ends, budget, method, seed)
        bases = self.bases * (len(radii) // len(self.bases))
        if self.is_timed:
            tick = tasks.floor.radius / self._speeds.max()
            tasks.turn_times = np.array([base.turn_time / tick for base in bases])
        flat, each = _FINISHING_SECONDS
        seconds = min(refine_time, budget.remaining - flat - each * sum(map(len, tracks)))
        if method == "auto" and seconds > 0:
            with budget.stage("refinement"):
                tracks = refine(tasks, tracks, seconds, seed, budget.check_cancelled, reroute)
        if bases[0].preferred_distance and method == "auto":
            with budget.stage("refinement"):
                distances = np.array([base.preferred_distance for base in bases])
                tracks = with_clearance(tasks, tracks, self.floors, distances, budget.check)
        tracks = self._with_easing(tasks, tracks, leaving, arriving)
        if self.is_timed:
            with budget.stage("timing"):
                reserve = budget.remaining / 2

                def go_on() -> bool:
                    budget.check_cancelled()
                    return budget.remaining >= reserve

                headings = np.nan_to_num(problem.start_headings)
                tracks = as_driven(tasks, tracks, bases, headings, go_on)
        return tracks, _notes(problem, leaving, arriving)

    def _on_graphs(
        self, problem: Problem, ends: tuple[Floats, Floats], budget: Budget, method: str, seed: int
    ) -> tuple[Tasks, list[Track], Reroute | None]:
        """The first plan by the pebble graph, with every robot as large as the largest."""
        floor, count = self.floor, len(problem.names)
        with budget.stage("map"):
            starts, goals = map(floor.to_map, ends)
            roadmap, regions = require_reachable(
                self.floors, float(self._radii.max()), floor.radius, starts, goals, problem.names
            )
        tasks = Tasks(floor, [roadmap] * count, *ends)
        pipeline = Pipeline(tasks, regions, seed, budget)
        try:
            tracks = pipeline.paper() if method == "paper" else pipeline.auto(self.graphs)
        finally:
            self.last_graph = pipeline.graph
        if np.ptp(self._speeds) == 0:
            return tasks, tracks, pipeline.reroute
        tasks = Tasks(floor, tasks.roadmaps, *ends, paces=self._paces)
        with budget.stage("scheduling"):
            return tasks, at_own_paces(tasks, tracks), None

    def _of_mixed_sizes(
        self, problem: Problem, ends: tuple[Floats, Floats], budget: Budget, method: str, seed: int
    ) -> tuple[Tasks, list[Track]]:
        """The first plan with each robot at its own size, or else by `_on_graphs`."""
        floor, frame, radii = self.floor, self._frame, self._radii
        scale, rng = floor.radius / frame.radius, np.random.default_rng(seed)
        with budget.stage("map"):
            in_metres = floor.to_map(ends[0]), floor.to_map(ends[1])
            roadmaps = roadmaps_for(
                self.floors, radii, self.margin, in_metres, problem.names, frame.radius
            )
        sizes = (radii + self.margin) / frame.radius
        tasks = Tasks(frame, roadmaps, ends[0] * scale, ends[1] * scale, sizes, self._paces)
        is_dense = np.pi * ((radii + self.margin) ** 2).sum() > _DENSE * _area(floor.workspace)
        if method == "auto" and (tracks := at_own_sizes(tasks, floor, is_dense, rng, budget)):
            return tasks, tracks
        try:
            starts, goals = (ease(floor, places, np.ones(len(places)), "start") for places in ends)
            eased = starts.places, goals.places
            _, tracks, _ = self._on_graphs(problem, eased, budget, method, seed)
        except (StageFailed, PlanningError) as error:
            if isinstance(error, PlanningError) and error.cause != Cause.UNREACHABLE:
                raise
            what = "none for robots of their own sizes, nor with all as large as the largest"
            raise StageFailed("routing", what) from None
        return tasks, self._with_easing(tasks, [track * scale for track in tracks], starts, goals)

    @property
    def _paces(self) -> Floats:
        return self._speeds.max() / self._speeds

    def _with_easing(
        self, tasks: Tasks, tracks: list[Track], leaving: Easing, arriving: Easing
    ) -> list[Track]:
        if not (leaving.tight.any() or arriving.tight.any()):
            return tracks
        scale = self.floor.radius / self._frame.radius
        starts = np.ascontiguousarray(leaving.frames[:, 0]) * scale
        schedule = Schedule(starts, self._frame.extent, tasks.radii, tasks.paces)
        schedule_crowd(schedule, leaving.frames * scale, CREEP, scale)
        schedule.adopt(tracks)
        schedule_crowd(schedule, arriving.frames[:, ::-1] * scale, CREEP, scale)
        return schedule.tracks()

    def _in_map_units(self, tracks: list[Track], problem: Problem) -> tuple[Track, ...]:
        """Far from the origin, rounding can make a short step too fast. One clock absorbs it."""
        rows, counts = np.concatenate(tracks), [len(track) for track in tracks]
        ends = np.cumsum(counts)
        rows[:, 1:] = self._frame.to_map(rows[:, 1:])
        rows[ends - 1, 1:], rows[np.append(0, ends[:-1]), 1:] = problem.goals, problem.starts
        steps = np.diff(rows, axis=0)
        paces = np.repeat(np.full(len(tracks), self._paces), counts)[1:][steps[:, 0] > 0]
        steps = steps[steps[:, 0] > 0]
        fastest = (lengths(steps[:, 1:]) * paces / steps[:, 0]).max(initial=0)
        rows[:, 0] *= max(fastest, self._frame.radius) * (1 + 1e-9) / self._speeds.max()
        return tuple(np.split(rows, ends[:-1]))


def usual_size(sizes: Floats) -> float:
    """The size class of the median robot, which is the stages' unit of length."""
    return float(np.sort(class_radii(sizes))[len(sizes) // 2])


def _area(workspace: Workspace) -> float:
    """Of the free space, roughly."""
    low, high = workspace.bounds
    samples = low + np.mgrid[0.5:64, 0.5:64].reshape(2, -1).T / 64 * (high - low)
    return float(np.prod(high - low) * workspace.contains(samples).mean())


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
