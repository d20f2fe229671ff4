"""What an operator does to a fleet that is under way: stop, cancel, hold, and move by hand."""

import math

import pytest
import shapely

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import State
from mpp_planner.model.plan import Plan

from helpers import two_rooms
from rig import Rig, pose, two_doors

STOP, EXTERNAL = Refusal(Code.STOPPED, "by request"), {"is_external": True}
PAIR, ACROSS = [(1, 1), (1, 3)], {0: (9, 1), 1: (9, 3)}


@pytest.mark.parametrize("limits", [None, EXTERNAL])
@pytest.mark.parametrize("ahead", [1.2, 2.0])
@pytest.mark.parametrize("how", ["joins", "jumps", "is released"])
def test_a_robot_that_appears_on_a_cleared_stretch_is_not_run_over(how, ahead, limits):
    rig = Rig([(1, 3), (5, 5.5)], limits=limits)
    supervisor, fleet = rig.supervisor, dict(zip(rig.names, rig.bases))
    if how == "joins":
        supervisor.set_fleet({"r0": fleet["r0"]})
        rig.silent.add("r1")
        rig.until(lambda: "r1" not in supervisor.named)
    elif how == "is released":
        supervisor.hold("r1", True)
    order = rig.send(0, (9, 3))
    rig.wait(3)
    rig.fleet.poses[1, :2] = rig.place(0)[0] + ahead, 3
    rig.silent.clear()
    supervisor.set_fleet(fleet)
    rig.wait(1)
    supervisor.hold("r1", False)
    rig.finish(order)


@pytest.mark.parametrize("limits", [None, EXTERNAL])
def test_an_idle_robot_that_cannot_make_way_is_driven_round_and_then_left_alone(limits):
    doors = [shapely.box(3, y - 0.4, 5, y + 0.4) for y in (1, 11)]
    shape = shapely.union_all([shapely.box(0, 0, 4, 12), shapely.box(4.3, 0, 8.3, 12), *doors])
    rig = Rig([(4.15, 1), (1, 1)], shape=shape, limits=limits)
    rig.freeze(0)
    rig.finish(rig.send(1, (7, 1)))
    rig.until(lambda: not rig.supervisor.is_active)


def test_a_cancel_ends_the_commands_to_a_frozen_robot_that_was_to_make_way():
    rig = Rig([(4.15, 1), (1, 1)], shape=two_doors())
    rig.freeze(0)
    rig.finish(rig.send(1, (7, 1)))
    rig.supervisor.cancel("r0")
    rig.until(lambda: rig.commands["r0"] is None, 3)


@pytest.mark.parametrize("is_planned", [False, True])
def test_a_goal_cancelled_before_its_plan_is_executed_is_not_driven_to(is_planned):
    rig = Rig(PAIR, planning_time=0.5)
    proposal = rig.supervisor.propose({"r0": pose((9, 1)), "r1": pose((9, 3))})
    rig.wait(1 if is_planned else 0.1)
    rig.supervisor.cancel("r0")
    rig.until(lambda: proposal.outcome)
    rig.finish(rig.supervisor.execute(proposal))
    rig.assert_at(0, PAIR[0])
    rig.assert_at(1, (9, 3))
    assert rig.supervisor.status == ("stopped", "the order of r0 was cancelled")


def test_stopping_a_plan_leaves_a_robot_that_has_since_had_its_own_order():
    rig = Rig(PAIR)
    batch = rig.supervisor.execute(rig.planned(ACROSS))
    rig.wait(2)
    order = rig.send(1, (5, 5))
    rig.supervisor.stop_batch(STOP)
    rig.finish(order)
    assert batch.failure is STOP and rig.place(0)[0] < 2.5


@pytest.mark.parametrize("is_held", [False, True])
def test_a_robot_that_is_held_or_dies_at_its_goal_does_not_fail_the_plan(is_held):
    rig = Rig(PAIR)
    batch = rig.supervisor.execute(rig.planned({0: (1.5, 1), 1: (9, 3)}))
    rig.until(lambda: rig.robot(0).order is None)
    rig.supervisor.hold("r0", True) if is_held else rig.kill(0)
    rig.wait(3)
    rig.fleet.poses[1, 1] += 0.2
    rig.finish(batch)
    assert batch.replans == 1


