"""The first valid plan: graph, docking, routing and scheduling, on one graph after another."""

from collections.abc import Iterator

import numpy as np

from mpp_planner.docking.dock import dock
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.model.arrays import Ints, Track
from mpp_planner.model.budget import Budget
from mpp_planner.model.errors import Cause, PlanningError, StageFailed
from mpp_planner.refinement.ledger import Errands
from mpp_planner.refinement.priorities import longest_first, plan_in_turn
from mpp_planner.routing.crowds import schedule_crowd
from mpp_planner.routing.motions import schedule_moves
from mpp_planner.routing.schedule import Schedule
from mpp_planner.routing.search import route_by_search
from mpp_planner.routing.swaps import route_by_swaps
from mpp_planner.workspace.geodesics import Destinations

_STAGES = ("embedding", "docking", "routing")
_PATIENCE = 2000
_ORDERS = 3  # of priority, tried when no graph serves


class Pipeline:
    """One request's way to a first plan, in the floor's units."""

    def __init__(self, errands: Errands, regions: Ints, seed: int, budget: Budget) -> None:
        """`regions` holds the roadmap component that each robot is in."""
        self._errands, self._regions, self._budget = errands, regions, budget
        self._floor, self._roadmap = errands.floor, errands.roadmap
        self._starts, self._goals = (np.ascontiguousarray(errands.ends[:, k]) for k in (0, 1))
        self._rng = np.random.default_rng(seed)
        self._failures: list[StageFailed] = []
        self.graph: PebbleGraph | None = None  # the last one tried

    def paper(self) -> list[Track]:
        """Rings, tunnels and swaps alone."""
        return self._first_plan(self._paper_graphs(), searching=False) or self._give_up()

    def auto(self, graphs: MixedGraphs) -> list[Track]:
        """Everything: the mixed graphs, then no graph at all, then the paper's graphs."""
        mixed = graphs.graphs(len(self._starts), self._budget.check)
        try:
            return (
                self._first_plan(mixed, searching=True)
                or self._without_graph()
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
        budget, floor = self._budget, self._floor
        with budget.stage("docking"):
            slots = Destinations(self._roadmap.geodesics, graph.slots)
            arriving, leaving = (
                dock(floor, slots, graph.slots, places, self._rng, budget.check)
                for places in (self._starts, self._goals)
            )
        with budget.stage("routing"):
            if searching:
                seed = int(self._rng.integers(2**63))
                moves = route_by_search(graph, arriving.slots, leaving.slots, seed, budget.check)
            else:
                moves = route_by_swaps(graph, arriving.slots, leaving.slots, budget.check)
        with budget.stage("scheduling"):
            schedule = Schedule(self._starts, floor.extent)
            schedule_crowd(schedule, arriving.frames)
            schedule_moves(schedule, graph, floor.walls, arriving.slots, moves, budget.check)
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

    def _without_graph(self) -> list[Track] | None:
        """For floors too tight for slots: robots in turn, straight on the roadmap."""

        def pace(_: float) -> int:
            self._budget.check()
            return _PATIENCE

        with self._budget.stage("routing"):
            order = longest_first(self._errands)
            for _ in range(_ORDERS):
                if tracks := plan_in_turn(self._errands, order, 1, pace):
                    return tracks
                order = self._rng.permutation(order).tolist()
        return None

    def _give_up(self) -> list[Track]:
        raise self._furthest_failure()

    def _furthest_failure(self) -> StageFailed:
        no_graph = StageFailed("embedding", "no ring fits anywhere", range(len(self._starts)))
        return max(self._failures, key=lambda f: _STAGES.index(f.stage), default=no_graph)
