"""The planner as the supervisor sees it. It keeps map work between requests, and nothing else."""

from collections.abc import Callable, Sequence

import numpy as np

from mpp_planner.control.stretches import MARGIN_USED
from mpp_planner.engine import Engine, usual_size
from mpp_planner.model.arrays import Floats, Track
from mpp_planner.model.base import Base
from mpp_planner.model.budget import Budget
from mpp_planner.model.errors import Cause, PlanningError, listed
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import Problem
from mpp_planner.model.tolerances import TOLERANCE
from mpp_planner.model.verify import Verifier
from mpp_planner.replanning.requests import BatchRequest, Body, Options, RouteRequest, Routes, Site
from mpp_planner.replanning.router import Memory, Router
from mpp_planner.replanning.surroundings import Surroundings
from mpp_planner.workspace.sizes import Floors, class_radii

_LAST_RESORT = 3.0, 0.2  # the most seconds for the whole fleet while it drives, and to refine that


class PlanningService:
    """`cancelled` is asked often during a batch, which ends if it says yes."""

    def __init__(self, cancelled: Callable[[], bool] | None = None) -> None:
        self._cancelled = cancelled
        self._site: Site | None = None
        self._surroundings: Surroundings | None = None
        self._memory = Memory()
        self._engine: tuple[object, Engine] | None = None
        self._verifier: tuple[object, Verifier] | None = None

    def use_site(self, site: Site, floors: Floors | None = None) -> None:
        """`floors` is map work that has already been done for it."""
        if self._site is None or site.map.serial != self._site.map.serial:
            self._floors = floors or Floors(site.map.space)
        self._site = site

    def prepare(self, bases: Sequence[Base]) -> Engine:
        """Does the map work before any request needs it."""
        around = self._around(bases, ())
        for size in set(class_radii(_sizes(bases)).tolist()):
            around.roadmap(size)
        self._verifier_for(bases)
        return self.engine(bases, ())

    def engine(self, bases: Sequence[Base], obstacles: Sequence[Body]) -> Engine:
        """The batch planner for the site as it is now."""
        around = self._around(bases, obstacles)
        is_bare = not (obstacles or around.site.closed)
        key = tuple(bases), self._floors if is_bare else around
        if self._engine is None or self._engine[0] != key:
            self._engine = (
                key,
                Engine(self._floors if is_bare else Floors(around.workspace), bases, is_timed=True),
            )
        return self._engine[1]

    def serve(self, request: BatchRequest | RouteRequest) -> Plan | Routes:
        """Raises PlanningError if there is no answer at all."""
        return self.plan(request) if isinstance(request, BatchRequest) else self.route(request)

    def plan(self, request: BatchRequest, began: float | None = None) -> Plan:
        """A verified plan. Its time limit counts from `began`, on the monotonic clock."""
        if not request.names:
            return Plan((), ())
        options, engine = request.options, self.engine(request.bases, request.obstacles)
        goals, idle = request.goals.copy(), np.isnan(request.goals[:, 0])
        goals[idle, :2] = engine.standing_places(request.starts[:, :2].copy())[idle]
        problem = Problem.of_poses(request.starts, goals, request.names)
        budget = Budget(options.time_limit, self._cancelled, began=began)
        budget.check()
        return engine.solve(problem, budget, options.method, options.refine_time, options.seed)

    def route(self, request: RouteRequest) -> Routes:
        """Routes that have been verified exactly."""
        drivers, bases = request.drivers, [driver.base for driver in request.drivers]
        bodies = tuple(driver.body for driver in drivers if driver.body) + request.obstacles

        def whole_fleet(robots: list[int], starts: Floats, goals: Floats) -> list[Track]:
            seconds, refining = _LAST_RESORT
            options = request.options
            batch = BatchRequest(
                tuple(drivers[robot].name for robot in robots),
                tuple(bases[robot] for robot in robots),
                np.column_stack([starts, [drivers[robot].heading for robot in robots]]),
                np.column_stack([goals, np.full(len(goals), np.nan)]),
                obstacles=bodies,
                options=Options("auto", min(options.time_limit, seconds), refining, options.seed),
            )
            return list(self.plan(batch).waypoints)

        router = Router(request, self._around(bases, bodies), self._memory)
        routes = router.route(whole_fleet)
        if faults := self._faults(request, router.before, routes):
            what = f"new routes were withheld, because {listed(faults, 3, '; ')}"
            raise PlanningError(what, Cause.NOT_FOUND, "verification")
        return routes

    def _faults(self, request: RouteRequest, before: list[Track], routes: Routes) -> list[str]:
        """Robots keep what is left of the margin when they have used up their share of it.

        Two that were to come closer already, as at the start, may come no closer than that.
        """
        names, bases = [d.name for d in request.drivers], [d.base for d in request.drivers]
        verifier, tracks, margin = self._verifier_for(bases), routes.tracks, bases[0].safety_margin
        radii = np.array([base.radius for base in bases])
        found = []
        if changed := [robot for robot, shared in enumerate(routes.shared) if shared < np.inf]:
            own = [names[k] for k in changed], [tracks[k] for k in changed], radii[changed]
            found += verifier.wall_faults(*own, margin, may_leave=True)
        kept = _sizes(bases) - 1.05 * MARGIN_USED * np.array([base.slack for base in bases])
        for (a, b), (distance, when) in verifier.close_pairs(tracks, kept).items():
            start = float(np.hypot(*(tracks[a][0, 1:] - tracks[b][0, 1:])))
            earlier = verifier.close_pairs([before[a], before[b]], kept[[a, b]])
            allowed = max(radii[a] + radii[b], earlier.get((0, 1), (np.inf,))[0])
            if distance < min(start, allowed) - TOLERANCE:
                found.append(
                    f"{names[a]} and {names[b]} come within {distance:.6f} m after t = {when:.3f} s"
                )
        return found

    def _around(self, bases: Sequence[Base], bodies: Sequence[Body]) -> Surroundings:
        assert self._site is not None, "use_site comes first"
        unit, known = usual_size(_sizes(bases)), self._surroundings
        if known is None or not known.describes(self._site, bodies, unit):
            known = self._surroundings = Surroundings(self._floors, self._site, bodies, unit)
        return known

    def _verifier_for(self, bases: Sequence[Base]) -> Verifier:
        sizes = (
            max(b.radius for b in bases),
            max(b.max_speed for b in bases),
            bases[0].safety_margin,
        )
        if self._verifier is None or self._verifier[0] != (self._floors, sizes):
            self._verifier = (self._floors, sizes), Verifier(self._floors.workspace, *sizes)
        return self._verifier[1]


def _sizes(bases: Sequence[Base]) -> Floats:
    return np.array([base.size for base in bases])
