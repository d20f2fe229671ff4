"""A launch_testing case: a map is served, and the parameter file's use_sim_time is left alone."""

import tempfile
import unittest
from contextlib import ExitStack
from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from rcl_interfaces.srv import GetParameters

from mpp_planner.ros.processes import Operator, ros_session

ROOT = Path(__file__).parents[2]
FOLDER = tempfile.TemporaryDirectory()


def generate_test_description():
    parameters = Path(FOLDER.name, "parameters.yaml")
    parameters.write_text("/**: {ros__parameters: {robots: [a], use_sim_time: true}}")
    arguments = {"params_file": str(parameters), "map": str(ROOT / "test/released/1.0/map.yaml")}
    path = str(ROOT / "launch/planner.launch.py")
    return LaunchDescription(
        [IncludeLaunchDescription(path, launch_arguments=arguments.items()), ReadyToTest()]
    )


class Running(unittest.TestCase):
    def test_it_has_the_map_and_simulated_time(self):
        with ros_session(), ExitStack() as running:
            operator = Operator()
            running.callback(operator.destroy_node)
            operator.wait(lambda: operator.values and "the map" not in operator.message, 60, "it")
            client = operator.create_client(GetParameters, "mpp_planner/get_parameters")
            operator.wait(client.service_is_ready, 60, "its parameters")
            reply = client.call_async(GetParameters.Request(names=["use_sim_time"]))
            operator.wait(reply.done, 60, "its parameters")
            self.assertTrue(reply.result().values[0].bool_value)
