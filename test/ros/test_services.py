import math
import os
import signal

import numpy as np
import pytest

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.model.errors import Cause, PlanningError
from mpp_planner.ros.messages import seconds_of

from helpers import assert_valid, plan_of
from world import ODOM, ROOM, typed

PAIR = {"a": (1, 2), "b": (5, 2)}
SWAP = {"a": (5, 2), "b": (1, 2)}


def track_of(path):
    begin = seconds_of(path.header.stamp)
    return [
        (seconds_of(each.header.stamp) - begin, each.pose.position.x, each.pose.position.y)
        for each in path.poses
    ]


def test_the_published_paths_are_a_valid_plan(start):
    world = start(PAIR | {"idle": (3, 3.4)}, paths_only=True)
    world.stage(SWAP)
    assert "3 robots" in world.require("plan")
    world.until(lambda: len(world.paths) == 3)
    plan = plan_of(*(track_of(world.paths[name]) for name in world.names))
    assert_valid(plan, ROOM, [(1, 2), (5, 2), (3, 3.4)], [(5, 2), (1, 2), (3, 3.4)], 0.3, 0.5)
    header = world.paths["a"].header
    assert header.frame_id == "map" and world.epoch < seconds_of(header.stamp) <= world.now

    assert "paths_only" in world.call("execute").message
    assert world.count_publishers(f"{world.get_namespace()}/a/cmd_vel") == 0


def test_plan_fleet_with_its_own_starts_and_frames(start):
    world = start(PAIR, source="odom")
    reply = world.plan_fleet({"b": (2, 1)}, [(0.27, 1)])
    assert (reply.error_code, reply.names) == (Code.NONE, ["b", "a"])
    assert track_of(reply.paths[0])[0] == pytest.approx((0, 0.27, 1))
    assert track_of(reply.paths[1])[-1][1:] == pytest.approx((1, 2))
    assert reply.total_length == pytest.approx(1.73, abs=0.01) and "b: too close" in reply.notes[0]
    assert 3.4 < reply.makespan <= reply.flowtime and reply.planning_time > 0

    last = track_of(world.plan_fleet({"a": (4, 0)}, frame="a/odom").paths[0])[-1]
    expected = ODOM[0] + 4 * math.cos(ODOM[2]), ODOM[1] + 4 * math.sin(ODOM[2])
    assert last[1:] == pytest.approx(expected)


def test_each_refusal_has_its_code_and_the_next_request_is_served(start):
    world = start(PAIR)
    assert "no plan yet" in world.call("execute").message
    for request, code, words in [
        (({"a": (9, 2)},), Code.GOAL_OUTSIDE_MAP, "a: goal (9, 2) is off the map"),
        (({"a": (5, 2.1)},), Code.GOAL_OCCUPIED, "a and b"),
        (({"a": (2, 2)}, [(-1, 2)]), Code.START_OUTSIDE_MAP, "a: start"),
        (({"a": (2, 2)}, [(0.05, 2)]), Code.START_OCCUPIED, "from a wall"),
        (({"a": (2, 2)}, [], "moon"), Code.TF_ERROR, "'moon'"),
        (({"a": (2, 2)}, [], ""), Code.TF_ERROR, "frame_id is empty"),
        (({"z": (2, 2)},), Code.INVALID_REQUEST, "goal of z"),
        (({"a": (np.nan, 2)},), Code.INVALID_REQUEST, "not finite"),
        (({"a": (2, 2)}, [(1, 1), (3, 3)]), Code.INVALID_REQUEST, "1 names, 2 starts"),
        ((SWAP,), Code.NONE, ""),
        (({},), Code.NONE, ""),
    ]:
        reply = world.plan_fleet(*request)
        assert reply.error_code == code and words in reply.error_msg
    world.silent.add("b")
    world.until_said("waiting for the pose of b")
    reply = world.plan_fleet(SWAP)
    assert reply.error_code == Code.TF_ERROR and "no pose for b" in reply.error_msg


def test_a_hopeless_staged_goal_is_dropped_so_that_the_rest_can_go(start):
    world = start(PAIR)
    world.stage({"a": (3, 3), "b": (9, 9)})
    reply = world.call("plan")
    assert not reply.success and "dropped the staged goal of b" in reply.message
    world.require("plan")


def test_a_second_request_is_told_that_the_planner_is_busy_and_stop_cancels_the_first(start):
    world = start(PAIR)
    world.stage(SWAP)
    with world.planning_frozen():
        first = world.send("plan")
        world.until_said("planning")
        assert world.plan_fleet(SWAP).error_code == Code.BUSY
        world.require("stop")
    assert "cancelled" in world.result_of(first).message
    world.require("plan")


def test_the_node_outlives_its_planning_process(start):
    world = start(PAIR)
    world.stage(SWAP)
    world.require("plan")
    os.kill(world.worker_id(), signal.SIGKILL)
    assert world.call("plan").success or world.call("plan").success


def test_without_mpp_interfaces_the_standard_services_work(start):
    world = start(PAIR, module="untyped_node")
    world.set_off(SWAP)
    world.assert_arrives(SWAP)
    assert "colcon build --base-paths" in world.log.read_text()


def test_the_codes_are_those_of_the_message():
    constants = typed("msg").ErrorCode
    names = [name for name in dir(constants) if name.isupper() and name != "SLOT_TYPES"]
    declared = {name: getattr(constants, name) for name in names if not name.startswith("_")}
    assert declared == {code.name: code.value for code in Code}
    assert all(Refusal.of(PlanningError("", cause)).code > Code.UNKNOWN for cause in Cause)


def test_execute_never_falls_back_on_an_older_plan(start):
    world = start({"a": (1, 2)})
    world.stage({"a": (2, 2)})
    world.require("plan")
    assert world.plan_fleet({"a": (50, 2)}).error_code == Code.GOAL_OUTSIDE_MAP
    assert "gave no plan" in world.call("execute").message

    world.set_off({"a": (2, 2)})
    world.assert_arrives({"a": (2, 2)})
    assert "driven to its end" in world.call("execute").message


def test_a_goal_reached_by_the_users_own_controller_is_unstaged(start):
    world = start({"a": (1, 2), "b": (5, 2)}, paths_only=True)
    world.stage({"a": (2, 2), "b": (4, 3)})
    world.require("plan")
    world.fleet.poses[0, :2] = 2, 2
    world.wait_until_ready(1)
