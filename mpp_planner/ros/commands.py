"""Velocity commands: published only while driving, and always ending in zero."""

import time

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from mpp_planner.model.arrays import Floats
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.parameters import Settings, named

_ZEROS = 5  # sent after a halt, in case one is lost


class Commands:
    """One publisher for each robot."""

    def __init__(self, node: Node, settings: Settings, frames: Frames) -> None:
        self._node, self._frames = node, frames
        self._stamped = settings.enable_stamped_cmd_vel
        self._robots = () if settings.paths_only else settings.robots
        kind = TwistStamped if self._stamped else Twist
        self._publishers = [
            node.create_publisher(kind, named(settings.cmd_vel_topic, robot), 1)
            for robot in self._robots
        ]
        self._message = kind()
        self._zeros_due = 0
        self._is_live = False

    def send(self, commands: Floats) -> None:
        """(N, 3) forward, leftward and turning speeds."""
        if not np.isfinite(commands).all():
            raise ArithmeticError("a velocity command is not finite")
        self._is_live, self._zeros_due = True, 0
        self._publish(commands)

    def halt(self) -> None:
        """Zero now and a few times more, then silence; nothing if nothing was being driven."""
        if self._is_live:
            self._is_live, self._zeros_due = False, _ZEROS
            self.tick()

    def tick(self) -> None:
        if self._zeros_due:
            self._zeros_due -= 1
            self._publish(np.zeros((len(self._robots), 3)))

    def close(self) -> None:
        """Halts, and gives the last zeros time to leave."""
        self.halt()
        while self._zeros_due:
            time.sleep(0.03)
            self.tick()

    def mismatched(self) -> list[str]:
        """The command topics on which something uses the other Twist type."""
        other = f"geometry_msgs/msg/{'Twist' if self._stamped else 'TwistStamped'}"
        types = dict(self._node.get_topic_names_and_types())
        return [p.topic_name for p in self._publishers if other in types.get(p.topic_name, ())]

    def _publish(self, commands: Floats) -> None:
        message = self._message
        twist = message.twist if self._stamped else message
        if self._stamped:
            message.header.stamp = self._node.get_clock().now().to_msg()
        for robot, publisher, row in zip(self._robots, self._publishers, commands.tolist()):
            twist.linear.x, twist.linear.y, twist.angular.z = row
            if self._stamped:
                message.header.frame_id = self._frames.base_frame(robot)
            publisher.publish(message)
