"""The robots' latest poses in the global frame, from tf, odometry or a pose topic."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from mpp_planner.fleet.robot import Pose
from mpp_planner.model.errors import InputError
from mpp_planner.model.transforms import Transform
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.frames import Frames, Located
from mpp_planner.ros.messages import NEWEST, now_of
from mpp_planner.ros.parameters import Parameters, named
from mpp_planner.ros.raw_poses import RawPose, read_pose

_POSE_TYPES = {
    f"geometry_msgs/msg/{k.__name__}": k for k in (PoseStamped, PoseWithCovarianceStamped)
}
_BASE_FRAMES = ("base_link", "base_footprint")  # one above the other, by REP 120


class Poses:
    """Messages are only stored as they come; the work is done when poses are read."""

    def __init__(self, node: Node, parameters: Parameters, frames: Frames) -> None:
        self._node, self._parameters, self._frames = node, parameters, frames
        settings = parameters.settings
        self._source = settings.pose_source
        self._topic = settings.odom_topic if self._source == "odom" else settings.pose_topic
        self._robots: list[str] = []
        self._latest: dict[str, tuple[RawPose, float, float]] = {}  # with its stamp and arrival
        self._read: dict[str, Any] = {}
        self._kinds: dict[str, Any] = {}
        self._subscriptions = PerRobot(self._subscribe, node.destroy_subscription)
        self.missing: dict[str, str] = {}  # why each robot had no usable pose at the last reading

    def use_robots(self, robots: Iterable[str]) -> None:
        self._robots = list(robots)
        self._latest = {r: self._latest[r] for r in self._robots if r in self._latest}
        if self._source != "tf":
            self._subscriptions.use(self._robots)
        elif self._robots and not self._frames.listen():
            raise InputError("pose_source is tf, but tf2_msgs is not installed; use odom or pose")

    def read(self, now: float) -> Iterator[tuple[str, Pose, float, float]]:
        """Each robot's name, pose, stamp and time of arrival, unless it was read before."""
        self.missing = {}
        locate = self._frames.locate_base if self._source == "tf" else self._from_topic
        for robot in self._robots:
            try:
                located = locate(robot, now)
            except InputError as error:
                self.missing[robot] = str(error)
                continue
            if located is None:
                continue
            if located.stamp and not now:  # it would set the robot's clock against a time of 0
                self.missing[robot] = "it has poses, but no time has come on /clock"
                self._read.pop(robot, None)
                continue
            pose = located.transform.flattened()
            if not math.isfinite(sum(pose)):
                self.missing[robot] = "its pose is NaN, or its orientation all zero"
                self._read.pop(robot, None)
            stamp = now if located.stamp is None else located.stamp
            yield robot, pose, stamp, min(located.received, now)

    def match_types(self) -> None:
        """A pose topic may have either of two types, and a node can listen for only one."""
        if self._source != "pose":
            return
        with suppress(RuntimeError):  # the executor has not yet let go of the other type
            self._subscriptions.use(self._robots)
        for robot in self.missing.keys() & self._subscriptions.keys():
            topic = self._subscriptions[robot].topic_name
            types = [each.topic_type for each in self._node.get_publishers_info_by_topic(topic)]
            kinds = [_POSE_TYPES[name] for name in types if name in _POSE_TYPES]
            if kinds and self._kinds.get(robot, PoseStamped) not in kinds:
                self._kinds[robot] = kinds[0]
                self._node.destroy_subscription(self._subscriptions.pop(robot))

    def forget(self) -> None:
        """For when the clock has been set back."""
        self._latest.clear()
        self._frames.forget_moving_links()

    def _subscribe(self, robot: str) -> Any:
        kind = Odometry if self._source == "odom" else self._kinds.get(robot, PoseStamped)
        topic, receive = named(self._topic, robot), partial(self._receive, robot, kind)
        return self._node.create_subscription(kind, topic, receive, NEWEST, raw=True)

    def _receive(self, robot: str, kind: Any, data: bytes) -> None:
        now, message = now_of(self._node), read_pose(data, kind)
        stamp = message.stamp or now
        _, last, received = self._latest.get(robot, (None, -math.inf, now))
        is_after_silence = now - received > self._parameters.settings.pose_timeout
        if stamp > last or (stamp < last and is_after_silence):
            self._latest[robot] = message, stamp, now

    def _from_topic(self, robot: str, now: float) -> Located | None:
        """None if the message has been read before."""
        if robot not in self._latest:
            raise InputError(f"nothing has come on {named(self._topic, robot)}")
        message, stamp, received = self._latest[robot]
        settings = self._parameters.settings
        if now - received > settings.pose_timeout:
            raise InputError(f"no newer stamp has come for {now - received:.1f} s")
        if self._read.get(robot) is message:
            return None
        pose, frame, child = Transform.of(*message.values), message.frame, message.child
        if frame != settings.global_frame:
            pose = self._frames.between(robot, frame, settings.global_frame, now).then(pose)
        if not self._is_base(robot, child):
            try:
                pose = pose.then(
                    self._frames.between(robot, self._frames.base_frame(robot), child, now)
                )
            except InputError as error:
                raise InputError(
                    f"its odometry is of '{child}', not of its base: {error}"
                ) from None
        self._read[robot] = message
        return Located(pose, stamp, received)

    def _is_base(self, robot: str, frame: str) -> bool:
        base = named(self._parameters.settings.robot_base_frame, robot).rpartition("/")[2]
        last = frame.rpartition("/")[2]
        return last in ("", base) or (base in _BASE_FRAMES and last.endswith(_BASE_FRAMES))
