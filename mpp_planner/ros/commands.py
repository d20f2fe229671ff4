"""Velocity commands."""

import math
import time
from collections.abc import Iterable

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from mpp_planner.control.controller import Command
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.parameters import Settings, named

_ZEROS = 5  # sent by `halt`, in case one is lost


class Commands:
    """One publisher for each robot, if the node is to send velocities at all."""

    def __init__(self, node: Node, settings: Settings, frames: Frames) -> None:
        self._node, self._frames = node, frames
        self._stamped, self._is_on = settings.enable_stamped_cmd_vel, settings.sends_velocities
        kind = TwistStamped if self._stamped else Twist
        self._publishers = PerRobot(
            lambda robot: node.create_publisher(kind, named(settings.cmd_vel_topic, robot), 1),
            node.destroy_publisher,
        )
        self._message = kind()
        self._last_addressed: list[str] = []
        self._zeros_due = 0

    @property
    def topics(self) -> list[str]:
        return [publisher.topic_name for publisher in self._publishers.values()]

    def use_robots(self, robots: Iterable[str]) -> None:
        self._publishers.use(robots if self._is_on else ())

    def send(self, commands: dict[str, Command]) -> None:
        if not math.isfinite(sum(map(sum, commands.values()))):
            raise ArithmeticError("a velocity command is not finite")
        self._last_addressed, self._zeros_due = list(commands), _ZEROS
        self._publish(commands)

    def halt(self) -> None:
        """Zero to the robots of the last commands, for when the control loop does not run."""
        if self._zeros_due:
            self._zeros_due -= 1
            self._publish(dict.fromkeys(self._last_addressed, (0.0, 0.0, 0.0)))

    def close(self) -> None:
        """Halts, and gives the last zeros time to leave."""
        while self._zeros_due and self._last_addressed:
            self.halt()
            time.sleep(0.03)

    def _publish(self, commands: dict[str, Command]) -> None:
        message = self._message
        twist = message.twist if self._stamped else message
        if self._stamped:
            message.header.stamp = self._node.get_clock().now().to_msg()
        for robot, command in commands.items():
            if publisher := self._publishers.get(robot):
                twist.linear.x, twist.linear.y, twist.angular.z = command
                if self._stamped:
                    message.header.frame_id = self._frames.base_frame(robot)
                publisher.publish(message)
