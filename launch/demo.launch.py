"""Starts the simulated fleet, the planner node and RViz. Then call ~/plan and ~/execute."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from mpp_planner.formats.scenario import read_scenario
from mpp_planner.ros.fleet_sim import DEMO_SCENARIO
from mpp_planner.ros.processes import fleet_parameters


def nodes(context: LaunchContext) -> list[Action]:
    path = LaunchConfiguration("scenario").perform(context)
    drive = {"drive": LaunchConfiguration("drive")}
    view = PathJoinSubstitution([FindPackageShare("mpp_planner"), "config", "fleet.rviz"])
    settings = {
        "fleet_sim": {"scenario": path},
        "planner_node": fleet_parameters(read_scenario(Path(path))),
    }
    return [
        *(
            Node(package="mpp_planner", executable=name, parameters=[own, drive], output="screen")
            for name, own in settings.items()
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", view],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario", default_value=str(DEMO_SCENARIO), description="A scenario file"
            ),
            DeclareLaunchArgument(
                "drive", default_value="differential", choices=["differential", "holonomic"]
            ),
            DeclareLaunchArgument("rviz", default_value="true", description="Also start RViz"),
            OpaqueFunction(function=nodes),
        ]
    )
