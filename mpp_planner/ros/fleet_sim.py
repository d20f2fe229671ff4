"""A simulated fleet: publishes a scenario's map, poses and goals, and obeys cmd_vel.

A robot's `goal` is staged. Its `goals` are sent as orders, each when it has reached the last.
"""

import math
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from mpp_planner.formats.files import require_writable
from mpp_planner.formats.plan_file import write_plan
from mpp_planner.formats.scenario import read_scenario
from mpp_planner.model.base import DEFAULT_SAFETY_MARGIN, DRIVES, Base
from mpp_planner.model.errors import InputError
from mpp_planner.model.problem import positive
from mpp_planner.ros import messages
from mpp_planner.ros.parameters import FOLLOWERS, POSE_SOURCES, Settings, named, require_ros_names
from mpp_planner.ros.spinning import run
from mpp_planner.scenarios import require_no_input
from mpp_planner.simulation.bases import bodies_for
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.fleet import SimulatedFleet
from mpp_planner.simulation.localisation import Report
from mpp_planner.simulation.pursuit import Pursuit
from mpp_planner.simulation.trace import Trace
from mpp_planner.workspace.raster import as_grid
from mpp_planner.workspace.workspace import workspace_of

DEMO_SCENARIO = Path(__file__).with_name("demo.yaml")
STREAMS_ENDED = "every stream of goals has ended"
_FRAME = Settings.global_frame
_LONGEST_STEP = 0.5
_DISTURBED_SECONDS = 60.0  # over which the stops of `disturb` are spread


