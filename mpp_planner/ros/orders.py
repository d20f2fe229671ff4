"""Orders that come on topics: each robot's own, and an operator's clicks in RViz."""

import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.node import Node
from std_msgs.msg import Bool, Empty

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Order
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.errors import InputError
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.goals import Goals
from mpp_planner.ros.parameters import Parameters, named

_LEAST_INTERVAL = 0.02  # between a robot's orders; of those in between, only the newest counts
_PATIENCE = 2.0  # for the map or a transform that an order needs, which may be on its way


class Orders:
    """`on_order` is called when the supervisor has been told something new."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        goals: Goals,
        supervisor: Supervisor,
        on_order: Callable[[], None],
    ) -> None:
        self._node, self._parameters, self._goals = node, parameters, goals
        self._supervisor, self._on_order = supervisor, on_order
        self.is_active = False  # in the lifecycle
        self.selected: str | None = None
        self.refused: dict[str, str] = {}  # why each robot's last order was
        self._waiting: dict[str, tuple[PoseStamped, float]] = {}
        self._version = -1  # of the parameters that the fleet was last set from
        self._served_at: dict[str, float] = {}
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
        self.require_driving()
        order = self._supervisor.go_to(robot, self._goals.resolved(robot, message))
        self._waiting.pop(robot, None)
        self.refused.pop(robot, None)
        self._on_order()
        return order

    def drop_waiting(self) -> None:
        self._waiting.clear()

    def tick(self) -> None:
        for robot in list(self._waiting):
            self._serve(robot)

    def _subscribe(self, robot: str) -> list[Any]:
        settings = self._parameters.settings
        return [
            self._node.create_subscription(kind, named(topic, robot), partial(use, robot), 1)
            for kind, topic, use in (
                (PoseStamped, settings.goal_topic, self._goals.stage),
                (PoseStamped, settings.go_to_topic, self._receive),
                (Empty, settings.cancel_topic, self._cancel),
                (Bool, settings.hold_topic, self._hold),
            )
        ]

    def _unsubscribe(self, subscriptions: list[Any]) -> None:
        for subscription in subscriptions:
            self._node.destroy_subscription(subscription)

    def _receive(self, robot: str, message: PoseStamped) -> None:
        self._waiting[robot] = message, time.monotonic()
        self._serve(robot)

    def _serve(self, robot: str) -> None:
        (message, since), now = self._waiting[robot], time.monotonic()
        if now < self._served_at.get(robot, -math.inf) + _LEAST_INTERVAL or not self.is_current:
            return
        self._served_at[robot] = now
        try:
            self.go_to(robot, message)
        except Refusal as refusal:
            if refusal.code in (Code.TF_ERROR, Code.NO_MAP) and now < since + _PATIENCE:
                return
            del self._waiting[robot]
            if self.refused.get(robot) != str(refusal):
                self._node.get_logger().warning(f"refused an order for {robot}: {refusal}")
            self.refused[robot] = str(refusal)

    def _cancel(self, robot: str, _: Empty) -> None:
        for table in self._goals.staged, self._waiting, self.refused:
            table.pop(robot, None)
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
