"""Runs the supervisor against a simulated fleet, as fast as it computes."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from mpp_planner.fleet.batch import Batch
from mpp_planner.fleet.codes import Refusal
from mpp_planner.fleet.handoff import Handoff
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.fleet.survey import Survey
from mpp_planner.model.base import Base
from mpp_planner.model.errors import PlanningError
from mpp_planner.model.plan import Plan
from mpp_planner.replanning.requests import Area, Routes, Site
from mpp_planner.replanning.service import PlanningService
from mpp_planner.simulation.fleet import SimulatedFleet
from mpp_planner.simulation.pursuit import Pursuit
from mpp_planner.simulation.trace import Trace
from mpp_planner.workspace.sizes import Floors
from mpp_planner.workspace.workspace import Workspace

_SILENCE = (0.0, 0.0, 0.0)
_WARMING_UP = 1.0  # seconds of poses before the clock starts, as a node has before any order
_LONGEST_WAIT = 5.0  # for a first pose of each robot


class Simulation:
    """An answer reaches the robots as long after its request as it took to compute.

    A `planning_time` replaces that measured time, which makes a run repeatable.
    """

    def __init__(
        self,
        names: Sequence[str],
        bases: Sequence[Base],
        floors: Floors,
        fleet: SimulatedFleet,
        planning_time: float | None = None,
    ) -> None:
        self.names, self.fleet, self._bases = tuple(names), fleet, bases
        self._period, self._planning_time = bases[0].period, planning_time
        self.warnings: list[str] = []
        self.supervisor = Supervisor(self.warnings.append)
        self.supervisor.set_fleet(dict(zip(names, bases)))
        self.planner = PlanningService()
        self.use_site(Site(Area(floors.workspace)), floors)
        self.silent: set[str] = set()  # robots whose poses and stretches do not arrive
        self.pursuits = {k: Pursuit(base) for k, base in enumerate(bases) if base.is_external}
        self._handoff = Handoff()
        self.commands: dict[str, tuple[float, float, float] | None] = {}
        self._reply: tuple[float, Plan | Routes | Refusal] | None = None
        self._epoch = self.control_seconds = 0.0  # the latter is what the last step computed
        self.planning = 0.0  # the seconds that all answers took to compute
        self.answered_at = -math.inf  # when the last answer was ready, on the supervisor's clock
        self.trace = Trace(names, fleet.poses[:, :2])
        fleet.stops += _WARMING_UP
        while fleet.time < _WARMING_UP - 1e-9 or (fleet.time < _LONGEST_WAIT and self._lacks_poses):
            self._drive()
        self._epoch = fleet.time

    @property
    def now(self) -> float:
        """The time of the trace."""
        return self.fleet.time - self._epoch

    @property
    def _lacks_poses(self) -> bool:
        return not all(robot.follower.estimator.has_pose for robot in self.supervisor.robots)

    def use_site(self, site: Site, floors: Floors | None = None) -> None:
        self._site = site
        self.planner.use_site(site, floors)
        self.supervisor.set_survey(Survey.of(site, self._bases, self.supervisor.survey))

    def close_areas(self, closed: Workspace | None) -> None:
        self.use_site(Site(self._site.map, Area(closed) if closed else None))

    def step(self) -> None:
        """One control period."""
        self._drive()
        self.ask_planner()
        self.trace.add(self.now, self.fleet.poses[:, :2])

    def run(self, is_done: Callable[[], object], until: float = math.inf) -> None:
        while not is_done() and self.now < until - self._period / 2:
            self.step()

    def execute(self, plan: Plan, goals: Sequence[Sequence[float]]) -> Batch:
        """Starts a plan that was made beforehand for these (N, 3) goals."""
        wanted = {name: (x, y, heading) for name, (x, y, heading) in zip(plan.names, goals)}
        proposal = self.supervisor.propose(wanted)
        if self.supervisor.request() is None:
            raise PlanningError(str(proposal.outcome))
        self.supervisor.answer(plan)
        return self.supervisor.execute(proposal)

    def _drive(self) -> None:
        supervisor, now = self.supervisor, self.fleet.time
        reports, began = list(self.fleet.reports()), time.perf_counter()
        for robot, pose, stamp in reports:
            if (name := self.names[robot]) in supervisor.named and name not in self.silent:
                supervisor.observe(name, pose, stamp, now)
        if self._reply and self._reply[0] <= now + 1e-9:
            supervisor.answer(self._reply[1])
            self.answered_at = self._reply[0]
            self._reply = None
        commands = supervisor.step(now)
        self.control_seconds = time.perf_counter() - began
        self.commands = {robot.name: each for robot, each in zip(supervisor.robots, commands)}
        sent = [self.commands.get(name) or _SILENCE for name in self.names]
        for index, pursuit in self.pursuits.items():
            member = supervisor.named.get(name := self.names[index])
            stretch = member and self._handoff.news(now, member)
            if stretch and name not in self.silent:
                pursuit.follow(stretch)
            sent[index] = pursuit.command(self.fleet.poses[index])
        self.fleet.step(np.array(sent), self._period)

    def ask_planner(self) -> None:
        """Serves the supervisor's request, if it has one. The reply comes at a later step."""
        began = time.perf_counter()
        if (request := self.supervisor.request()) is None:
            return
        try:
            reply: Plan | Routes | Refusal = self.planner.serve(request)
        except PlanningError as error:
            reply = Refusal.of(error)
        seconds = time.perf_counter() - began
        self.planning += seconds
        seconds = seconds if self._planning_time is None else self._planning_time
        self._reply = self.supervisor.now + seconds, reply
