import os
import re
from dataclasses import asdict
from pathlib import Path

import pytest
import yaml
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.parameter import parameter_value_to_python

from mpp_planner.fleet.codes import Code
from mpp_planner.ros.messages import stamped_pose
from mpp_planner.ros.parameters import Settings
from mpp_planner.ros.processes import FLEET_SIM, PLANNER_NODE, Operator, node_process

from followers import nav2_actions
from helpers import ROOT, save_example_files

ONE, RADII = {"a": (1, 2)}, ("robot_radius", "robot.a.radius")


def read(path):
    (section,) = yaml.safe_load(path.read_text()).values()
    return section["ros__parameters"]


def test_the_parameter_file_holds_every_default():
    given = read(ROOT / "config/planner.yaml")
    assert given["preferred_clearance"] > 0
    assert given | {"robots": (), "preferred_clearance": 0} == asdict(Settings())


@pytest.mark.parametrize("path", sorted(ROOT.glob("test/released/*/planner.yaml")), ids=str)
def test_the_parameter_files_of_releases_load_whole(ros, path):
    assert_loads_whole(path)


def test_the_manuals_parameter_file_loads_whole(ros):
    save_example_files("docs/nav2.md")
    nav2_actions()
    assert_loads_whole(Path("fleet.yaml"))


def test_the_manuals_robots_fit_their_radius_and_the_nav2_settings_suit_the_margin():
    save_example_files("docs/nav2.md")
    ours = read(Path("fleet.yaml"))
    assert ours["robot_radius"] >= 0.22  # what Nav2 gives the TurtleBot3 Waffle
    theirs = yaml.safe_load((ROOT / "config/nav2_robot.yaml").read_text())
    controller = theirs["controller_server"]["ros__parameters"]
    checker, margin = controller["goal_checker"], ours["safety_margin"]
    assert checker["xy_goal_tolerance"] < min(margin / 2, Settings.goal_tolerance)
    assert checker["yaw_goal_tolerance"] < Settings.yaw_goal_tolerance
    assert controller["FollowPath"]["lookahead_dist"] / 4 < 0.65 * margin


def test_the_manual_lists_every_parameter_with_its_default():
    page = (ROOT / "docs/ros.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| `?(.*?)`? \| (?:no|while idle|always) \|", page, re.M)
    defaults = asdict(Settings()) | {"robots": "none"}
    assert dict(rows) == {name: str(value).lower() or "none" for name, value in defaults.items()}


def assert_loads_whole(path):
    given, operator = read(path), Operator()
    with node_process(PLANNER_NODE, {}, Path("log"), "--params-file", str(path)):
        client = operator.create_client(GetParameters, "mpp_planner/get_parameters")
        operator.wait(client.service_is_ready, 60, "the node")
        operator.wait(lambda: operator.values, 60, "the node")
        reply = client.call_async(GetParameters.Request(names=list(given)))
        operator.wait(reply.done, 60, "its parameters")
    operator.destroy_node()
    assert dict(zip(given, map(parameter_value_to_python, reply.result().values))) == given


