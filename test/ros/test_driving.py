import signal

import numpy as np
import pytest
from geometry_msgs.msg import Twist

from mpp_planner.fleet.codes import Code
from mpp_planner.ros.messages import seconds_of
from mpp_planner.simulation.disturbances import Disturbances

PAIR = {"a": (1, 2), "b": (5, 2)}
SWAP = {"a": (5, 2), "b": (1, 2)}
TRIO = {"a": (1, 2), "b": (3.5, 0.5), "c": (0.5, 3.5)}
CROSSING = {"a": (5.5, 2), "b": (3.5, 3.5), "c": (1.5, 3.5)}  # c has nothing to do with a or b


def count_heard(world):
    return sum(map(len, world.heard.values()))


def assert_falls_silent(world):
    world.assert_ends_with_zero()
    for _ in range(20):
        before = count_heard(world)
        world.run_for(1)
        if count_heard(world) == before:
            return
    pytest.fail("the commands never end")


@pytest.mark.parametrize(
    ("source", "drive", "stamped"),
    [
        ("pose", "holonomic", False),
        ("odom", "differential", False),
        ("tf", "holonomic", True),
        ("own_tf", "differential", True),
    ],
)
def test_a_symmetric_swap_with_backs_to_the_goals(start, source, drive, stamped):
    world = start({"a": (1, 2, np.pi), "b": (5, 2, 0)}, source=source, drive=drive, stamped=stamped)
    goals = {"a": (5, 2, 1.5), "b": (1, 2, -2)}
    world.stage(goals)
    world.require("plan")
    world.run_for(1)
    assert not count_heard(world)
    world.require("execute")
    world.assert_arrives(goals)
    assert_falls_silent(world)
    twists = [getattr(message, "twist", message) for message in world.heard["a"]]
    assert any(twist.linear.y for twist in twists) == (drive == "holonomic")
    if stamped:
        header = world.heard["a"][-1].header
        assert header.frame_id == ("a/base_link" if source == "tf" else "base_link")
        assert world.epoch < seconds_of(header.stamp) <= world.now
    assert world.values["staged goals"] == "0"


def test_slow_frozen_late_and_noisy_robots(start):
    trouble = Disturbances(
        np.array([0.5, 1, 1]), np.zeros((3, 2)), lag=0.3, noise=0.01, latency=0.1
    )
    world = start(TRIO, drive="differential", trouble=trouble)
    world.set_off(CROSSING)
    trouble.stops[1] = world.fleet.time + np.array([2, 12])
    world.assert_arrives(CROSSING)


def test_a_robot_frozen_for_good_is_named_and_the_others_arrive(start):
    feedback, goals = [], {"a": (5, 2), "b": (4.3, 2), "c": (1.5, 3.5)}
    world = start(
        {"a": (2, 2), "b": (1.3, 2), "c": (0.5, 3.5)}, refine_time=0.5, progress_timeout=12
    )
    world.fleet.stops[0] = 0, np.inf
    ended = world.navigate(goals, feedback.append).get_result_async()
    world.until(lambda: world.heard["a"])
    world.run_for(4)
    world.paused = True
    world.until_said("a is not moving and holds up b")
    world.until(lambda: feedback and feedback[-1].waiting == ["b"])
    world.paused = False
    result = world.result_of(ended).result
    assert (result.error_code, result.error_msg) == (
        Code.FAILED_TO_MAKE_PROGRESS,
        "a did not get on",
    )
    world.assert_at({"c": goals["c"]})
    world.assert_no_contact()
    world.assert_ends_with_zero()


@pytest.mark.parametrize("fault", ["silent", "broken"])
def test_a_robot_without_a_pose_gets_zero_until_it_has_one(start, fault):
    world = start(PAIR)
    world.set_off(SWAP)
    getattr(world, fault).add("a")
    world.until_said("waiting for the pose of a")
    world.run_for(1)
    before = len(world.heard["a"])
    world.run_for(5)
    assert all(twist == Twist() for twist in world.heard["a"][before:])
    getattr(world, fault).clear()
    world.assert_arrives(SWAP)


def test_after_a_jump_the_fleet_stops_and_plans_again(start):
    world = start(PAIR)
    world.set_off(SWAP)
    world.fleet.poses[0, 1] += 1.0
    world.assert_arrives(SWAP)
    assert "stopping to plan again: a jumped or left the path" in world.log.read_text()


def test_stop_then_resume(start):
    world = start(PAIR)
    world.set_off(SWAP)
    world.require("stop")
    assert_falls_silent(world)
    assert "stopped" in world.message and world.fleet.poses[0, 0] < 4
    world.require("execute")
    world.assert_arrives(SWAP)


def test_the_action_reports_progress_and_can_be_cancelled(start):
    world, feedback = start(PAIR), []
    handle = world.navigate(SWAP)
    ended = handle.get_result_async()
    world.until(lambda: world.fleet.poses[0, 0] > 1.3)
    world.paused = True
    handle.cancel_goal_async()
    assert world.result_of(ended).result.error_code == Code.STOPPED
    assert ended.result().status == 5  # STATUS_CANCELED
    world.paused = False
    assert_falls_silent(world)

    ended = world.navigate(SWAP, feedback.append).get_result_async()
    world.until(lambda: world.fleet.poses[0, 0] > 3)
    world.paused = True
    world.until(lambda: feedback and 0.1 < feedback[-1].progress < 0.9)
    world.paused = False
    assert world.result_of(ended).result.error_code == Code.NONE
    world.assert_arrives(SWAP)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_robots(start, number):
    world = start(PAIR)
    world.set_off(SWAP)
    world.node.send_signal(number)
    world.until(lambda: world.node.poll() is not None, "the node to end")
    world.assert_ends_with_zero()
    assert world.node.returncode == 0 and "Traceback" not in world.log.read_text()


def test_an_exception_in_the_control_loop_stops_the_robots_and_not_the_node(start):
    world = start(PAIR, module="failing_node")
    world.set_off(SWAP)
    world.until_said("failed: internal error: ZeroDivisionError")
    assert_falls_silent(world)
    world.require("execute")
    world.assert_arrives(SWAP)


def test_a_clock_that_pauses_and_then_goes_back(start):
    world = start(PAIR)
    world.set_off(SWAP)
    world.paused = True
    world.assert_ends_with_zero()
    world.paused = False
    world.until(lambda: world.fleet.poses[0, 0] > 2)
    world.epoch -= 60
    world.until_said("the clock was set back")
    assert_falls_silent(world)
    world.require("execute")
    world.assert_arrives(SWAP)


def test_a_base_that_takes_the_other_twist_type(start):
    world = start(PAIR, stamped=True, enable_stamped_cmd_vel=False)
    world.until_said("cmd_vel is used as TwistStamped; set enable_stamped_cmd_vel to true")
    assert "enable_stamped_cmd_vel" in world.log.read_text()


def test_robots_drive_on_however_long_another_plan_takes(start):
    world = start(PAIR)
    world.set_off(SWAP)
    with world.planning_frozen():
        pending = world.send("plan")
        world.until(lambda: "all robots are at" in world.log.read_text())
        assert not pending.done()
    world.result_of(pending)
    world.assert_arrives(SWAP)


def test_poses_that_come_before_the_clock_do_not_make_later_ones_stale(start):
    world = start(PAIR, ready=False)
    world.has_clock = False
    world.until_said("no time has come on /clock")
    world.has_clock = True
    world.set_off(SWAP)
    world.assert_arrives(SWAP)
