"""Orders for single robots, over DDS. test/fleet has the supervisor's own cases."""

import math
import os
import signal

import numpy as np
import pytest
import shapely
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Time
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Bool, Empty
from tf2_msgs.msg import TFMessage

from mpp_planner import Workspace
from mpp_planner.fleet.codes import Code
from mpp_planner.model.occupancy import Occupancy
from mpp_planner.ros.messages import LATCHED, grid_message, stamped_pose
from mpp_planner.simulation.disturbances import Disturbances

from world import ROOM, link_of, typed

PAIR, SWAP = {"a": (1, 2), "b": (5, 2)}, {"a": (5, 2), "b": (1, 2)}


def end_of_path(world, name):
    poses = world.paths[name].poses if name in world.paths else []
    return poses and (round(poses[-1].pose.position.x, 3), round(poses[-1].pose.position.y, 3))


def test_go_to_hold_and_cancel(start):
    world = start(PAIR, drive="differential")
    world.go_to("a", (5, 3.5))
    world.until_moving("a")
    world.paused = True
    world.until(lambda: end_of_path(world, "a") == (5, 3.5))
    world.order("a", "hold", Bool(data=True))
    world.until(lambda: world.states.get("a") == "held")
    world.paused = False
    world.run_for(2)
    world.until(lambda: [m.linear.x or m.angular.z for m in world.heard["a"][-5:]] == [0] * 5)
    world.run_for(1)
    heard, world.fleet.poses[0] = len(world.heard["a"]), (1, 0.5, 3)
    world.run_for(2)
    assert len(world.heard["a"]) == heard and not world.heard["b"]
    world.order("a", "hold", Bool(data=False))
    world.until_at({"a": (5, 3.5)})

    world.go_to("b", (1, 1))
    world.until_moving("b")
    world.paused = True
    world.order("b", "cancel", Empty())
    world.run_for(0)
    world.paused = False
    world.until(lambda: world.states["b"] == "idle" and world.values["state"] != "driving")
    assert world.place("b")[0] > 3


def test_bad_orders_and_a_flood_disturb_nobody(start):
    world = start(PAIR)
    world.go_to("b", (5, 3.5))
    for goal, words in [
        (stamped_pose("map", math.nan, 1), "is not finite"),
        (stamped_pose("map", 60, 1), "is off the map"),
        (stamped_pose("moon", 1, 1), "no transform from 'map' to 'moon'"),
    ]:
        world.order("a", "go_to", goal)
        world.until_said(words)
    assert not world.heard["a"]
    for y in np.linspace(0.5, 3.5, 500):
        world.go_to("a", (2, y))
    world.until_at({"a": (2, 3.5), "b": (5, 3.5)})
    world.until(lambda: "refused" not in world.message)


def test_of_a_flood_to_all_robots_each_obeys_its_last_order(start):
    world = start(PAIR)
    for y in np.linspace(0.5, 3.5, 500):
        world.go_to("a", (2, y))
        world.go_to("b", (4, 4 - y))
    world.until_at({"a": (2, 3.5), "b": (4, 0.5)})


def test_navigate_robot_for_many_at_once(start):
    def navigate(name, goal):
        goal = stamped_pose("map", *goal)
        return world.act(kind, "mpp_planner/navigate_robot", feedback.append, name=name, goal=goal)

    def outcome(handle):
        reply = world.result_of(handle.get_result_async())
        return reply.status, reply.result.error_code

    kind, feedback, world = typed("action").NavigateRobot, [], start(PAIR)
    assert outcome(navigate("c", (1, 1))) == (GoalStatus.STATUS_ABORTED, Code.INVALID_REQUEST)
    world.paused = True
    a, b = navigate("a", (5, 2)), navigate("b", (1, 1))
    world.paused = False
    world.until_moving("a")
    world.paused = True
    world.until(lambda: any(3 < each.time_remaining < 10 for each in feedback))
    b.cancel_goal_async()
    assert outcome(b) == (GoalStatus.STATUS_CANCELED, Code.STOPPED)
    world.paused = False
    assert outcome(a) == (GoalStatus.STATUS_SUCCEEDED, Code.NONE)
    world.assert_at({"a": (5, 2)})
    world.assert_no_contact()


@pytest.mark.parametrize("is_stopped", [False, True])
def test_an_action_waits_for_its_transform_but_not_past_a_stop(start, is_stopped):
    world, goal = start(PAIR), stamped_pose("dock", 1, 0)
    static = world.create_publisher(TFMessage, "/tf_static", LATCHED)
    link = TFMessage(transforms=[link_of("map", "dock", (1, 3, 0), Time())])
    if not is_stopped:
        static.publish(link)
    kind = typed("action").NavigateRobot
    ended = world.act(kind, "mpp_planner/navigate_robot", name="a", goal=goal).get_result_async()
    if is_stopped:
        world.until(static.get_subscription_count)
        world.require("stop")
        static.publish(link)
    assert bool(world.result_of(ended).result.error_code) == is_stopped
    world.assert_at({"a": PAIR["a"] if is_stopped else (2, 3)})


