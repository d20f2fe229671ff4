"""The robots' latest poses in the global frame, from tf, odometry or PoseStamped."""

import math
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.messages import Planar, frame_of, now_of, planar_of, seconds_of
from mpp_planner.ros.parameters import Parameters, named

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_MOST_AHEAD = 2.0  # AMCL stamps its transform 1 s ahead; more than this is another clock


class Poses:
    """Messages are only stored as they come; the work is done when poses are read."""

    def __init__(self, node: Node, parameters: Parameters, frames: Frames) -> None:
        self._node, self._parameters, self._frames = node, parameters, frames
        settings = parameters.settings
        self._latest: dict[str, tuple[Any, float]] = {}
        self._topic = settings.odom_topic if settings.pose_source == "odom" else settings.pose_topic
        self.missing: dict[str, str] = {}  # why each robot had no usable pose at the last reading
        if settings.pose_source != "tf":
            kind = Odometry if settings.pose_source == "odom" else PoseStamped
            for robot in settings.robots:
                receive = partial(self._receive, robot)
                node.create_subscription(kind, named(self._topic, robot), receive, _NEWEST)
        elif (
            len(settings.robots) > 1
            and "{robot}" not in settings.tf_topic + settings.robot_base_frame
        ):
            raise InputError("tf_topic or robot_base_frame needs {robot} to tell the robots apart")
        elif settings.robots and not frames.listen():
            raise InputError("pose_source is tf, but tf2_msgs is not installed; use odom or pose")

    def read(self, now: float) -> tuple[Floats, Floats]:
        """(N, 3) poses and their times; NaN for the robots in `missing`."""
        settings = self._parameters.settings
        rows, self.missing = [], {}
        for robot in settings.robots:
            try:
                pose, stamp = self._pose(robot, now)
                if not math.isfinite(sum(pose)):
                    raise InputError("its pose is NaN, or its orientation all zero")
                if not -_MOST_AHEAD <= now - stamp <= settings.pose_timeout:
                    raise InputError(
                        f"its pose is {now - stamp:.1f} s old (do clocks and use_sim_time agree?)"
                    )
                rows.append((*pose, min(stamp, now)))
            except InputError as error:
                self.missing[robot] = str(error)
                rows.append((math.nan,) * 4)
        table = np.array(rows).reshape(-1, 4)
        return table[:, :3], table[:, 3]

    def forget(self) -> None:
        """For when the clock has been set back."""
        self._latest.clear()
        self._frames.forget_moving_links()

    def _receive(self, robot: str, message: Any) -> None:
        self._latest[robot] = message, seconds_of(message.header.stamp) or now_of(self._node)

    def _pose(self, robot: str, now: float) -> tuple[Planar, float]:
        if self._parameters.settings.pose_source == "tf":
            pose, stamp = self._frames.locate(robot, self._frames.base_frame(robot), now)
            return pose, now if stamp is None else stamp
        if robot not in self._latest:
            raise InputError(f"nothing has come on {named(self._topic, robot)}")
        message, stamp = self._latest[robot]
        given = planar_of(message.pose.pose if isinstance(message, Odometry) else message.pose)
        return self._frames.to_global(robot, frame_of(message.header), given, now), stamp
