"""A simulated fleet: publishes a scenario's map, poses and goals, and obeys cmd_vel."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from mpp_planner.control.base import DRIVES, Base
from mpp_planner.control.fleet import Disturbances, SimulatedFleet
from mpp_planner.control.simulation import trace_of
from mpp_planner.formats.plan_file import write_plan
from mpp_planner.formats.scenario import read_scenario
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError
from mpp_planner.ros import messages
from mpp_planner.ros.parameters import POSE_SOURCES, Settings, named, require_ros_names
from mpp_planner.ros.spinning import run
from mpp_planner.workspace.raster import as_grid
from mpp_planner.workspace.workspace import workspace_of

DEMO_SCENARIO = Path(__file__).with_name("demo.yaml")
_FRAME = Settings.global_frame
_COMMAND_TIMEOUT = 0.5


class FleetSim(Node):
    """Uses the planner node's default topics and frames."""

    def __init__(self) -> None:
        super().__init__("fleet_sim")
        path = self._parameter("scenario", "", "A scenario file; empty for the demo.")
        drive = self._parameter("drive", Settings.drive, "How the bases move.", DRIVES)
        source = self._parameter("pose_source", "tf", "How poses are published.", POSE_SOURCES)
        stamped = self._parameter("enable_stamped_cmd_vel", False, "Take TwistStamped, not Twist.")
        self._trace = self._parameter("trace", "", "A plan file of the drive, written on exit.")

        scenario = read_scenario(Path(path) if path else DEMO_SCENARIO)
        problem, count = scenario.problem, len(scenario.problem.names)
        self._names = require_ros_names(problem.names)
        self._fleet = SimulatedFleet(
            np.column_stack([problem.starts, np.nan_to_num(scenario.start_headings)]),
            Base(scenario.robot_radius, scenario.max_speed, drive=drive),
            Disturbances.none(count),
            np.random.default_rng(0),
        )
        self._commands, self._heard = np.zeros((count, 3)), np.zeros(count)
        self._now = messages.now_of(self)
        self._times, self._places = [0.0], [problem.starts]

        grid = as_grid(workspace_of(scenario.map), scenario.robot_radius / 5)
        self._map = self.create_publisher(OccupancyGrid, "map", messages.LATCHED)
        self._map.publish(messages.grid_message(grid, _FRAME))
        self._publish_poses = self._pose_publisher(source)
        self._goals = []
        for index, name in enumerate(self._names):
            topic, obey = named(Settings.cmd_vel_topic, name), partial(self._obey, index)
            self.create_subscription(TwistStamped if stamped else Twist, topic, obey, 1)
            x, y = problem.goals[index]
            goal = messages.stamped_pose(_FRAME, x, y, scenario.goal_headings[index])
            publisher = self.create_publisher(PoseStamped, named(Settings.goal_topic, name), 1)
            self._goals.append((publisher, goal))
        self._listeners = [0] * count
        self.create_timer(Base.period, self._step)
        self.create_timer(0.5, self._offer_goals)

    def destroy_node(self) -> None:
        if self._trace and self._names:
            trace = trace_of(self._names, np.array(self._times), np.array(self._places))
            write_plan(Path(self._trace), trace)
        super().destroy_node()

    def _parameter(
        self, name: str, default: Any, meaning: str, choices: tuple[str, ...] = ()
    ) -> Any:
        about = ParameterDescriptor(
            description=meaning, read_only=True, additional_constraints=" or ".join(choices)
        )
        try:
            value = self.declare_parameter(name, default, about).value
        except ParameterException as error:
            raise InputError(f"parameter {name}: {error}") from None
        if choices and value not in choices:
            raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}")
        return value

    def _obey(self, index: int, message: Any) -> None:
        self._step_to(messages.now_of(self), at_least=0.01)
        twist = getattr(message, "twist", message)
        self._commands[index] = np.nan_to_num([twist.linear.x, twist.linear.y, twist.angular.z])
        self._heard[index] = self._now

    def _step_to(self, now: float, at_least: float) -> None:
        elapsed = now - self._now
        if 0 <= elapsed < at_least:
            return
        self._now = now
        if elapsed > 0:
            self._commands[now - self._heard > _COMMAND_TIMEOUT] = 0
            self._fleet.step(self._commands, min(elapsed, _COMMAND_TIMEOUT))
            if self._trace and (len(self._times) > 1 or self._commands.any()):
                self._times.append(self._times[-1] + min(elapsed, _COMMAND_TIMEOUT))
                self._places.append(self._fleet.poses[:, :2].copy())

    def _step(self) -> None:
        self._step_to(messages.now_of(self), at_least=0.001)
        self._publish_poses(self._fleet.poses)

    def _offer_goals(self) -> None:
        """Once to each new listener, so that a goal set by someone else is left alone."""
        for index, (publisher, goal) in enumerate(self._goals):
            before, now = self._listeners[index], publisher.get_subscription_count()
            self._listeners[index] = now
            if now > before:
                publisher.publish(goal)

    def _pose_publisher(self, source: str) -> Any:
        if source == "tf":
            from tf2_msgs.msg import TFMessage

            return partial(
                self._publish_tf, self.create_publisher(TFMessage, "/tf", 100), TFMessage
            )
        kind = Odometry if source == "odom" else PoseStamped
        template = Settings.odom_topic if source == "odom" else Settings.pose_topic
        publishers = [self.create_publisher(kind, named(template, n), 1) for n in self._names]
        return partial(self._publish_each, publishers, kind())

    def _publish_each(self, publishers: list[Any], message: Any, poses: Floats) -> None:
        message.header.frame_id, message.header.stamp = _FRAME, self.get_clock().now().to_msg()
        is_odometry = isinstance(message, Odometry)
        for name, publisher, pose in zip(self._names, publishers, poses.tolist()):
            messages.set_pose(message.pose.pose if is_odometry else message.pose, *pose)
            if is_odometry:
                message.child_frame_id = named(Settings.robot_base_frame, name)
            publisher.publish(message)

    def _publish_tf(self, publisher: Any, kind: Any, poses: Floats) -> None:
        stamp, transforms = self.get_clock().now().to_msg(), []
        for name, (x, y, heading) in zip(self._names, poses.tolist()):
            link = TransformStamped(child_frame_id=named(Settings.robot_base_frame, name))
            link.header.frame_id, link.header.stamp = _FRAME, stamp
            link.transform.translation.x, link.transform.translation.y = x, y
            messages.set_heading(link.transform.rotation, heading)
            transforms.append(link)
        publisher.publish(kind(transforms=transforms))


def main() -> None:
    run(FleetSim)


if __name__ == "__main__":
    main()