def test_a_keepout_mask_with_its_own_resolution_and_origin(start):
    world = start({"a": (0.5, 2)})
    world.go_to("a", (5.5, 2))
    world.until_moving("a")
    world.paused = True
    mask = Occupancy(np.array([[100, -1], [100, 0], [100, 0]], np.int8), 0.5, (3, 1.25, 0))
    publisher = world.create_publisher(OccupancyGrid, "keepout_filter_mask", LATCHED)
    publisher.publish(grid_message(mask, "map"))
    world.until_logged("a closed area blocks the path of a")
    world.paused = False
    world.until_at({"a": (5.5, 2)})
    world.assert_no_contact(ROOM - shapely.box(3, 1.25, 3.5, 2.75))


def test_robots_join_and_leave_and_one_never_appears(start):
    world = start({"a": (1, 1), "b": (1, 3)}, ready=False)
    assert world.set_parameter("robots", ["a", "ghost"]) == ""
    world.until(lambda: world.states.get("a") == "idle" and "for the map" not in world.message)
    world.go_to("a", (5, 1))
    world.until_moving("a")
    world.paused = True
    assert world.set_parameter("robots", ["b", "ghost"]) == ""
    world.paused = False
    world.go_to("b", (5, 3))
    world.until_at({"b": (5, 3)})
    assert world.place("a")[0] < 3 and world.heard["a"][-1].linear.x == 0


@pytest.mark.skipif(
    not hasattr(Node, "add_post_set_parameters_callback"), reason="rclpy 4 is not installed"
)
def test_one_call_adds_a_robot_and_gives_it_its_size(start):
    world = start({"a": (1, 1)})
    values = {"robots": ["a", "c"], "robot.c.radius": 0.4}
    request = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    reply = world.result_of(world.ask(SetParameters, "set_parameters", parameters=request))
    assert [result.reason for result in reply.results] == ["", ""]


def test_each_robot_has_its_own_size_and_speed(start):
    world = start(PAIR, **{"robot.a.radius": 0.6, "robot.b.max_speed": 0.25})
    assert world.plan_fleet({"a": (1, 0.5)}).error_code == Code.GOAL_OCCUPIED
    assert world.plan_fleet({"b": (5, 0.5)}).makespan == pytest.approx(6.2, abs=0.2)
    assert "robot.b.radius" in world.set_parameter("robot.b.radius", math.nan)
    assert world.set_parameter("robot.a.radius", 0.3) == ""
    assert world.plan_fleet({"a": (1, 0.5)}).error_code == Code.NONE
    assert world.set_parameter("robot.a.radius", 0.25) == ""
    world.go_to("a", (1, 0.28))
    world.until_at({"a": (1, 0.28)})


def test_paths_stay_those_being_driven_until_a_new_plan_is_executed(start):
    world = start(PAIR)
    world.set_off(SWAP)
    world.paused = True
    assert world.plan_fleet({"a": (1, 3.5), "b": (5, 3.5)}).error_code == Code.NONE
    world.until_said("driving")
    assert end_of_path(world, "a") == (5, 2)
    world.paused = False
    world.require("execute")
    world.until(lambda: end_of_path(world, "a") == (1, 3.5))
    world.assert_arrives({"a": (1, 3.5), "b": (5, 3.5)})


def test_after_a_restart_nothing_moves_and_old_paths_are_replaced(start):
    world = start(PAIR)
    world.set_off(SWAP)
    world.until(lambda: end_of_path(world, "a"))
    world.node.send_signal(signal.SIGINT)
    world.assert_ends_with_zero()
    world.until(lambda: world.node.poll() == 0)
    heard = len(world.heard["a"])
    world.start_node()
    world.wait_until_ready(0)
    world.until(lambda: not end_of_path(world, "a"))
    world.run_for(2)
    assert len(world.heard["a"]) <= heard + 5 and world.heard["a"][-1].linear.x == 0


@pytest.mark.parametrize(
    ("number", "words"), [(signal.SIGKILL, "has ended"), (signal.SIGSTOP, "did not answer")]
)
def test_a_planning_process_that_dies_or_hangs_is_restarted(start, number, words):
    world = start(PAIR)
    assert world.plan_fleet(SWAP).error_code == Code.NONE
    assert not world.set_parameter("time_limit", 0.5)
    os.kill(world.worker_id(), number)
    world.paused = True
    world.go_to("a", (3, 3))
    world.until_logged(f"the planning process {words}")
    world.paused = False
    world.until_at({"a": (3, 3)})


def test_late_bases_in_the_physics_engine(start):
    pytest.importorskip("mujoco", reason="mujoco is not installed")
    from mpp_planner.simulation.physics import Physics

    def bodies(poses, bases):
        return Physics(poses, bases, Workspace.from_wkt(ROOM.wkt))

    trouble = Disturbances(lag=0.3, latency=0.1, noise=0.005, skew=np.array([1.5, 0]))
    world = start(PAIR, drive="differential", bodies=bodies, trouble=trouble)
    world.until_said("the clock of a is 1.4 s fast")
    world.set_off(SWAP)
    world.assert_arrives(SWAP)
    assert not world.fleet.bodies.contacts