def test_every_parameter_is_described_and_a_change_takes_effect_or_is_refused(start):
    world, defaults = start(ONE, robot_raduis=0.4, footprint=1), asdict(Settings())
    assert "unknown parameter 'robot_raduis'; did you mean 'robot_radius'?" in world.log.read_text()
    assert "unknown parameter 'footprint'" in world.log.read_text()
    reply = world.result_of(world.ask(DescribeParameters, "describe_parameters", names=[*defaults]))
    assert len(reply.descriptors) == len(defaults)
    for about in reply.descriptors:
        assert about.description
        assert bool(about.floating_point_range) == isinstance(defaults[about.name], float)

    assert "read-only" in world.set_parameter("pose_source", "tf")
    assert "holonomic or differential" in world.set_parameter("drive", "tank")
    assert world.set_parameter("max_speed", -1.0) and world.set_parameter("max_speed", "fast")
    assert world.set_parameter("max_speed", float("nan")) and world.set_parameter("max_speed", True)
    assert all("in metres" in world.set_parameter(n, 0.001) for n in RADII)

    assert not world.set_parameter("max_speed", 1)
    assert world.plan_fleet({"a": (5, 2)}).makespan == pytest.approx(5, abs=0.3)
    assert not world.set_parameter("robot_radius", 0.6)
    assert world.plan_fleet({"a": (5.5, 2)}).error_code == Code.GOAL_OCCUPIED

    world.set_off({"a": (5, 2)})
    world.paused = True
    assert "stop first" in world.set_parameter("robot_radius", 0.2)
    assert not world.set_parameter("time_limit", 5.0)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"robots": ["größe"]}, "'größe' cannot be a ROS name"),
        ({"robots": [1, 2]}, "'1' cannot be a ROS name"),
        ({"robots": ["a", "a"]}, "'a' is listed twice"),
        ({"robots": ["a", "b"], "cmd_vel_topic": "cmd_vel"}, "needs {robot}"),
        ({"robots": ["a"], "robot.b.radius": 0.3}, "b is not in the parameter robots"),
        ({"robots": ["a"], "robot.a.max_speed": 0.0}, "robot.a.max_speed"),
        ({"max_speed": "0,5"}, "max_speed must be"),
        ({"map_topic": "{robot}/map"}, "must name one map"),
        ({"cancel_topic": "{robot}/mpp/hold"}, "cancel_topic and hold_topic are both"),
        ({"cmd_vel_topic": "{robot}//cmd_vel"}, "cmd_vel_topic: "),
        ({"use_sim_time": 1}, "use_sim_time"),
    ],
)
def test_bad_parameters_end_the_node_with_the_cause(tmp_path, parameters, words):
    with node_process(PLANNER_NODE, parameters, tmp_path / "log") as node:
        assert node.wait(60) == 2
    said = (tmp_path / "log").read_text()
    assert words in said and "Traceback" not in said


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"trace": "room.yaml"}, "overwrite the scenario"), ({"dies": "nobody"}, "'nobody' is no")],
)
def test_bad_parameters_end_the_simulated_fleet_before_it_drives(parameters, words):
    save_example_files("docs/command-line.md")
    with node_process(FLEET_SIM, {"scenario": "room.yaml"} | parameters, Path("log")) as node:
        assert node.wait(60) == 2
    assert words in Path("log").read_text()


def test_without_nav2_msgs_the_node_names_the_remedy(tmp_path, monkeypatch):
    (tmp_path / "nav2_msgs.py").touch()  # hides the package
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with node_process(PLANNER_NODE, {"follower": "nav2"}, tmp_path / "log") as node:
        assert node.wait(60) == 2
    assert "nav2_msgs; install ros-$ROS_DISTRO-nav2-msgs" in (tmp_path / "log").read_text()


def test_a_parameter_file_that_is_not_yaml_ends_the_node_with_its_name():
    Path("tabs.yaml").write_text("/**:\n\tros__parameters:\n")
    with node_process(PLANNER_NODE, {}, Path("log"), "--params-file", "tabs.yaml") as node:
        assert node.wait(60) == 2
    said = Path("log").read_text()
    assert "tabs.yaml" in said and "Traceback" not in said


def test_an_older_topic_keeps_a_name_that_is_now_the_default_of_another(start):
    world = start(ONE, goal_topic="{robot}/mpp/go_to")
    world.go_to("a", (5, 2))
    world.wait_until_ready(1)
    world.run_for(1)
    world.assert_at(ONE)
    world.order("a", "go_to_2", stamped_pose("map", 3, 2))
    world.until_at({"a": (3, 2)})
    assert "so go_to_topic is '{robot}/mpp/go_to_2'" in world.log.read_text()
