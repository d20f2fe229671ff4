"""Starts the planner node with a parameter file, and RViz if asked."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

CONFIG = [FindPackageShare("mpp_planner"), "config"]


def nodes(context: LaunchContext) -> list[Action]:
    """An argument that is not given leaves the parameter file's value alone."""
    namespace = LaunchConfiguration("namespace")
    clock = {"use_sim_time": LaunchConfiguration("use_sim_time")}
    clocks = [clock] if clock["use_sim_time"].perform(context) else []
    map_file = LaunchConfiguration("map").perform(context)
    maps = [{"map_file": map_file}] if map_file else []
    return [
        Node(
            package="mpp_planner",
            executable="planner_node",
            namespace=namespace,
            parameters=[LaunchConfiguration("params_file"), *clocks, *maps],
            output="screen",
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", PathJoinSubstitution([*CONFIG, "fleet.rviz"])],
            parameters=clocks,
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=PathJoinSubstitution([*CONFIG, "planner.yaml"]),
                description="The planner node's parameters",
            ),
            DeclareLaunchArgument("map", default_value="", description="A map YAML file to serve"),
            DeclareLaunchArgument("namespace", default_value="", description="Of the whole fleet"),
            DeclareLaunchArgument("use_sim_time", default_value="", description="Use /clock"),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz"),
            OpaqueFunction(function=nodes),
        ]
    )
