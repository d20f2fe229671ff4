"""A launch_testing case: demo.launch.py drives the demo's robots home, with poses from tf."""

import unittest
from contextlib import ExitStack
from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing import post_shutdown_test
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes

from mpp_planner.ros.processes import Operator, ros_session


def generate_test_description():
    path = Path(__file__).parents[2] / "launch/demo.launch.py"
    arguments = {"rviz": "false", "drive": "holonomic"}
    return LaunchDescription(
        [IncludeLaunchDescription(str(path), launch_arguments=arguments.items()), ReadyToTest()]
    )


class Running(unittest.TestCase):
    def test_all_arrive(self):
        with ros_session(), ExitStack() as running:
            operator = Operator()
            running.callback(operator.destroy_node)
            operator.wait_until_ready(12)
            operator.require("plan")
            operator.require("execute")
            operator.wait(lambda: operator.values["state"] in ("arrived", "failed"), 200, "arrival")
            self.assertEqual(operator.values["state"], "arrived", operator.message)


@post_shutdown_test()
class Ended(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        assertExitCodes(proc_info)
