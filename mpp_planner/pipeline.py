"""The first valid plan: graph, docking, routing and scheduling, on one graph after another."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from mpp_planner.docking.dock import Docking, dock
from mpp_planner.docking.travel import travel
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.model.arrays import Floats, Ints, Track, lengths
from mpp_planner.model.budget import Budget
from mpp_planner.model.errors import Cause, PlanningError, StageFailed
from mpp_planner.model.threads import both
from mpp_planner.refinement.compaction import at_own_paces
from mpp_planner.refinement.neighbourhoods import score
from mpp_planner.refinement.priorities import InTurn, longest_first
from mpp_planner.refinement.refine import Reroute
from mpp_planner.refinement.shared_plan import Tasks
from mpp_planner.routing.crowds import schedule_crowd
from mpp_planner.routing.motions import schedule_moves
from mpp_planner.routing.schedule import Schedule
from mpp_planner.routing.search import SearchRouter
from mpp_planner.routing.swap_router import route_by_swaps
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.geodesics import Destinations

_STAGES = ("embedding", "docking", "routing")
_PATIENCE = 2000
_HELD_UP = 1.5  # a flowtime ratio
_ORDERS = 3  # of priority, tried when no graph serves


class Pipeline:
    """One request's way to a first plan, in the floor's units."""

    def __init__(self, tasks: Tasks, regions: Ints, seed: int, budget: Budget) -> None:
        """`regions` holds the roadmap component that each robot is in."""
        self._tasks, self._regions, self._budget = tasks, regions, budget
        self._floor, self._roadmap = tasks.floor, tasks.roadmaps[0]
        self._starts, self._goals = (np.ascontiguousarray(tasks.ends[:, k]) for k in (0, 1))
        self._rng = np.random.default_rng(seed)
        self._failures: list[StageFailed] = []
        self.graph: PebbleGraph | None = None  # the last one tried
        self.reroute: Reroute | None = None  # if the plan was found by search on that graph

    def paper(self) -> list[Track]:
        """Rings, tunnels and swaps alone."""
        return self._first_plan(self._paper_graphs(), searching=False) or self._give_up()

    def auto(self, graphs: MixedGraphs) -> list[Track]:
        """Everything: the mixed graphs, then no graph at all, then the paper's graphs."""
        mixed = graphs.graphs(len(self._starts), self._budget.check)
        try:
            return (
                self._first_plan(mixed, searching=True)
                or without_graph(self._tasks, self._rng, self._budget)
                or self._first_plan(self._paper_graphs(), searching=True)
                or self._give_up()
            )
        except PlanningError as error:
            if error.cause != Cause.TIMEOUT or not self._failures:
                raise
            # Time runs out in a last resort, which says less than the failure that led there.
            earlier = self._furthest_failure()
            what = f"{error.args[0]}; an earlier attempt failed in {earlier.stage}: {earlier}"
            raise PlanningError(what, error.cause, error.stage) from None

    def _paper_graphs(self) -> Iterator[PebbleGraph]:
        from mpp_planner.embedding.paper import paper_graphs

        places = np.concatenate([self._starts, self._goals])
        return paper_graphs(self._floor, places, self._rng, self._budget.check)

    def _first_plan(self, graphs: Iterator[PebbleGraph], searching: bool) -> list[Track] | None:
        while True:
            try:
                with self._budget.stage("embedding"):
                    if (graph := next(graphs, None)) is None:
                        return None
                    self.graph = graph = self._usable_part(graph, needs_loops=not searching)
                return self._plan_on(graph, searching)
            except StageFailed as failure:
                self._failures.append(failure)

    def _plan_on(self, graph: PebbleGraph, searching: bool) -> list[Track]:
        budget = self._budget
        with budget.stage("docking"):
            seeds = self._rng.integers(2**63, size=2).tolist()
            arriving, leaving = both(
                partial(self._dock, graph, self._starts, seeds[0]),
                partial(self._dock, graph, self._goals, seeds[1]),
            )
        ends = arriving.slots, leaving.slots
        scheduled = partial(self._scheduled, graph, arriving, leaving)
        with budget.stage("routing"):
            if searching:
                router = SearchRouter(graph, *ends, budget.check)
                moves = router.route(int(self._rng.integers(2**63)), budget.check)
                self.reroute = lambda seed, check: scheduled(
                    router.route_guided(seed, check), lambda: check(1)
                )
            else:
                moves = route_by_swaps(graph, *ends, budget.check)
        with budget.stage("scheduling"):
            return scheduled(moves, budget.check)

    def _dock(self, graph: PebbleGraph, places: Floats, seed: int) -> Docking:
        slots, rng = Destinations(self._roadmap.geodesics, graph.slots), np.random.default_rng(seed)
        attempt = partial(dock, self._floor, slots, graph.slots, places, rng, self._budget.check)
        with suppress(StageFailed):  # a jam is often bad luck, and other graphs may seat too few
            return attempt()
        return attempt()

    def _scheduled(
        self,
        graph: PebbleGraph,
        arriving: Docking,
        leaving: Docking,
        moves: Ints,
        check: Callable[[], None],
    ) -> list[Track]:
        schedule = Schedule(self._starts, self._floor.extent)
        schedule_crowd(schedule, arriving.frames)
        schedule_moves(schedule, graph, self._floor.walls, arriving.slots, moves, check)
        schedule_crowd(schedule, leaving.frames[:, ::-1])
        return schedule.tracks()

    def _usable_part(self, graph: PebbleGraph, needs_loops: bool) -> PebbleGraph:
        """The graph's largest component in each region that has robots, if it can seat them."""
        entries = self._roadmap.geodesics.entry_nodes(graph.slots)
        region = np.where(entries >= 0, self._roadmap.component[entries], -1)
        keep = np.zeros(len(graph.slots), bool)
        for label in np.unique(self._regions):
            robots = np.flatnonzero(self._regions == label)
            sizes = np.bincount(graph.component[region == label], minlength=1)
            if sizes.max() < len(robots) + needs_loops:
                what = f"only {sizes.max()} connected slots fit, for {len(robots)} robots"
                raise StageFailed("embedding", what, robots)
            part = graph.component == sizes.argmax()
            if needs_loops and sum(part[loop.slots[0]] for loop in graph.loops) < 2:
                raise StageFailed("embedding", "fewer than two connected rings fit", robots)
            keep |= part
        return graph.restricted(keep)

    def _give_up(self) -> list[Track]:
        raise self._furthest_failure()

    def _furthest_failure(self) -> StageFailed:
        no_graph = StageFailed("embedding", "no ring fits anywhere", range(len(self._starts)))
        return max(self._failures, key=lambda f: _STAGES.index(f.stage), default=no_graph)


