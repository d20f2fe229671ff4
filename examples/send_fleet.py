#!/usr/bin/env python3
"""Drives robots to goals and prints their progress: send_fleet.py robot1=4,2 robot2=1,3.5"""

import sys
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped
from mpp_interfaces.action import NavigateFleet
from rclpy.action import ActionClient
from rclpy.utilities import remove_ros_args


def show(message: Any) -> None:
    print(f"{message.feedback.progress:.0%}, waiting: {message.feedback.waiting}")


def main() -> None:
    goal = NavigateFleet.Goal()
    for word in remove_ros_args()[1:]:
        name, place = word.split("=")
        pose = PoseStamped()
        pose.header.frame_id = "map"
        pose.pose.position.x, pose.pose.position.y = map(float, place.split(","))
        pose.pose.orientation.w = 0.0  # an all-zero orientation means any heading
        goal.names.append(name)
        goal.goals.append(pose)

    rclpy.init()
    node = rclpy.create_node("send_fleet")
    client = ActionClient(node, NavigateFleet, "mpp_planner/navigate_fleet")
    if not client.wait_for_server(timeout_sec=30):
        sys.exit("the planner node is not running")
    accepted = client.send_goal_async(goal, show)
    rclpy.spin_until_future_complete(node, accepted)
    ended = accepted.result().get_result_async()
    rclpy.spin_until_future_complete(node, ended)
    result = ended.result().result
    if result.error_code:
        sys.exit(f"error {result.error_code}: {result.error_msg}")
    print("all arrived")


if __name__ == "__main__":
    main()
