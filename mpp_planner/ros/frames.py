"""The latest planar transforms from tf, in both multi-robot conventions."""

import math
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mpp_planner.model.errors import InputError
from mpp_planner.ros.messages import Planar, frame_of, now_of, seconds_of, yaw_of
from mpp_planner.ros.parameters import Settings, named

_DEEPEST = 50  # links in a chain; a longer one is a loop
_LOCALISATION_TIMEOUT = 3.0  # links such as map to odom come slowly, but must come


class _Link(NamedTuple):
    parent: str
    pose: Planar
    stamp: float | None  # None for a static link


def compose(outer: Planar, inner: Planar) -> Planar:
    """A pose given in a frame, in that frame's parent."""
    cos, sin = math.cos(outer[2]), math.sin(outer[2])
    x, y, heading = inner
    return outer[0] + cos * x - sin * y, outer[1] + sin * x + cos * y, outer[2] + heading


def _inverse(pose: Planar) -> Planar:
    x, y, _ = compose((0, 0, -pose[2]), pose)
    return -x, -y, -pose[2]


class Frames:
    """A robot's frames are looked up in its own tf tree first, then in the shared one."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings = node, settings
        self._shared: dict[str, _Link] = {}
        self._own: dict[str, dict[str, _Link]] = {robot: {} for robot in settings.robots}
        self._listening = False

    def listen(self) -> bool:
        """Subscribes, once; false if there is no tf2_msgs. A busy tf is costly, so not unasked."""
        if self._listening:
            return True
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            return False
        trees = {named(self._settings.tf_topic, robot): tree for robot, tree in self._own.items()}
        if "{robot}" not in self._settings.tf_topic:
            trees = {self._settings.tf_topic: self._shared}
        depth = 100 + 2 * len(self._own)
        latched = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for topic, tree in (trees | {"/tf": self._shared}).items():
            for suffix, qos in ("", depth), ("_static", latched):
                receive = partial(self._receive, tree, bool(suffix))
                self._node.create_subscription(TFMessage, topic + suffix, receive, qos)
        self._listening = True
        return True

    def base_frame(self, robot: str) -> str:
        """In a tree of its own, a robot's frames usually have no prefix."""
        template, own = self._settings.robot_base_frame, self._own[robot]
        bare = template.removeprefix("{robot}/")
        has_bare = bare in own or any(link.parent == bare for link in own.values())
        return bare if has_bare else named(template, robot)

    def locate(self, robot: str, frame: str, now: float) -> tuple[Planar, float | None]:
        """A frame's pose in the global frame, and when it last moved (None if it is fixed)."""
        target = self._settings.global_frame
        if frame == target:
            return (0.0, 0.0, 0.0), None
        if not frame:
            raise InputError(f"its frame_id is empty, and should be '{target}'")
        if not self.listen():
            raise InputError(f"its frame is '{frame}', not '{target}', and there is no tf2_msgs")
        root, pose, stamps = self._climb(robot, frame, target)
        if root != target:
            other_root, other, more = self._climb(robot, target, root)
            if other_root != root:
                raise InputError(f"tf has no transform from '{target}' to '{frame}'")
            pose, stamps = compose(_inverse(other), pose), stamps + more
        if (age := now - min(stamps[1:], default=now)) > _LOCALISATION_TIMEOUT:
            raise InputError(f"a transform between '{target}' and '{frame}' is {age:.0f} s old")
        return pose, stamps[0] if stamps else None

    def to_global(self, robot: str, frame: str, pose: Planar, now: float) -> Planar:
        """Raises InputError if the frame is unknown or has gone quiet."""
        origin, stamp = self.locate(robot, frame, now)
        if stamp is not None and now - stamp > _LOCALISATION_TIMEOUT:
            raise InputError(f"the transform to '{frame}' is {now - stamp:.0f} s old")
        return compose(origin, pose)

    def forget_moving_links(self) -> None:
        for tree in self._shared, *self._own.values():
            for child in [child for child, link in tree.items() if link.stamp is not None]:
                del tree[child]

    def _climb(self, robot: str, frame: str, until: str) -> tuple[str, Planar, list[float]]:
        pose, stamps = (0.0, 0.0, 0.0), []
        for _ in range(_DEEPEST):
            link = self._own.get(robot, {}).get(frame) or self._shared.get(frame)
            if link is None or frame == until:
                break
            frame, pose = link.parent, compose(link.pose, pose)
            if link.stamp is not None:
                stamps.append(link.stamp)
        return frame, pose, stamps

    def _receive(self, tree: dict[str, _Link], is_static: bool, message: Any) -> None:
        for each in message.transforms:
            shift = each.transform.translation
            stamp = None if is_static else seconds_of(each.header.stamp) or now_of(self._node)
            pose = shift.x, shift.y, yaw_of(each.transform.rotation)
            tree[each.child_frame_id.lstrip("/")] = _Link(frame_of(each.header), pose, stamp)
