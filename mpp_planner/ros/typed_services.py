"""~/plan_fleet and ~/navigate_fleet, which need the package mpp_interfaces."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped
from mpp_interfaces.action import NavigateFleet
from mpp_interfaces.srv import PlanFleet
from nav_msgs.msg import Path
from rclpy.action import ActionServer, CancelResponse
from rclpy.serialization import deserialize_message

from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import among
from mpp_planner.ros.background import Background
from mpp_planner.ros.codes import Code, Refusal
from mpp_planner.ros.planning import Trip
from mpp_planner.ros.services import PATHS_ONLY, Services


class _Navigation:
    """One goal of the action, from its request to its end."""

    def __init__(self, services: Services, handle: Any) -> None:
        self._services, self.handle = services, handle
        self.ended = services.future()
        self._is_driving = False

    def planned(self, outcome: Trip | Refusal) -> None:
        if isinstance(outcome, Refusal):
            self._services.offer(outcome, {})
            self.ended.set_result(outcome)
        elif self.handle.is_cancel_requested:
            self.ended.set_result(Refusal(Code.STOPPED, "cancelled"))
        else:
            self._is_driving = True
            self._services.offer(None, {})
            self._services.driving.start(outcome, self.ended.set_result)

    def cancel(self) -> None:
        if self._is_driving:
            self._services.driving.stop(Refusal(Code.STOPPED, "cancelled"))
        else:
            self._services.planning.cancel(self.planned)

    def report(self) -> None:
        driving = self._services.driving
        if not (self._is_driving and driving.trip and (controller := driving.trip.controller)):
            return
        names, remaining = driving.trip.plan.names, float(controller.remaining.sum())
        whole = max(float(driving.trip.plan.lengths.sum()), 1e-9)
        self.handle.publish_feedback(
            NavigateFleet.Feedback(
                progress=max(0.0, 1 - remaining / whole),
                distance_remaining=remaining,
                arrived=among(names, controller.arrived),
                waiting=among(names, controller.waiting_for >= 0),
                replans=min(driving.replans, 65535),
            )
        )


class TypedServices:
    """The same planning and driving as `Services`, with requests and results in full."""

    def __init__(self, services: Services, background: Background) -> None:
        self._services, self._background = services, background
        self._navigations: list[_Navigation] = []
        services.serve(PlanFleet, "~/plan_fleet", self._plan)
        self._action = ActionServer(
            services.node,
            NavigateFleet,
            "~/navigate_fleet",
            self._navigate,
            callback_group=services.group,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def tick(self) -> None:
        for navigation in self._unfinished():
            if navigation.handle.is_cancel_requested:
                navigation.cancel()

    def report(self) -> None:
        for navigation in self._unfinished():
            navigation.report()

    def _unfinished(self) -> list[_Navigation]:
        self._navigations = [each for each in self._navigations if not each.ended.done()]
        return self._navigations

    def _table(self, names: Sequence[str], poses: Sequence[PoseStamped], what: str) -> Floats:
        if len(names) != len(poses):
            raise Refusal(
                Code.INVALID_REQUEST, f"request: {len(names)} names, {len(poses)} {what}s"
            )
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise Refusal(Code.INVALID_REQUEST, f"request: {twice[0]} is named twice")
        return self._services.goals.table(dict(zip(names, poses)), what)

    async def _plan(self, request: Any, response: Any) -> Any:
        services, planned = self._services, self._services.future()
        try:
            goals = self._table(request.names, request.goals, "goal")
            given = len(request.starts) > 0
            starts = self._table(request.names, request.starts, "start")[:, :2] if given else None
            services.planning.request(goals, starts, planned.set_result)
        except Refusal as refusal:
            planned.set_result(refusal)
        trip = await planned
        services.offer(trip, {})
        if isinstance(trip, Refusal):
            response.error_code, response.error_msg = int(trip.code), str(trip)
            return response
        plan, unpacked = trip.plan, services.future()
        paths = dict(zip(plan.names, trip.paths))
        response.names = names = list(dict.fromkeys([*request.names, *plan.names]))
        self._background.run(
            lambda: [deserialize_message(paths[name], Path) for name in names], unpacked.set_result
        )
        response.paths = (await unpacked).result()
        response.makespan, response.flowtime = plan.makespan, float(plan.arrivals.sum())
        response.total_length = float(plan.lengths.sum())
        response.planning_time = trip.planning_time
        response.notes = list(plan.notes)
        return response

    async def _navigate(self, handle: Any) -> Any:
        navigation = _Navigation(self._services, handle)
        self._navigations.append(navigation)
        try:
            if self._services.parameters.settings.paths_only:
                raise Refusal(Code.INVALID_REQUEST, PATHS_ONLY)
            goals = self._table(handle.request.names, handle.request.goals, "goal")
            self._services.planning.request(goals, None, navigation.planned)
        except Refusal as refusal:
            navigation.planned(refusal)
        why = await navigation.ended
        if why is None:
            handle.succeed()
            return NavigateFleet.Result()
        handle.canceled() if handle.is_cancel_requested else handle.abort()
        return NavigateFleet.Result(error_code=int(why.code), error_msg=str(why))