class FleetSim(Node):
    """Uses the planner node's default topics and frames."""

    def __init__(self) -> None:
        super().__init__("fleet_sim")
        given = self._parameter("scenario", "", "A scenario file; empty for the demo.")
        scenario = read_scenario(path := Path(given) if given else DEMO_SCENARIO)
        drive = self._parameter(
            "drive", scenario.drive or Settings.drive, "How the bases move.", DRIVES
        )
        source = self._parameter("pose_source", "tf", "How poses are published.", POSE_SOURCES)
        stamped = self._parameter("enable_stamped_cmd_vel", False, "Take TwistStamped, not Twist.")
        self._path = self._parameter("trace", "", "A plan file of the drive, written on exit.")
        physics = self._parameter("physics", False, "Drive bodies in MuJoCo.")
        disturb = self._parameter("disturb", False, "As mpp simulate --disturb.")
        self._doomed = self._parameter("dies", "", "A robot that dies at the first of its goals.")
        follower = self._parameter("follower", "velocity", "What the robots obey.", FOLLOWERS[:2])
        self._timeout = self._parameter("command_timeout", 0.5, "A base then stops by itself, s.")

        positive("command_timeout", self._timeout)
        if self._doomed and self._doomed not in scenario.streams:
            raise InputError(f"dies: '{self._doomed}' is no robot of the scenario with 'goals'")
        if self._path:
            require_writable(Path(self._path))
            require_no_input(Path(self._path), path, scenario)

        problem, count = scenario.problem, len(scenario.problem.names)
        self._names, workspace = require_ros_names(problem.names), workspace_of(scenario.map)
        bases = replace(scenario, drive=drive).bases(DEFAULT_SAFETY_MARGIN)
        rng = np.random.default_rng(0)
        trouble = Disturbances.drawn(count, _DISTURBED_SECONDS, rng) if disturb else Disturbances()
        bodies = bodies_for(problem, bases, workspace if physics else None)
        self._fleet = SimulatedFleet(bodies, trouble, rng)
        self._commands, self._heard = np.zeros((count, 3)), np.zeros(count)
        self._now = messages.now_of(self)
        self._trace, self._moved_at = Trace(self._names, problem.starts), math.inf
        self._streams = {
            k: deque(scenario.streams[n].tolist())
            for k, n in enumerate(self._names)
            if n in scenario.streams
        }
        self._dead: set[int] = set()
        self._pursuits = [Pursuit(base) for base in bases[:count]] * (follower == "cleared")

        grid = as_grid(workspace, min(base.radius for base in bases) / 5)
        self._map = self.create_publisher(OccupancyGrid, "map", messages.LATCHED)
        self._map.publish(messages.grid_message(grid, _FRAME))
        self._publish_poses = self._pose_publisher(source)
        self._goals = []
        for index, name in enumerate(self._names):
            topic, obey = named(Settings.cmd_vel_topic, name), partial(self._obey, index)
            self.create_subscription(
                TwistStamped if stamped else Twist, topic, obey, messages.NEWEST
            )
            if self._pursuits:
                topic, follow = named(Settings.cleared_topic, name), partial(self._follow, index)
                self.create_subscription(PathMessage, topic, follow, messages.LATCHED)
            goal = messages.stamped_pose(_FRAME, *problem.goal_poses[index])
            topic = Settings.go_to_topic if index in self._streams else Settings.goal_topic
            publisher = self.create_publisher(PoseStamped, named(topic, name), 1)
            self._goals.append((publisher, goal))
        self._listeners = [0] * count
        self.create_timer(Base.period, self._step)
        self.create_timer(0.5, self._offer_goals)

    def destroy_node(self) -> None:
        if self._path and self._names:
            write_plan(Path(self._path), self._trace.plan())
        for a, b in sorted(self._fleet.bodies.contacts):
            self.get_logger().error(f"{self._names[b]} touched {[*self._names, 'a wall'][a]}")
        super().destroy_node()

    def _parameter(
        self, name: str, default: Any, meaning: str, choices: tuple[str, ...] = ()
    ) -> Any:
        about = ParameterDescriptor(
            description=meaning,
            read_only=True,
            additional_constraints=" or ".join(choices),
            dynamic_typing=isinstance(default, float),  # so that 1 serves for 1.0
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

    def _follow(self, index: int, message: PathMessage) -> None:
        self._pursuits[index].follow(messages.stretch_of(message))
        if message.poses:
            self._heard[index] = self._now

    def _step_to(self, now: float, at_least: float) -> None:
        elapsed = now - self._now
        if 0 <= elapsed < at_least:
            return
        self._now = now
        if elapsed > 0:
            self._commands[now - self._heard > self._timeout] = 0
            for index, pursuit in enumerate(self._pursuits):
                self._commands[index] = pursuit.command(self._fleet.poses[index])
            if self._commands.any():
                self._moved_at = min(self._moved_at, self._fleet.time)
            self._fleet.step(self._commands, min(elapsed, _LONGEST_STEP))
            if self._path and self._fleet.time > self._moved_at:
                self._trace.add(self._fleet.time - self._moved_at, self._fleet.poses[:, :2])

    def _step(self) -> None:
        self._step_to(messages.now_of(self), at_least=0.001)
        newest = {report[0]: report for report in self._fleet.reports()}
        self._publish_poses([report for report in newest.values() if report[0] not in self._dead])
        for index, goals in self._streams.items():
            if (
                goals
                and math.dist(self._fleet.poses[index, :2], goals[0][:2]) <= Base.goal_tolerance
            ):
                self._reveal(index)

    def _reveal(self, index: int) -> None:
        """Sends a robot that has reached a goal of its stream to the next."""
        goals, (publisher, goal) = self._streams[index], self._goals[index]
        goals.popleft()
        if goals:
            messages.set_pose(goal.pose, *goals[0])
            publisher.publish(goal)
        if self._names[index] == self._doomed:
            self._dead.add(index)
            self._fleet.stops[index] = 0, np.inf
            goals.clear()
        if not any(self._streams.values()):
            self.get_logger().info(STREAMS_ENDED)

    def _offer_goals(self) -> None:
        """Once to each new listener, so that a goal set by someone else is left alone."""
        for index, (publisher, goal) in enumerate(self._goals):
            before, now = self._listeners[index], publisher.get_subscription_count()
            self._listeners[index] = now
            is_unheard = index in self._streams and not self._heard[index]
            if (now > before or is_unheard) and self._streams.get(index, True):
                publisher.publish(goal)

    def _stamp(self, time: float) -> Any:
        """A time of the simulated fleet, on the node's clock."""
        whole, part = divmod(max(self._now + time - self._fleet.time, 0), 1)
        return Time(sec=int(whole), nanosec=int(part * 1e9))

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

    def _publish_each(self, publishers: list[Any], message: Any, reports: list[Report]) -> None:
        is_odometry = isinstance(message, Odometry)
        for robot, pose, stamp in reports:
            message.header.frame_id, message.header.stamp = _FRAME, self._stamp(stamp)
            messages.set_pose(message.pose.pose if is_odometry else message.pose, *pose)
            if is_odometry:
                message.child_frame_id = named(Settings.robot_base_frame, self._names[robot])
            publishers[robot].publish(message)

    def _publish_tf(self, publisher: Any, kind: Any, reports: list[Report]) -> None:
        transforms = []
        for robot, (x, y, heading), stamp in reports:
            link = TransformStamped(
                child_frame_id=named(Settings.robot_base_frame, self._names[robot])
            )
            link.header.frame_id, link.header.stamp = _FRAME, self._stamp(stamp)
            link.transform.translation.x, link.transform.translation.y = x, y
            messages.set_heading(link.transform.rotation, heading)
            transforms.append(link)
        publisher.publish(kind(transforms=transforms))


def main() -> None:
    run(FleetSim)


if __name__ == "__main__":
    main()