@pytest.mark.parametrize("has_goal", [False, True])
def test_a_robot_held_before_a_plan_starts_fails_it_only_if_it_has_a_goal(has_goal):
    rig = Rig(PAIR)
    proposal = rig.planned(ACROSS if has_goal else {1: (9, 3)})
    rig.supervisor.hold("r0", True)
    batch = rig.supervisor.execute(proposal)
    rig.until(lambda: batch.is_done)
    assert bool(batch.failure) == has_goal
    rig.assert_at(1, (9, 3))


def test_a_removed_robot_that_is_driven_away_does_not_hold_up_a_new_plan():
    rig = Rig([*PAIR, (1, 5.5)])
    rig.supervisor.set_fleet(dict(zip(rig.names[:2], rig.bases)))
    batch = rig.supervisor.execute(rig.planned(ACROSS))
    rig.wait(3)
    rig.fleet.poses[1, 1] += 0.2
    while not batch.is_done:
        rig.fleet.poses[2, 0] += 0.01
        rig.step()
    rig.finish(batch)


def test_a_long_stop_keeps_the_plan():
    rig = Rig(PAIR)
    batch = rig.supervisor.execute(rig.planned(ACROSS))
    rig.wait(3)
    rig.supervisor.stop(STOP)
    rig.wait(10)
    assert rig.supervisor.resume()
    rig.finish(batch)
    assert batch.is_intact and not rig.warnings


def test_the_states_after_a_stop():
    rig = Rig([*PAIR, (1, 5)])
    supervisor = rig.supervisor
    for index in 0, 1:
        rig.send(index, ACROSS[index])
    rig.wait(3)
    supervisor.stop(STOP)
    supervisor.cancel("r1")
    rig.wait(2)
    assert [rig.robot(k).state for k in (0, 1)] == [State.STOPPED, State.IDLE]
    rig.finish(rig.send(2, (2, 5)))
    rig.until(lambda: not supervisor.is_active)
    assert supervisor.status == ("stopped", "the order of r0 has not been resumed")
    supervisor.stop(STOP)
    supervisor.resume()
    rig.wait(1)
    supervisor.stop(STOP)
    supervisor.resume()
    rig.until(lambda: not supervisor.is_active)
    assert supervisor.status[0] == "arrived"


def test_something_unmapped_is_forgotten_while_the_fleet_stands():
    rig = Rig([(3, 2.5)], shape=two_rooms(0.9), limits=EXTERNAL)
    rig.send(0, (9, 2.5))
    rig.until(lambda: rig.place(0)[0] > 4.45)
    rig.freeze(0)
    rig.until(lambda: rig.warnings)
    rig.supervisor.stop(STOP)
    assert "unreachable" in str(rig.planned({0: (9, 2.5)}).outcome)
    rig.wait(61)
    assert isinstance(rig.planned({0: (9, 2.5)}).outcome, Plan)


def test_a_robot_released_in_a_closed_area_drives_out():
    rig = Rig([(1, 1), (5, 3)])
    rig.finish(rig.send(0, (2, 1)))
    rig.supervisor.hold("r1", True)
    rig.close((4, 2, 6, 4))
    rig.wait(2)
    rig.supervisor.hold("r1", False)
    rig.until(lambda: math.dist(rig.place(1), (5, 3)) > 1.25)


def test_a_plan_names_a_closed_area_and_goes_round_a_robot_parked_in_one():
    rig = Rig([(1, 3), (5, 3)])
    rig.close((4, 2, 6, 4))
    assert "r1 stands in a closed area" in str(rig.planned({1: (9, 1)}).outcome)
    assert "goal of r0 is in a closed area" in str(rig.planned({0: (4.2, 2.2)}).outcome)
    rig.finish(rig.supervisor.execute(rig.planned({0: (9, 3)})))


def test_no_plan_is_started_without_a_map():
    rig = Rig(PAIR)
    proposal = rig.planned(ACROSS)
    rig.supervisor.set_survey(None)
    with pytest.raises(Refusal, match="no map"):
        rig.supervisor.execute(proposal)


def test_a_stop_that_a_robot_missed_is_said_again_when_it_is_back():
    rig = Rig([(1, 3)], limits=EXTERNAL)
    rig.send(0, (9, 3))
    rig.wait(3)
    rig.kill(0)
    rig.wait(1)
    rig.supervisor.stop(STOP)
    rig.wait(1)
    rig.revive(0)
    before = rig.place(0)
    rig.wait(5)
    assert math.dist(before, rig.place(0)) < 0.3
