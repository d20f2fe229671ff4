"""~/plan_fleet, ~/navigate_fleet and ~/navigate_robot, which need the package mpp_interfaces."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from typing import Any

from geometry_msgs.msg import PoseStamped
from mpp_interfaces import action
from mpp_interfaces.srv import PlanFleet
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message

from mpp_planner.fleet.batch import Batch
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.reports import waiting_for
from mpp_planner.fleet.robot import Pose, Robot
from mpp_planner.model.plan import Plan
from mpp_planner.ros.actions import action_server, conclude, follow, navigate_robot, result_of
from mpp_planner.ros.compat import create_service
from mpp_planner.ros.services import Services


class TypedServices:
    """The same planning and driving as `Services`, with requests and results in full."""

    def __init__(self, services: Services, paths: Mapping[Plan, dict[str, bytes]]) -> None:
        self._services, self._supervisor, self._paths = services, services.supervisor, paths
        create_service(services.node, PlanFleet, "~/plan_fleet", self._plan, services.group)
        self._servers = [
            action_server(services, action.NavigateFleet, "~/navigate_fleet", self._navigate_fleet)
        ]
        if kind := getattr(action, "NavigateRobot", None):
            self._servers.append(action_server(services, kind, "~/navigate_robot", self._navigate))
        else:
            services.node.get_logger().warning("build mpp_interfaces again, for ~/navigate_robot")

    def close(self) -> None:
        for server in self._servers:
            server.destroy()

    async def _poses(
        self, names: Sequence[str], poses: Sequence[PoseStamped], what: str
    ) -> dict[str, Pose]:
        if len(names) != len(poses):
            raise Refusal(
                Code.INVALID_REQUEST, f"request: {len(names)} names, {len(poses)} {what}s"
            )
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise Refusal(Code.INVALID_REQUEST, f"request: {twice[0]} is named twice")
        await self._services.orders.await_transforms(dict(zip(names, poses)))
        return {n: self._services.goals.resolved(n, pose, what) for n, pose in zip(names, poses)}

    async def _plan(self, request: Any, response: Any) -> Any:
        services = self._services
        try:
            goals = await self._poses(request.names, request.goals, "goal")
            starts = await self._poses(request.starts and request.names, request.starts, "start")
            proposal = services.propose(goals, starts)
            plan, response.planning_time = await services.outcome_of(proposal)
        except Refusal as refusal:
            services.refuse(refusal)
            response.error_code, response.error_msg = int(refusal.code), str(refusal)
            return response
        services.offer(proposal, {})
        paths, unpacked = self._paths[plan], list[Future[list[Path]]]()
        response.names = names = list(dict.fromkeys([*request.names, *plan.names]))
        services.background.run(
            lambda: [deserialize_message(paths[name], Path) for name in names], unpacked.append
        )
        await services.background.until(lambda: unpacked)
        response.paths, response.notes = unpacked[0].result(), list(plan.notes)
        response.makespan, response.flowtime = plan.makespan, float(plan.arrivals.sum())
        response.total_length = float(plan.lengths.sum())
        return response

    async def _navigate_fleet(self, handle: Any) -> Any:
        services, cancelled = self._services, Refusal(Code.STOPPED, "cancelled")
        try:
            services.orders.require_driving()
            goals = await self._poses(handle.request.names, handle.request.goals, "goal")
            proposal = services.propose(goals, {})
            await services.outcome_of(proposal, lambda: handle.is_cancel_requested)
            if proposal.is_cancelled or not services.orders.is_active:
                raise cancelled
        except Refusal as refusal:
            services.refuse(refusal)
            return result_of(action.NavigateFleet, conclude(handle, refusal))
        services.offer(None, {})
        batch = self._supervisor.execute(proposal)
        await follow(services, handle, lambda: batch.is_done, lambda: self._fleet_feedback(batch))
        if not batch.is_done:
            self._supervisor.stop_batch(cancelled)
        return result_of(action.NavigateFleet, conclude(handle, batch.failure))

    def _fleet_feedback(self, batch: Batch) -> Any:
        members = batch.members(self._supervisor.robots)
        remaining = sum(metres for r in members if math.isfinite(metres := r.remaining[0]))
        return action.NavigateFleet.Feedback(
            progress=max(0.0, 1 - remaining / batch.length) if batch.length else 0.0,
            distance_remaining=float(remaining),
            arrived=[robot.name for robot in members if batch.plan and not robot.order],
            waiting=[r.name for r in members if waiting_for(r, self._supervisor.robots)],
            replans=min(batch.replans, 65535),
        )

    async def _navigate(self, handle: Any) -> Any:
        longest = 0.0

        def feedback(robot: Robot) -> Any:
            nonlocal longest
            metres, seconds = robot.remaining
            longest = max(longest, metres)
            return action.NavigateRobot.Feedback(
                state=robot.state.value,
                progress=max(0.0, 1 - metres / longest) if longest else 0.0,
                distance_remaining=float(metres),
                time_remaining=float(seconds),
                waiting_for=waiting_for(robot, self._supervisor.robots),
            )

        request = handle.request
        why = await navigate_robot(self._services, handle, request.name, request.goal, feedback)
        return result_of(action.NavigateRobot, why)
