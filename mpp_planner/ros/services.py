"""The services of standard type: ~/plan, ~/execute and ~/stop."""

import inspect
from collections.abc import Awaitable, Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from mpp_planner.model.errors import listed
from mpp_planner.ros.codes import Code, Refusal
from mpp_planner.ros.driving import Driving, State
from mpp_planner.ros.goals import Goals
from mpp_planner.ros.parameters import Parameters
from mpp_planner.ros.planning import Planning, Trip, report

PATHS_ONLY = "the parameter paths_only is set, so this node does not drive"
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
        self, node: Node, parameters: Parameters, goals: Goals, planning: Planning, driving: Driving
    ) -> None:
        self.node, self.parameters, self.goals = node, parameters, goals
        self.planning, self.driving = planning, driving
        self.group = ReentrantCallbackGroup()  # so that a waiting request holds up no other
        self._unstarted: Trip | None = None
        self._has_failed = False  # whether the last request ended without a plan
        self._staged: dict[str, PoseStamped] = {}  # the goals of the last plan, if they were staged
        for name, serve in ("plan", self._plan), ("execute", self._execute), ("stop", self._stop):
            self.serve(Trigger, f"~/{name}", serve)

    def serve(self, kind: Any, name: str, callback: Callable[[Any, Any], Any]) -> None:
        """Offers a service whose callback may be a coroutine."""
        service = self.node.create_service(kind, name, callback, callback_group=self.group)
        send = service.send_response

        async def send_later(response: Awaitable[Any], header: Any) -> None:
            send(await response, header)

        def send_or_defer(response: Any, header: Any) -> None:
            if inspect.iscoroutine(response):  # Jazzy's events executor does not await it
                self.node.executor.create_task(send_later, response, header)
            else:
                send(response, header)

        service.send_response = send_or_defer

    def future(self) -> Future:
        """For a callback to await without blocking the executor."""
        return Future(executor=self.node.executor)

    def offer(self, outcome: Trip | Refusal | None, staged: dict[str, PoseStamped]) -> None:
        """Makes a request's trip the one that ~/execute starts; None for one that drives itself.

        After a refusal there is nothing to start: the caller does not expect an older plan.
        """
        if not isinstance(outcome, Refusal):
            self._unstarted, self._staged, self._has_failed = outcome, staged, False
        elif outcome.code != Code.BUSY:
            self._unstarted, self._has_failed = None, True

    def tick(self) -> None:
        """Drops goals that were reached without the whole fleet, or with paths_only."""
        if not self.driving.is_active:
            self.goals.unstage_reached(self._staged, self.parameters.settings.base)

    async def _plan(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        staged, planned = self.goals.staged, self.future()
        try:
            self.planning.request(self.goals.table(staged, "goal"), None, planned.set_result)
        except Refusal as refusal:
            planned.set_result(refusal)
        outcome = await planned
        self.offer(outcome, staged)
        if isinstance(outcome, Trip):
            response.success, response.message = True, report(outcome)
            return response
        response.message = str(outcome)
        dropped = {robot: staged[robot] for robot in outcome.robots if robot in staged}
        if dropped and outcome.code in _HOPELESS:
            self.goals.unstage(dropped)
            response.message += f"; dropped the staged goal of {listed(list(dropped))}"
        return response

    def _execute(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        trip, staged = self._unstarted or self.driving.trip, self._staged
        if self.parameters.settings.paths_only:
            response.message = PATHS_ONLY
        elif self._has_failed:
            response.message = "the last request gave no plan; call ~/plan again"
        elif trip is self.driving.trip and self.driving.state == State.ARRIVED:
            response.message = "the last plan has been driven to its end; call ~/plan again"
        elif trip is None:
            response.message = "there is no plan yet; call ~/plan first"
        else:
            if trip is not self.driving.trip or not self.driving.is_active:
                self.driving.start(trip, lambda why: None if why else self.goals.unstage(staged))
            self._unstarted = None
            response.success, response.message = True, self.driving.state.value
        return response

    def _stop(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        self.driving.stop(Refusal(Code.STOPPED, "by request"))
        self.planning.cancel()
        response.success, response.message = True, "stopped"
        return response
