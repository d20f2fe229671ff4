"""Orders that come on topics: each robot's own, and an operator's clicks in RViz."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool, Empty

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Order
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.errors import InputError
from mpp_planner.ros.background import Background
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.goals import Goals, Messages
from mpp_planner.ros.parameters import Parameters, named

_SLICE = 0.003  # seconds for which orders are served in a row; the rest wait for the next tick
_REST = 5  # times as long as that took, before a new order is again served at once
_PATIENCE = 2.0  # for the map or a transform that an order needs, which may be on its way


class Orders:
    """`on_order` is called when the supervisor has been told something new."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        goals: Goals,
        supervisor: Supervisor,
        background: Background,
        on_order: Callable[[], None],
    ) -> None:
        self._node, self._parameters, self._goals = node, parameters, goals
        self._supervisor, self._on_order = supervisor, on_order
        self._background = background
        self.is_active = False  # in the lifecycle
        self.selected: str | None = None
        self.refused: dict[str, str] = {}  # why each robot's last order was
        self._waiting: dict[str, tuple[PoseStamped | bytes, float]] = {}  # each robot's newest
        self._counts = Counter[str]()  # of each robot's orders, cancels and stops
        self._version = -1  # of the parameters that the fleet was last set from
        self._resting_until = -math.inf
        self._subscriptions = PerRobot(self._subscribe, self._unsubscribe)
        node.create_subscription(PointStamped, "~/select_robot", self._select, 10)
        for name, use in ("selected_goal", goals.stage), ("selected_go_to", self._receive):
            node.create_subscription(PoseStamped, f"~/{name}", partial(self._for_selected, use), 10)

    @property
    def is_current(self) -> bool:
        """False for a moment after a parameter has changed, until the fleet has followed."""
        return self._version == self._parameters.version

    def use_robots(self, robots: Iterable[str]) -> None:
        self._version = self._parameters.version
        self._subscriptions.use(robots)
        for table in self._goals.staged, self._waiting, self.refused:
            for robot in table.keys() - self._subscriptions.keys():
                del table[robot]

    def require_driving(self) -> None:
        """Raises Refusal if the node is not to move any robot."""
        if self._parameters.settings.paths_only:
            what = "the parameter paths_only is set, so this node does not drive"
            raise Refusal(Code.INVALID_REQUEST, what)
        if not self.is_active:
            raise Refusal(Code.INVALID_REQUEST, "the node is not active; activate it first")

    def go_to(self, robot: str, message: PoseStamped) -> Order:
        """Raises Refusal for a bad order."""
        order = self._give(robot, message)
        self._waiting.pop(robot, None)
        self._counts[robot] += 1
        self._on_order()
        return order

    async def await_transforms(self, goals: Messages) -> None:
        """Waits a while for the goals' frames. Raises Refusal if they are overruled meanwhile."""
        before, deadline = self._counts.copy(), time.monotonic() + _PATIENCE

        def is_ready() -> bool:
            lacking = (self._goals.lacks_transform(*each) for each in goals.items())
            return time.monotonic() > deadline or not any(lacking)

        if not is_ready():
            await self._background.until(is_ready)
        if any(self._counts[robot] != before[robot] for robot in goals):
            raise Refusal(Code.STOPPED, "a stop or a newer order came before its transform")

    def drop_waiting(self) -> None:
        self._waiting.clear()
        self._counts.update(self._subscriptions.keys())

    def tick(self) -> None:
        """Serves the waiting orders, oldest first, for so short a time that control keeps pace."""
        if not (self._waiting and self.is_current):
            return
        began = time.monotonic()
        for robot in list(self._waiting):
            self._serve(robot)
            if time.monotonic() > began + _SLICE:
                break
        self._on_order()
        self._resting_until = began + (1 + _REST) * (time.monotonic() - began)

    def _subscribe(self, robot: str) -> list[Any]:
        settings = self._parameters.settings
        subscribe = self._node.create_subscription
        return [
            subscribe(kind, named(topic, robot), partial(use, robot), 1, raw=is_raw)
            for kind, topic, use, is_raw in (
                (PoseStamped, settings.goal_topic, self._goals.stage, False),
                (PoseStamped, settings.go_to_topic, self._receive, True),  # few of a flood are read
                (Empty, settings.cancel_topic, self._cancel, False),
                (Bool, settings.hold_topic, self._hold, False),
            )
        ]

    def _unsubscribe(self, subscriptions: list[Any]) -> None:
        for subscription in subscriptions:
            self._node.destroy_subscription(subscription)

    def _receive(self, robot: str, message: PoseStamped | bytes) -> None:
        now = time.monotonic()
        self._waiting[robot] = message, now
        self._counts[robot] += 1
        if now > self._resting_until:
            self.tick()

    def _give(self, robot: str, message: PoseStamped) -> Order:
        self.require_driving()
        order = self._supervisor.go_to(robot, self._goals.resolved(robot, message))
        self.refused.pop(robot, None)
        return order

    def _serve(self, robot: str) -> None:
        message, since = self._waiting.pop(robot)
        if isinstance(message, bytes):
            message = deserialize_message(message, PoseStamped)
        try:
            self._give(robot, message)
        except Refusal as refusal:
            is_early = refusal.code in (Code.TF_ERROR, Code.NO_MAP)
            if is_early and time.monotonic() < since + _PATIENCE:
                self._waiting[robot] = message, since
                return
            if self.refused.get(robot) != str(refusal):
                self._node.get_logger().warning(f"refused an order for {robot}: {refusal}")
            self.refused[robot] = str(refusal)

    def _cancel(self, robot: str, _: Empty) -> None:
        for table in self._goals.staged, self._waiting, self.refused:
            table.pop(robot, None)
        self._counts[robot] += 1
        self._supervisor.cancel(robot)

    def _hold(self, robot: str, message: Bool) -> None:
        self._supervisor.hold(robot, bool(message.data))

    def _select(self, message: PointStamped) -> None:
        clicked = PoseStamped(header=message.header)
        clicked.pose.position = message.point
        try:
            at = self._goals.in_global_frame("", clicked)[:2]
        except InputError as error:
            self._node.get_logger().warning(f"the clicked point is unusable: {error}")
            return
        known = [
            r for r in self._supervisor.robots if r.follower.estimator.has_pose and not r.is_leaving
        ]
        if known:
            self.selected = min(known, key=lambda robot: math.dist(robot.pose[:2], at)).name
            self._node.get_logger().info(f"selected {self.selected}")

    def _for_selected(self, use: Callable[[str, PoseStamped], None], message: PoseStamped) -> None:
        if self.selected is None or self.selected not in self._subscriptions:
            self._node.get_logger().warning("choose a robot first, with the Publish Point tool")
        else:
            use(self.selected, message)
