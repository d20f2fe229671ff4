"""Hand-off, Nav2's goal action, and the lifecycle."""

import os

import pytest
from action_msgs.msg import GoalStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Path

from mpp_planner.model.base import Base
from mpp_planner.ros.messages import LATCHED, stamped_pose, stretch_of
from mpp_planner.simulation.pursuit import Pursuit

from followers import FAILED_TO_MAKE_PROGRESS, INVALID_PATH, ControllerServer, nav2_actions

PAIR, SWAP = {"a": (1, 2), "b": (5, 2)}, {"a": (5, 2), "b": (1, 2)}
HAND_OFF = {"drive": "differential", "safety_margin": 0.1}


def send(world, goals):
    for name, goal in goals.items():
        world.go_to(name, goal)


def test_followers_of_the_cleared_topic_are_safe_when_the_node_is_killed(start):
    world = start(PAIR, follower="cleared", **HAND_OFF)
    for name in PAIR:
        pursuit = world.followers[name] = Pursuit(Base(0.25, 0.5, drive="differential"))
        follow = lambda path, pursuit=pursuit: pursuit.follow(stretch_of(path))  # noqa: E731
        world.create_subscription(Path, f"{name}/mpp/cleared", follow, LATCHED)
    send(world, SWAP)
    world.until_at(SWAP)
    send(world, PAIR)
    world.until_moving("a")
    node, world.node = world.node, None
    node.kill()
    world.until(lambda: all(each.is_done for each in world.followers.values()))
    world.assert_no_contact()
    assert world.place("a")[0] > 1.5 and not any(world.heard.values())


def test_nav2s_controllers_through_aborts_restarts_and_long_waits(start):
    nav2_actions()
    world = start(PAIR, follower="nav2", **HAND_OFF)
    a, b = (ControllerServer(world, name, allowance=1.5) for name in PAIR)
    world.fleet.stops[0] = world.fleet.time, world.fleet.time + 1e9
    send(world, SWAP)
    world.until(lambda: ("abort", FAILED_TO_MAKE_PROGRESS) in a.endings)
    world.fleet.stops[0] = 0
    world.until_moving("a")
    b.crash()
    world.run_for(1)
    b.start()
    world.until_at(SWAP)
    world.until_said("all robots are at their goals")
    world.assert_no_contact()
    assert ("abort", INVALID_PATH) not in a.endings + b.endings and not any(world.heard.values())


@pytest.mark.parametrize("words", ["rejected the goal; activate", "is not served; start"])
def test_a_robot_whose_controller_does_not_serve_fails_alone(start, words):
    nav2_actions()
    world = start(PAIR, follower="nav2", progress_timeout=2, **HAND_OFF)
    ControllerServer(world, "a")
    if "rejected" in words:
        ControllerServer(world, "b").rejects = True
    world.until(
        lambda: world.count_subscribers(f"{world.get_namespace()}/a/follow_path/_action/status")
    )
    send(world, {"a": (1, 3.5), "b": (5, 0.5)})
    world.until(lambda: world.robots.get("b", "").startswith("failed"))
    assert f"b/follow_path {words}" in world.robots["b"]
    world.until_at({"a": (1, 3.5)})


def test_a_second_navigate_to_pose_goal_replaces_the_first(start):
    kind, feedback = nav2_actions().NavigateToPose, []
    world = start(PAIR, serve_navigate_to_pose=True)
    first = world.act(kind, "a/navigate_to_pose", feedback.append, pose=stamped_pose("map", 5, 3.5))
    world.until_moving("a")
    world.paused = True
    world.until(lambda: feedback and feedback[-1].distance_remaining > 1)
    second = world.act(kind, "a/navigate_to_pose", pose=stamped_pose("map", 1, 1))
    world.paused = False
    assert world.result_of(first.get_result_async()).status == GoalStatus.STATUS_ABORTED
    assert world.result_of(second.get_result_async()).status == GoalStatus.STATUS_SUCCEEDED
    world.assert_at({"a": (1, 1), "b": PAIR["b"]})
    assert feedback[0].distance_remaining > 1


def test_a_goal_that_a_stop_has_aborted_is_not_resumed(start):
    kind, world = nav2_actions().NavigateToPose, start(PAIR, serve_navigate_to_pose=True)
    goal = world.act(kind, "a/navigate_to_pose", pose=stamped_pose("map", 5, 3.5))
    world.until_moving("a")
    world.paused = True
    world.require("stop")
    assert world.result_of(goal.get_result_async()).status == GoalStatus.STATUS_ABORTED
    assert not world.call("execute").success


def test_the_lifecycle_mid_drive(start):
    def change(name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        assert world.result_of(
            world.ask(ChangeState, "change_state", transition=transition)
        ).success

    def listeners():
        return world.count_subscribers(f"{world.get_namespace()}/a/pose")

    world = start(PAIR, module="late_timers_node", autostart=False, ready=False)
    change("CONFIGURE")
    world.until_said("the node is not active")
    world.go_to("a", (5, 3.5))
    world.until_said("activate it first")
    change("ACTIVATE")
    world.set_off(SWAP)
    world.paused = True
    change("DEACTIVATE")
    world.assert_ends_with_zero()
    worker = world.worker_id()
    change("CLEANUP")
    world.until(lambda: not listeners() and not os.path.exists(f"/proc/{worker}"))
    world.paused, world.values = False, {}
    change("CONFIGURE")
    change("ACTIVATE")
    world.wait_until_ready(0)
    send(world, SWAP)
    world.until_at(SWAP)
    assert listeners() == 1 and "Traceback" not in world.log.read_text()
