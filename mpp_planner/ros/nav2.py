"""Nav2's actions: each robot's follow_path as a client, and navigate_to_pose as a server."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.node import Node

from mpp_planner.fleet.robot import Robot
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.errors import InputError
from mpp_planner.ros.actions import action_server, navigate_robot, result_of
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.messages import stamped_pose
from mpp_planner.ros.parameters import Settings, named
from mpp_planner.ros.services import Services

# FollowPath's error codes that say nothing about the floor. Humble has none.
_FAULTS = {
    101: "has no such controller; set the parameter controller_id",
    102: "lacks a transform; check its tf",
    103: "found the path invalid",
    107: "timed out on its costmap; check its sensors",
}


def nav2_action(name: str, parameter: str) -> Any:
    """Raises InputError without nav2_msgs."""
    try:
        from nav2_msgs import action
    except ImportError:
        remedy = "install ros-$ROS_DISTRO-nav2-msgs"
        raise InputError(f"{parameter} needs the package nav2_msgs; {remedy}") from None
    return getattr(action, name)


@dataclass(eq=False)
class _Client:
    """One robot's controller server, and the last stretch for it."""

    action: ActionClient
    stretch: Path | None = None
    handle: Any = None  # of the newest goal that it has accepted
    is_served: bool = True  # whether it took the last goal
    serial: int = 0  # of the newest goal or cancellation


class FollowPathClients:
    """A new goal preempts the last without a stop, and Nav2 aborts that one: no failure."""

    def __init__(self, node: Node, settings: Settings, supervisor: Supervisor) -> None:
        self._settings, self._supervisor = settings, supervisor
        self._kind = kind = nav2_action("FollowPath", "follower: nav2")
        self._clients = PerRobot(
            lambda robot: _Client(ActionClient(node, kind, self._name(robot))),
            lambda client: client.action.destroy(),
        )

    def use_robots(self, robots: Iterable[str]) -> None:
        self._clients.use(robots)

    def follow(self, robot: str, stretch: Path) -> None:
        client = self._clients[robot]
        client.stretch = stretch if stretch.poses else None
        if client.stretch:
            self._send(robot, client)
        else:
            client.serial += 1
            if client.handle:  # it is kept, since this may have to be said again
                client.handle.cancel_goal_async()

    def close(self) -> None:
        self._clients.use(())

    def _name(self, robot: str) -> str:
        return named(self._settings.follow_path_action, robot)

    def _send(self, robot: str, client: _Client) -> None:
        client.serial += 1
        if not client.action.server_is_ready():
            client.is_served = False
            self._blame(robot, "is not served; start and activate its controller_server")
            return
        settings = self._settings
        goal = self._kind.Goal(
            path=client.stretch,
            controller_id=settings.controller_id,
            goal_checker_id=settings.goal_checker_id,
        )
        reply = client.action.send_goal_async(goal)
        reply.add_done_callback(partial(self._accepted, robot, client, client.serial))

    def _accepted(self, robot: str, client: _Client, serial: int, reply: Any) -> None:
        handle = reply.result()
        if handle.accepted and not client.is_served:
            self._blame(robot, "")
        client.is_served = handle.accepted
        if not handle.accepted:
            self._blame(robot, "rejected the goal; activate its controller_server")
        elif client.stretch is None:
            handle.cancel_goal_async()
        elif serial == client.serial:
            client.handle = handle
            handle.get_result_async().add_done_callback(partial(self._ended, robot, client, serial))

    def _ended(self, robot: str, client: _Client, serial: int, reply: Any) -> None:
        if serial == client.serial:
            client.handle, outcome = None, reply.result()
            is_aborted = outcome.status == GoalStatus.STATUS_ABORTED
            self._blame(
                robot, _FAULTS.get(getattr(outcome.result, "error_code", 0) * is_aborted, "")
            )

    def _blame(self, robot: str, fault: str) -> None:
        if robot in self._supervisor.named:
            self._supervisor.named[robot].follower_fault = fault and f"{self._name(robot)} {fault}"


class NavigateToPoseServers:
    """As in Nav2, a robot's second goal replaces its first, which is aborted."""

    def __init__(self, services: Services, settings: Settings) -> None:
        self._services, self._frame = services, settings.global_frame
        self._kind = kind = nav2_action("NavigateToPose", "serve_navigate_to_pose")
        self._servers = PerRobot(
            lambda robot: action_server(
                services, kind, named(settings.navigate_to_pose_action, robot), self._serving(robot)
            ),
            lambda server: server.destroy(),
        )

    def use_robots(self, robots: Iterable[str]) -> None:
        self._servers.use(robots)

    def close(self) -> None:
        self._servers.use(())

    def _serving(self, name: str) -> Any:
        async def execute(handle: Any) -> Any:
            feedback = partial(self._feedback, self._services.supervisor.now)
            why = await navigate_robot(self._services, handle, name, handle.request.pose, feedback)
            return result_of(self._kind, why)

        return execute

    def _feedback(self, began: float, robot: Robot) -> Any:
        metres, seconds = robot.remaining
        if math.isnan(metres):  # it has no route yet, and clients would take 0 for an arrival
            metres = math.dist(robot.pose[:2], robot.order.goal[:2]) if robot.order else 0.0
            seconds = metres / robot.base.max_speed
        pose = stamped_pose(self._frame, *robot.pose)
        pose.header.stamp = self._services.node.get_clock().now().to_msg()
        elapsed = max(self._services.supervisor.now - began, 0.0)
        return self._kind.Feedback(
            current_pose=pose,
            navigation_time=Duration(seconds=elapsed).to_msg(),
            estimated_time_remaining=Duration(seconds=seconds).to_msg(),
            distance_remaining=float(metres),
        )
