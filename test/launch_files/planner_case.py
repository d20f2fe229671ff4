"""A launch_testing case: planner.launch.py applies its parameter file inside a namespace."""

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
    path = Path(__file__).parents[2] / "launch/planner.launch.py"
    arguments = {"namespace": "site", "use_sim_time": "true"}
    return LaunchDescription(
        [IncludeLaunchDescription(str(path), launch_arguments=arguments.items()), ReadyToTest()]
    )


class Running(unittest.TestCase):
    def test_it_says_what_it_waits_for(self):
        with ros_session(), ExitStack() as running:
            operator = Operator("/site")
            running.callback(operator.destroy_node)
            operator.wait(lambda: operator.values, 60, "diagnostics")
            self.assertIn("waiting for the map; waiting for the pose of robot1", operator.message)
            self.assertIn("no map", operator.call("plan").message)


@post_shutdown_test()
class Ended(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        assertExitCodes(proc_info)