def without_graph(
    tasks: Tasks, rng: np.random.Generator, budget: Budget, orders: int = _ORDERS
) -> list[Track] | None:
    """Robots in turn, straight on the roadmap: for mixed sizes, and floors too tight for slots."""

    def pace() -> int:
        budget.check()
        return _PATIENCE

    with budget.stage("routing"):
        order = longest_first(tasks)
        for _ in range(orders):
            if tracks := InTurn(tasks, order).run(pace):
                return tracks
            order = rng.permutation(order).tolist()
    return None


def at_own_sizes(
    tasks: Tasks, largest: Floor, is_dense: bool, rng: np.random.Generator, budget: Budget
) -> list[Track] | None:
    """A mixed fleet in turn or as a crowd, or the better of both where overtaking may pay."""
    in_turn = partial(without_graph, tasks, rng, budget, 1)
    pushing = partial(_by_pushing, tasks, largest, rng, budget)
    for attempt in ([pushing, in_turn] if is_dense else [in_turn, pushing]) * _ORDERS:
        if tracks := attempt():
            is_slow = sum(track[-1, 0] for track in tracks) > _HELD_UP * tasks.least.sum()
            if is_slow and attempt is in_turn and np.ptp(tasks.paces):
                with suppress(PlanningError):  # the time may run out, and there is a plan already
                    return min(tracks, pushing() or tracks, key=score)
            return tracks
    return None


def _by_pushing(
    tasks: Tasks, largest: Floor, rng: np.random.Generator, budget: Budget
) -> list[Track] | None:
    """All robots at once, as a crowd, and then the last few in turn: for mixed sizes.

    `largest` is the largest robot's floor.
    """
    scale = largest.radius / tasks.floor.radius
    starts, goals = np.ascontiguousarray(tasks.ends[:, 0]), tasks.ends[:, 1] / scale

    def guide(places: Floats) -> Floats:
        ends = np.column_stack([places * scale, tasks.ends[:, 1]]).tolist()
        rows = np.array(
            [way.aim(x, y, u, v, t) for way, (x, y, u, v), t in zip(ways, ends, tables)]
        )
        is_straight = (rows[:, :2] == tasks.ends[:, 1]).all(axis=1)
        rows /= scale
        rows[is_straight, :2] = goals[is_straight]
        rows[(places == goals).all(axis=1), 2] = 0
        return rows

    with budget.stage("routing"):
        ways = [roadmap.geodesics for roadmap in tasks.roadmaps]
        tables = [tasks.table(robot) for robot in range(tasks.count)]
        radii, speeds, ends = tasks.radii / scale, 1 / tasks.paces, tasks.ends[:, 1].copy()
        frames = travel(largest, starts / scale, radii, speeds, guide, rng, budget.check)
    frames = np.ascontiguousarray(frames * scale)
    there = lengths(frames[:, -1] - ends) < 1e-9
    frames[there, -1] = ends[there]
    if not (last_legs := without_graph(tasks.from_places(frames[:, -1]), rng, budget)):
        return None
    with budget.stage("scheduling"):
        durations = (lengths(np.diff(frames, axis=1)) * tasks.paces[:, None]).max(axis=0, initial=0)
        times = np.append(0, np.cumsum(np.maximum(durations, 1e-3)))
        tracks = [
            np.vstack([np.column_stack([times, places]), leg[1:] + np.array([times[-1], 0, 0])])
            for places, leg in zip(frames, last_legs)
        ]
        return at_own_paces(tasks, tracks)
