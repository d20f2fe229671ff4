"""The latest transforms from tf, in both multi-robot conventions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mpp_planner.model.errors import InputError
from mpp_planner.model.transforms import Transform
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.messages import frame_of, now_of, seconds_of, transform_of
from mpp_planner.ros.parameters import Parameters, named

_DEEPEST = 50  # links in a chain
LOCALISATION_TIMEOUT = 3.0  # a link such as map to odom may come slowly, but must come


@dataclass(slots=True)
class _Link:
    child: str
    parent: str
    transform: Transform
    stamp: float | None  # by its sender's clock; None for a static link
    received: float  # by the node's
    interval: float = math.inf  # since the one before


_Tree = dict[str, _Link]


class Located(NamedTuple):
    """A frame's pose in another, and the stamp and arrival of the link that dates it."""

    transform: Transform
    stamp: float | None  # None if no link moves
    received: float


class Frames:
    """A robot's frames are looked up in its own tf tree first, then in the shared one."""

    def __init__(self, node: Node, parameters: Parameters) -> None:
        self._node, self._parameters, self._settings = node, parameters, parameters.settings
        self._shared: _Tree = {}
        self._own: dict[str, _Tree] = {}
        self._subscriptions = PerRobot(self._subscribe_to_own, self._unsubscribe)
        self._kind: Any = None
        self._warned: set[tuple[str, str]] = set()

    def use_robots(self, robots: Iterable[str]) -> None:
        self._own = {robot: self._own.get(robot, {}) for robot in robots}
        if self._kind and "{robot}" in self._settings.tf_topic:
            self._subscriptions.use(self._own)

    def listen(self) -> bool:
        """Subscribes, once; false if there is no tf2_msgs. A busy tf is costly, so not unasked."""
        if self._kind is None:
            try:
                from tf2_msgs.msg import TFMessage
            except ImportError:
                return False
            self._kind, template = TFMessage, self._settings.tf_topic
            for topic in {"/tf", "/tf" if "{robot}" in template else template}:
                self._subscribe(topic, self._shared)
            self.use_robots(self._own)
        return True

    def base_frame(self, robot: str) -> str:
        """In a tree of its own, a robot's frames usually have no prefix."""
        template, own = self._settings.robot_base_frame, self._own.get(robot, {})
        bare = template.removeprefix("{robot}/")
        has_bare = bare in own or any(link.parent == bare for link in own.values())
        return bare if has_bare else named(template, robot)

    def locate_base(self, robot: str, now: float) -> Located:
        """Raises InputError if a link is missing, or any moving one has gone quiet."""
        transform, moving = self._chain(robot, self.base_frame(robot), self._settings.global_frame)
        timeout = self._parameters.settings.pose_timeout
        if len(moving) > 1 and _is_correction(moving[-1], moving[-2], timeout):
            _require_recent(moving.pop(), now, LOCALISATION_TIMEOUT)
        for link in moving:
            _require_recent(link, now, timeout)
        if not moving:
            return Located(transform, None, now)
        oldest = min(moving, key=lambda link: link.stamp or 0.0)
        return Located(transform, oldest.stamp, oldest.received)

    def between(self, robot: str, frame: str, target: str, now: float) -> Transform:
        """The pose of `frame` in `target`. Raises InputError if it is unknown or has gone quiet."""
        transform, moving = self._chain(robot, frame, target)
        for link in moving:
            _require_recent(link, now, LOCALISATION_TIMEOUT)
        return transform

    def forget_moving_links(self) -> None:
        for tree in self._shared, *self._own.values():
            for child in [child for child, link in tree.items() if link.stamp is not None]:
                del tree[child]

    def _chain(self, robot: str, frame: str, target: str) -> tuple[Transform, list[_Link]]:
        """The transform, and its moving links from `frame` upwards."""
        if frame == target:
            return Transform(), []
        if not frame:
            raise InputError(f"its frame_id is empty, and should be '{target}'")
        if not self.listen():
            raise InputError(f"its frame is '{frame}', not '{target}', and there is no tf2_msgs")
        up, down = self._climb(robot, frame, target), []
        if not up or up[-1].parent != target:
            down = self._climb(robot, target, "")
            if (up[-1].parent if up else frame) != (down[-1].parent if down else target):
                raise InputError(f"tf has no transform from '{target}' to '{frame}'")
            while up and down and up[-1] is down[-1]:
                del up[-1], down[-1]
        transform = _composed(down).inverse().then(_composed(up)) if down else _composed(up)
        return transform, [link for link in up + down[::-1] if link.stamp is not None]

    def _climb(self, robot: str, frame: str, until: str) -> list[_Link]:
        own, links = self._own.get(robot, {}), list[_Link]()
        while frame != until and len(links) < _DEEPEST:
            link = own.get(frame) or self._shared.get(frame)
            if link is None or (own and frame not in own and self._is_anothers(robot, link)):
                break
            links.append(link)
            frame = link.parent
        return links

    def _is_anothers(self, robot: str, link: _Link) -> bool:
        """Whether a shared link has the name of one that this robot's own tree ought to have."""
        if any(link.child in tree for tree in self._own.values()):
            return True
        return link.stamp is not None and not self._shared.keys().isdisjoint(self._own[robot])

    def _subscribe_to_own(self, robot: str) -> list[Any]:
        return self._subscribe(named(self._settings.tf_topic, robot), self._own[robot])

    def _subscribe(self, topic: str, tree: _Tree) -> list[Any]:
        """A lost transform is better followed by the next than sent again."""
        depth = 100 + 2 * len(self._own)
        moving = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        static = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        return [
            self._node.create_subscription(
                self._kind, topic + suffix, partial(self._receive, tree, bool(suffix)), qos
            )
            for suffix, qos in (("", moving), ("_static", static))
        ]

    def _unsubscribe(self, subscriptions: list[Any]) -> None:
        for subscription in subscriptions:
            self._node.destroy_subscription(subscription)

    def _receive(self, tree: _Tree, is_static: bool, message: Any) -> None:
        now, timeout = now_of(self._node), self._parameters.settings.pose_timeout
        for each in message.transforms:
            stamp = None if is_static else seconds_of(each.header.stamp) or now
            transform = transform_of(each.transform.translation, each.transform.rotation)
            link = _Link(
                each.child_frame_id.lstrip("/"), frame_of(each.header), transform, stamp, now
            )
            if (fault := _insert(tree, link, timeout)) and (link.child, fault) not in self._warned:
                self._warned.add((link.child, fault))
                what = f"ignored a transform from '{link.parent}' to '{link.child}': {fault}"
                self._node.get_logger().warning(what)


