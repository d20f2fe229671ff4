"""Each robot's cleared stretch, for a follower of its own: on a topic, and to Nav2."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node

from mpp_planner.fleet.handoff import STOP, Handoff, Stretch
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.messages import path_message
from mpp_planner.ros.parameters import Settings, named
from mpp_planner.ros.paths import latched_path


class Cleared:
    """`listener` is also given each robot's name and new stretch. An empty one means stop."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        supervisor: Supervisor,
        listener: Callable[[str, Path], None] | None,
    ) -> None:
        self._node, self._supervisor, self._listener = node, supervisor, listener
        self._frame = frame = settings.global_frame
        self._is_on, self._is_needed = not settings.paths_only, not settings.sends_velocities
        self._publishers: PerRobot[Any] = PerRobot(
            lambda robot: latched_path(node, named(settings.cleared_topic, robot), frame),
            node.destroy_publisher,
        )
        self._watched: set[str] = set()
        self._handoff = Handoff()

    def use_robots(self, robots: Iterable[str]) -> None:
        self._publishers.use(robots if self._is_on else ())
        self.find_watchers()

    def find_watchers(self) -> None:
        """While the node drives the robots itself, stretches are only for those who listen."""
        publishers = self._publishers.items()
        self._watched = {r for r, p in publishers if self._is_needed or p.get_subscription_count()}

    def tick(self) -> None:
        for name in self._watched & self._supervisor.named.keys():
            if stretch := self._handoff.news(self._supervisor.now, self._supervisor.named[name]):
                self._publish(name, stretch)

    def halt(self) -> None:
        """Takes back every stretch, for when the control loop does not run."""
        for name in self._publishers.keys() & self._handoff.withdraw():
            self._publish(name, STOP)

    def _publish(self, robot: str, stretch: Stretch) -> None:
        track = np.column_stack([np.zeros(len(stretch.points)), stretch.points])
        stamp = self._node.get_clock().now().nanoseconds
        message = path_message(track, stretch.heading, self._frame, stamp)
        self._publishers[robot].publish(message)
        if self._listener:
            self._listener(robot, message)
