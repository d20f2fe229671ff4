"""Orders that come at awkward moments: between two steps, or while an answer is on its way."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import shapely

from mpp_planner.fleet.batch import Phase
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.model.base import DRIVES
from mpp_planner.model.plan import Plan

from helpers import scatter, two_rooms
from rig import Rig, pose, two_doors

either_drive = pytest.mark.parametrize("drive", DRIVES)
STOP, EXTERNAL = Refusal(Code.STOPPED, "by request"), {"is_external": True}


def being_planned_again():
    rig = Rig([(1, 1), (1, 3), (1, 5)], planning_time=0.5)
    batch = rig.supervisor.execute(rig.planned({0: (9, 1), 1: (9, 3)}))
    rig.wait(3)
    rig.fleet.poses[1, 1] += 0.2
    rig.until(lambda: batch.phase == Phase.REPLANNING and batch.proposal.request)
    return rig, batch


def assert_stays(rig, index):
    before = rig.place(index)
    rig.wait(10)
    assert math.dist(rig.place(index), before) < 0.35


@either_drive
@pytest.mark.parametrize("is_held", [True, False])
def test_a_held_or_removed_robot_stops_though_the_planner_is_asked_first(drive, is_held):
    rig = Rig([(1, 1), (9, 3)], drive)
    rig.send(0, (9, 1))
    rig.send(1, (1, 1))
    rig.wait(3)
    if is_held:
        rig.supervisor.hold("r0", True)
    else:
        rig.supervisor.set_fleet({"r1": rig.bases[1]})
    rig.ask_planner()
    assert_stays(rig, 0)


def test_a_second_hold_while_the_route_after_the_first_is_on_its_way():
    rig = Rig([(1, 1)])
    rig.send(0, (9, 1))
    rig.wait(3.5)
    rig.supervisor.hold("r0", True)
    rig.supervisor.hold("r0", False)
    rig.ask_planner()
    rig.supervisor.hold("r0", True)
    assert_stays(rig, 0)


@pytest.mark.parametrize(("robot", "goal"), [(0, (2, 4)), (0, (9, 1)), (2, (8, 5))])
def test_an_order_while_a_batch_is_planned_again(robot, goal):
    rig, _ = being_planned_again()
    rig.finish(rig.send(robot, goal))
    rig.assert_at(robot, goal)


def test_a_cancel_while_a_batch_is_planned_again():
    rig, batch = being_planned_again()
    rig.supervisor.cancel("r0")
    assert_stays(rig, 0)
    rig.finish(batch)
    assert rig.supervisor.status == ("stopped", "the order of r0 was cancelled")


def test_a_stop_withdraws_a_plan_that_has_just_come():
    rig = Rig([(1, 1)])
    proposal = rig.planned({0: (9, 1)})
    rig.supervisor.stop(STOP)
    assert proposal.is_cancelled


def test_a_robot_removed_between_plan_and_execute_gets_no_order():
    rig = Rig([(1, 3), (5, 0.5)])
    proposal = rig.planned({0: (9, 3), 1: (5, 5.5)})
    rig.supervisor.set_fleet({"r1": rig.bases[1]})
    rig.finish(rig.supervisor.execute(proposal))
    rig.supervisor.set_fleet(dict(zip(rig.names, rig.bases)))
    rig.wait(5)
    rig.assert_at(0, (1, 3))


def test_a_batch_that_fails_spares_a_robot_with_an_order_of_its_own():
    rig = Rig([(1, 1), (1, 5)])
    batch = rig.supervisor.execute(rig.planned({0: (9, 1)}))
    rig.freeze(0)
    rig.wait(25)
    rig.finish(rig.send(1, (9, 5)))
    assert batch.failure.code == Code.FAILED_TO_MAKE_PROGRESS
    rig.revive(0)
    assert rig.supervisor.resume()
    rig.finish(batch)


def test_a_robot_whose_order_fails_does_not_go_back_to_an_earlier_goal():
    rig = Rig([(1, 1)], shape=two_rooms(0.58))
    rig.finish(rig.send(0, (0.5, 0.5)))
    rig.send(0, (4, 4))
    rig.wait(7)
    order = rig.send(0, (8, 1))
    rig.wait(15)
    assert order.failure.code == Code.UNREACHABLE and rig.place(0).min() > 1.5
    assert rig.supervisor.status == ("failed", str(order.failure))


def test_a_dead_robot_is_not_forgotten_when_its_parameters_change():
    rig = Rig([(1, 3), (5, 3)])
    rig.kill(1)
    rig.wait(2)
    rig.supervisor.set_fleet({name: replace(rig.bases[0], max_speed=0.4) for name in rig.names})
    rig.finish(rig.send(0, (9, 3)))


@pytest.mark.parametrize("seconds", [0.05, 2])
def test_no_route_outlasts_the_loss_of_the_map(seconds):
    rig = Rig([(1, 1)])
    rig.send(0, (9, 1))
    rig.wait(seconds)
    rig.supervisor.set_survey(None)
    rig.wait(1)
    rig.close((4, 0, 5, 2))
    assert rig.supervisor.resume()
    rig.until(lambda: not rig.supervisor.is_active)
    rig.assert_at(0, (9, 1))
    assert rig.path(0).distance(shapely.box(4, 0, 5, 2)) > 0.25


@pytest.mark.parametrize("silence", [0.1, 8])
@pytest.mark.parametrize("is_batch", [False, True])
def test_a_follower_that_is_out_of_reach_keeps_its_stretch(is_batch, silence):
    rig = Rig([(1, 3), (4.5, 1.8)], limits=EXTERNAL)
    rig.send(0, (9, 3))
    rig.wait(3)
    rig.silent.add("r0")
    end = rig.robot(0).follower.place_at(rig.robot(0).follower.cleared)
    rig.wait(silence)
    if is_batch:
        rig.supervisor.execute(rig.planned({1: (4.5, 1.5)}))
    else:
        rig.supervisor.stop(STOP)
        rig.send(1, (4.5, 1.5))
    rig.wait(8)
    rig.finish(rig.send(1, (end[0], 5.5)))
    assert math.dist(rig.place(0), end) < 0.5


def test_a_follower_that_is_held_and_driven_away_by_hand():
    rig = Rig([(1, 1), (9, 3)], limits=EXTERNAL)
    orders = rig.send(0, (9, 1)), rig.send(1, (0.5, 3))
    rig.wait(3)
    rig.supervisor.hold("r0", True)
    rig.wait(0.7)
    for _ in range(40):
        rig.fleet.poses[0, 1] += 0.025
        rig.step()
    rig.supervisor.hold("r0", False)
    rig.finish(*orders)


@pytest.mark.parametrize("seed", range(12))
def test_every_kind_of_order_in_quick_succession(seed):
    rng, shape, limits = np.random.default_rng(seed), two_doors(0.9), {"is_external": seed % 3 == 2}
    delay = rng.choice([0.02, 0.3])
    rig = Rig(scatter(shape, 4, 0.3, rng), DRIVES[seed % 2], shape, (), False, seed, delay, limits)
    supervisor, fleet = rig.supervisor, dict(zip(rig.names, rig.bases))
    supervisor.options = replace(supervisor.options, time_limit=1)
    orders, kept, proposal = [], {}, None

    def has_ended():
        for order in [order for order in orders if order.is_done]:
            orders.remove(order)
            assert order.failure or math.dist(rig.place(int(order.robot[1])), order.goal[:2]) < 0.1
        for k in range(4):
            if rig.robot(k).is_kept or supervisor.is_halted:
                assert math.dist(kept.setdefault(k, rig.place(k)), rig.place(k)) < 0.35
            else:
                kept.pop(k, None)
        return not (orders or supervisor.is_active)

    for _ in range(60):
        k, goals = int(rng.integers(rng.choice([1, 4]))), scatter(shape, 2, 0.31, rng)
        events = "go go go go cancel hold hold free free stop resume resume remove add plan plan"
        with suppress(Refusal):
            match rng.choice(events.split()):
                case "go":
                    orders.append(rig.send(k, goals[0]))
                case "cancel":
                    supervisor.cancel(f"r{k}")
                case "hold" | "free" as event:
                    supervisor.hold(f"r{k}", event == "hold")
                case "stop":
                    supervisor.stop(STOP)
                case "resume":
                    supervisor.resume()
                case "remove":
                    supervisor.set_fleet({n: base for n, base in fleet.items() if n != f"r{k}"})
                case "add":
                    supervisor.set_fleet(fleet)
                case "plan" if proposal and isinstance(proposal.outcome, Plan):
                    supervisor.execute(proposal)
                    proposal = None
                case "plan":
                    proposal = supervisor.propose({"r1": pose(goals[0]), "r2": pose(goals[1])})
        has_ended()
        if rng.random() < 0.5:
            rig.ask_planner()
        rig.run(lambda: has_ended() and False, rig.now + rng.exponential() * rng.integers(2))
    supervisor.set_fleet(fleet)
    for name in fleet:
        supervisor.hold(name, False)
    supervisor.resume()
    rig.until(has_ended)
    rig.assert_no_contact()
