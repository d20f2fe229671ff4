"""The services of standard type: ~/plan, ~/execute and ~/stop."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from std_srvs.srv import Trigger

from mpp_planner.fleet.batch import Proposal
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Pose
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.errors import listed
from mpp_planner.model.plan import Plan
from mpp_planner.ros.background import Background
from mpp_planner.ros.compat import create_service
from mpp_planner.ros.goals import Goals, Messages
from mpp_planner.ros.orders import Orders
from mpp_planner.ros.paths import Paths
from mpp_planner.ros.poses import Poses

_HOPELESS = {
    Code.GOAL_OUTSIDE_MAP,
    Code.GOAL_OCCUPIED,
    Code.UNREACHABLE,
    Code.INVALID_REQUEST,
    Code.TF_ERROR,
}


class Services:
    """Keeps the last plan, which is what ~/execute drives."""

    def __init__(
        self,
        node: Node,
        supervisor: Supervisor,
        background: Background,
        poses: Poses,
        goals: Goals,
        orders: Orders,
        paths: Paths,
    ) -> None:
        self.node, self.supervisor, self.background = node, supervisor, background
        self._poses, self.goals, self.orders, self._paths = poses, goals, orders, paths
        self.group = ReentrantCallbackGroup()  # so that a waiting request holds up no other
        self.map_troubles: list[str] = []
        self._unstarted: Proposal | None = None
        self._has_failed = False  # whether the last request ended without a plan
        self._staged: Messages = {}  # the goals of the last plan, if they were staged
        for name, serve in ("plan", self._plan), ("execute", self._execute), ("stop", self._stop):
            create_service(node, Trigger, f"~/{name}", serve, self.group)

    def propose(self, goals: dict[str, Pose], starts: dict[str, Pose]) -> Proposal:
        """Raises Refusal if a robot with a goal has no pose, unless the map is missing too."""
        missing = self._poses.missing if self.supervisor.survey else {}
        if unknown := [f"{r}: {missing[r]}" for r in goals if r in missing and r not in starts]:
            raise Refusal(Code.TF_ERROR, f"poses: no pose for {listed(unknown, 4, '; ')}")
        return self.supervisor.propose(goals, starts)

    async def outcome_of(
        self, proposal: Proposal, is_withdrawn: Callable[[], bool] = lambda: False
    ) -> tuple[Plan, float]:
        """The plan and the seconds that it took. Raises Refusal if there is none."""
        began = time.monotonic()
        await self.background.until(lambda: proposal.outcome or is_withdrawn())
        proposal.is_cancelled |= is_withdrawn()
        await self.background.until(lambda: proposal.outcome)
        outcome, seconds = proposal.outcome, time.monotonic() - began
        if isinstance(outcome, Plan):
            self.node.get_logger().info(report(outcome, seconds))
            return outcome, seconds
        assert outcome is not None
        if outcome.code == Code.NO_MAP and self.map_troubles:
            raise Refusal(outcome.code, f"map: {self.map_troubles[0]}")
        raise outcome

    def offer(self, proposal: Proposal | None, staged: Messages) -> None:
        """Makes a proposal the one that ~/execute starts; None for one that drives itself."""
        self._unstarted, self._staged, self._has_failed = proposal, staged, False
        if proposal and isinstance(proposal.outcome, Plan):
            self._paths.propose(proposal.outcome)

    def refuse(self, refusal: Refusal) -> None:
        """After this there is nothing to start: the caller does not expect an older plan."""
        self.node.get_logger().warning(str(refusal))
        if refusal.code != Code.BUSY:
            self._unstarted, self._has_failed = None, True

    def tick(self) -> None:
        """Drops the staged goals that have been reached, by whatever means."""
        if not self.supervisor.is_active:
            self.goals.unstage_reached(self._staged)
            batch = self.supervisor.batch
            if batch and batch.is_done and not (batch.failure or self._unstarted):
                self.goals.unstage(self._staged)

    async def _plan(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        staged = dict(self.goals.staged)
        try:
            proposal = self.propose({r: self.goals.resolved(r, m) for r, m in staged.items()}, {})
            response.message = report(*await self.outcome_of(proposal))
        except Refusal as refusal:
            self.refuse(refusal)
            response.message = str(refusal)
            dropped = {robot: staged[robot] for robot in refusal.robots if robot in staged}
            if dropped and refusal.code in _HOPELESS:
                self.goals.unstage(dropped)
                response.message += f"; dropped the staged goal of {listed(list(dropped))}"
        else:
            self.offer(proposal, staged)
            response.success = True
        return response

    def _execute(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        supervisor = self.supervisor
        try:
            self.orders.require_driving()
            if self._has_failed:
                raise Refusal(
                    Code.INVALID_REQUEST, "the last request gave no plan; call ~/plan again"
                )
            if self._unstarted:
                supervisor.execute(self._unstarted)
            elif not (supervisor.resume() or supervisor.is_active):
                what = "the last plan has been driven to its end; call ~/plan again"
                what = what if supervisor.batch else "there is no plan yet; call ~/plan first"
                raise Refusal(Code.INVALID_REQUEST, what)
        except Refusal as refusal:
            response.message = str(refusal)
        else:
            self._unstarted = None
            response.success, response.message = True, supervisor.status[0]
        return response

    def _stop(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        self.orders.drop_waiting()
        self.supervisor.stop(Refusal(Code.STOPPED, "by request"))
        response.success, response.message = True, "stopped"
        return response


def report(plan: Plan, seconds: float) -> str:
    """A plan's figures and notes, as a line for people."""
    return "; ".join([f"planned in {seconds:.2f} s: {plan.summary}", *plan.notes])
