"""Starts the planner node with a parameter file, and RViz if asked."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare


def generate_launch_description() -> LaunchDescription:
    config = [FindPackageShare("mpp_planner"), "config"]
    namespace = LaunchConfiguration("namespace")
    clock = {"use_sim_time": LaunchConfiguration("use_sim_time")}
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=PathJoinSubstitution([*config, "planner.yaml"]),
                description="The planner node's parameters",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of the whole fleet"),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Use /clock"),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz"),
            Node(
                package="mpp_planner",
                executable="planner_node",
                namespace=namespace,
                parameters=[LaunchConfiguration("params_file"), clock],
                output="screen",
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", PathJoinSubstitution([*config, "fleet.rviz"])],
                parameters=[clock],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