def _insert(tree: _Tree, link: _Link, timeout: float) -> str:
    """Puts a link into a tree, or says why not. After a silence, any stamp will do."""
    old = tree.get(link.child)
    if old and old.stamp is not None and link.stamp is not None:
        link.interval = link.received - old.received
        if link.stamp == old.stamp and link.transform == old.transform:
            return ""
        if link.stamp < old.stamp and link.interval < timeout:
            return "it is older than the last one"
    if old is None or old.parent != link.parent:
        if link.parent == link.child:
            return "a frame cannot be its own parent"
        above = tree.get(link.parent)
        while above and above.parent != link.child:
            above = tree.get(above.parent)
        if above and (above.stamp is None or link.received - above.received < LOCALISATION_TIMEOUT):
            return "it would close a cycle"
        if above:
            del tree[above.child]
    tree[link.child] = link
    return ""


def _composed(links: list[_Link]) -> Transform:
    transform = links[0].transform if links else Transform()
    for link in links[1:]:
        transform = link.transform.then(transform)
    return transform


def _is_correction(top: _Link, below: _Link, timeout: float) -> bool:
    """Whether a chain's top link comes seldom or is dated ahead, as localisation's does."""
    return top.interval > timeout / 2 or (top.stamp or 0) - (below.stamp or 0) > timeout / 2


def _require_recent(link: _Link, now: float, timeout: float) -> None:
    if (age := now - link.received) > timeout:
        raise InputError(f"the transform from '{link.parent}' to '{link.child}' is {age:.1f} s old")
