"""A running fleet: orders at any time, robots that come, go and die, and closed areas."""

import math

import numpy as np
import pytest
import shapely

from mpp_planner import Workspace
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.reports import troubles, waiting_for
from mpp_planner.fleet.robot import State
from mpp_planner.model.base import DRIVES
from mpp_planner.replanning.requests import Area, Site
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.streams import Streams

from helpers import ROOM, scatter, two_rooms
from rig import Rig, pose, two_doors

either_drive = pytest.mark.parametrize("drive", DRIVES)
LOW_DOOR, HIGH_DOOR = shapely.box(4, 0, 4.3, 2), shapely.box(4, 3, 4.3, 5)


def cause(rig, index):
    return waiting_for(rig.robot(index), rig.supervisor.robots)


def test_nothing_moves_before_the_first_order_and_idle_robots_hear_nothing():
    rig = Rig([(1, 1), (5, 5)])
    rig.close((0, 0, 2, 2))
    rig.wait(2)
    assert set(rig.commands.values()) == {None} and rig.supervisor.status == ("idle", "")
    rig.close()
    order = rig.send(0, (3, 1, 1.0))
    while not order.is_done:
        rig.step()
        assert rig.commands["r1"] is None
    rig.step()
    assert rig.commands["r0"] == (0, 0, 0) and rig.fleet.poses[0, 2] == pytest.approx(1, abs=0.05)
    rig.wait(0.5)
    assert rig.commands["r0"] is None and rig.supervisor.status[0] == "arrived"


@either_drive
def test_new_goals_for_one_robot_leave_the_others_their_goals_and_their_speed(drive):
    rig, rng = Rig([(1, 1), (1, 5), (2, 5.6)], drive), np.random.default_rng(0)
    others = [rig.send(1, (9, 5)), rig.send(2, (9.6, 5.6))]
    rig.wait(1.5)
    for _ in range(25):
        replaced = rig.send(0, rng.uniform([1, 0.5], [9, 3]))
        for _ in range(10):
            rig.step()
            assert min(rig.speed(1), rig.speed(2)) > 0.49
    rig.finish(rig.send(0, (5, 1)), *others)
    assert replaced.failure.code == Code.STOPPED
    rig.assert_at(0, (5, 1))


def test_the_same_goal_ten_times_a_second_drives_as_if_sent_once():
    once, often = (Rig([(1, 1, 2.0)], shape=two_doors()) for _ in range(2))
    once.send(0, (7, 3, 1.0))
    for _ in range(200):
        often.send(0, (7, 3, 1.0))
        once.wait(0.1)
        often.wait(0.1)
        assert often.fleet.poses == pytest.approx(once.fleet.poses)
    once.assert_at(0, (7, 3))


def test_the_expected_arrival_comes_true():
    rig = Rig([(1, 1, 3.0)], shape=two_doors())
    order = rig.send(0, (7, 4))
    rig.wait(1.5)
    expected = rig.now + rig.robot(0).remaining[1]
    rig.finish(order)
    assert rig.now == pytest.approx(expected, abs=1.0)


@pytest.mark.parametrize(
    ("name", "goal", "code"),
    [
        ("r0", (math.nan, 1), Code.INVALID_REQUEST),
        ("r0", (1, 1, math.inf), Code.INVALID_REQUEST),
        ("nobody", (1, 1), Code.INVALID_REQUEST),
        ("r0", (50, 1), Code.GOAL_OUTSIDE_MAP),
        ("r0", (4.1, 2.5), Code.GOAL_OCCUPIED),
        ("r0", (0.1, 2), Code.GOAL_OCCUPIED),
    ],
)
def test_a_bad_order_is_refused_and_disturbs_nobody(name, goal, code):
    rig = Rig([(1, 1)], shape=two_doors())
    order = rig.send(0, (3, 3))
    rig.wait(1)
    with pytest.raises(Refusal, match=name) as refusal:
        rig.supervisor.go_to(name, pose(goal))
    assert refusal.value.code == code
    rig.finish(order)


def test_an_unreachable_goal_fails_alone_and_says_what_does_not_fit():
    rig = Rig([(1, 1), (1, 4), (2, 2)], shape=two_rooms(0.58), own={2: {"radius": 0.1}})
    hopeless, *fine = rig.send(0, (8, 1)), rig.send(1, (4, 4)), rig.send(2, (8, 4))
    rig.finish(*fine)
    assert hopeless.failure.code == Code.UNREACHABLE and rig.robot(0).state == State.FAILED
    assert "the robot fits, but its safety margin does not" in str(hopeless.failure)


@either_drive
def test_a_held_robot_is_driven_away_by_hand_and_goes_on_from_there(drive):
    rig = Rig([(1, 1), (9, 3)], drive)
    held = rig.send(0, (9, 1))
    rig.wait(3)
    rig.supervisor.hold("r0", True)
    rig.wait(1.5)
    assert rig.commands["r0"] is None and rig.robot(0).state == State.HELD
    other = rig.send(1, (0.5, 3))
    for _ in range(80):
        rig.fleet.poses[0, 1] += 0.025
        rig.step()
        assert rig.commands["r0"] is None
    rig.finish(other)
    rig.supervisor.hold("r0", False)
    rig.finish(held)
    rig.assert_at(0, (9, 1))


@either_drive
def test_a_robot_cancelled_in_a_door_brakes_and_later_steps_aside_and_returns(drive):
    rig = Rig([(4, 2.5), (1, 1)], drive, two_rooms(0.8))
    order = rig.send(0, (9, 2.5))
    rig.until(lambda: rig.place(0)[0] > 5)
    rig.supervisor.cancel("r0")
    rig.wait(2)
    stands = rig.place(0)
    assert stands[0] < 5.2 and order.failure.code == Code.STOPPED
    assert rig.robot(0).state == State.IDLE and rig.commands["r0"] is None
    rig.finish(rig.send(1, (9, 4)))
    rig.until(lambda: not rig.supervisor.is_active)
    rig.wait(1)
    rig.until(lambda: not rig.supervisor.is_active)
    rig.assert_at(0, stands)


def test_a_cancel_while_the_route_is_being_computed():
    rig = Rig([(1, 1)], planning_time=0.5)
    rig.send(0, (9, 1))
    rig.wait(0.2)
    rig.supervisor.cancel("r0")
    rig.wait(5)
    assert rig.place(0).tolist() == [1, 1] and rig.robot(0).state == State.IDLE


@either_drive
@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_those_behind_a_robot_that_dies_in_a_door_take_the_other(drive, fault):
    rig = Rig([(3, 1), (2.3, 1), (1.6, 1), (0.9, 1)], drive, two_doors())
    _, *behind = [rig.send(k, (7.8 - 0.7 * k, 1)) for k in range(4)]
    rig.until(lambda: rig.place(0)[0] > 4.1)
    getattr(rig, fault)(0)
    rig.finish(*behind)
    assert all(rig.path(k).intersects(HIGH_DOOR) for k in (1, 2, 3))


@either_drive
@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_the_rest_wait_for_a_robot_that_dies_in_the_only_door(drive, fault):
    rig = Rig([(4, 2.5), (3.3, 2.5), (1, 1), (9, 4)], drive, two_rooms(0.8))
    orders = [rig.send(k, goal) for k, goal in enumerate([(9.5, 2.5), (8, 1), (7, 4), (1, 4)])]
    rig.until(lambda: rig.place(0)[0] > 5.1)
    getattr(rig, fault)(0)
    rig.wait(100)
    assert [cause(rig, k) for k in (1, 2, 3)] == ["r0"] * 3
    assert "r1 waits for r0" in troubles(rig.supervisor.robots)
    rig.revive(0)
    rig.finish(*orders)


@either_drive
def test_four_robots_take_turns_at_the_end_of_a_one_lane_spur(drive):
    shape = shapely.union_all([shapely.box(0, 0, 5, 5), shapely.box(4, 2.1, 9, 2.9)])
    rig = Rig([(4, 2.5), (3.3, 2.5), (1, 1), (1, 4)], drive, shape)
    rig.finish(*(rig.send(k, (8.6, 2.5)) for k in range(4)), seconds=150)
    assert all(rig.path(k).distance(shapely.Point(8.6, 2.5)) < 0.05 for k in range(4))
    rig.wait(20)
    assert not rig.supervisor.is_active


def test_a_goal_under_an_idle_robot_and_under_a_held_one():
    rig = Rig([(1, 3), (5, 3), (8, 3)])
    rig.supervisor.hold("r2", True)
    rig.finish(rig.send(0, (5, 3)))
    order = rig.send(0, (8.1, 3))
    rig.wait(40)
    assert (rig.robot(0).state, cause(rig, 0)) == (State.BLOCKED, "r2")
    assert rig.place(2).tolist() == [8, 3]
    rig.supervisor.hold("r2", False)
    rig.finish(order)


@either_drive
@pytest.mark.parametrize("apart", [0.6, 6])
def test_two_robots_trade_places(drive, apart):
    rig = Rig([(2, 3), (2 + apart, 3)], drive)
    rig.finish(rig.send(0, (2 + apart, 3)), rig.send(1, (2, 3)))
    rig.wait(20)
    rig.assert_at(0, (2 + apart, 3))
    rig.assert_at(1, (2, 3))


def test_in_a_packed_junction_the_whole_fleet_is_planned():
    shape = shapely.union_all([shapely.box(0, 0, 4.6, 0.66), shapely.box(1.97, 0, 2.63, 3.9)])
    rig = Rig(
        [(0.35 + 0.62 * k, 0.33) for k in range(3)] + [(4.25, 0.33), (3.6, 0.33)],
        "holonomic",
        shape,
    )
    rig.finish(rig.send(0, (4.25, 0.33)), rig.send(3, (0.35, 0.33)), seconds=300)


def test_one_robot_gets_its_turn_against_a_steady_stream():
    loop = shapely.box(0, 0, 12, 4) - shapely.box(3, 0.8, 9, 3.2)
    corners = [pose(each) for each in ((2, 0.5), (10, 0.5), (10, 3.5), (2, 3.5))]
    starts = [(0.5 + 0.7 * (k % 3), 0.5 + 0.8 * (k // 3)) for k in range(9)]
    rig = Rig([*starts, (11.5, 0.5)], "holonomic", loop)
    streams = Streams(rig, dict.fromkeys(rig.names[:-1], corners * 50))
    rig.run(streams.update, 30)
    order = rig.send(9, (0.5, 0.4))
    rig.until(lambda: streams.update() or order.is_done, 90)
    rig.finish(order)
    assert streams.reached[:-1].min() >= 2


@either_drive
def test_a_mask_closes_a_door_and_opens_it_again(drive):
    rig = Rig([(0.5, 1), (0.5, 4), (1.3, 0.4)], drive, two_doors())
    first, elsewhere = rig.send(0, (7, 1)), rig.send(1, (7.5, 4))
    rig.wait(1.5)
    rig.supervisor.rerouted.clear()
    rig.close((4, 0, 4.3, 2))
    rig.wait(0.5)
    assert rig.supervisor.rerouted == {"r0"}
    rig.finish(first, elsewhere)
    assert not rig.path(0).intersects(LOW_DOOR)

    second = rig.send(2, (6, 0.4))
    rig.wait(1)
    rig.close()
    rig.finish(second)
    assert not rig.path(2).intersects(HIGH_DOOR)


@either_drive
def test_robots_under_a_mask_drive_out_and_one_whose_goal_is_under_it_waits(drive):
    rig, area = Rig([(5, 3), (4.2, 4), (1, 1)], drive), (3.5, 2, 6.5, 5)
    through, waiting = rig.send(0, (9, 3)), rig.send(2, (5, 2.5))
    rig.wait(1)
    rig.close(area)
    rig.finish(through)
    rig.wait(10)
    assert min(shapely.box(*area).distance(shapely.Point(rig.place(k))) for k in range(3)) > 0.25
    assert cause(rig, 2) == "a closed area"
    rig.close()
    rig.finish(waiting)


def test_a_changed_map_stops_only_those_that_it_affects():
    rig, wall = Rig([(1, 1), (1, 5)]), shapely.box(5, 0, 5.3, 2)
    orders = [rig.send(0, (9, 1)), rig.send(1, (9, 5))]
    rig.wait(3)
    rig.shape = ROOM - wall
    rig.use_site(Site(Area(Workspace.from_wkt(rig.shape.wkt))))
    for _ in range(100):
        rig.step()
        assert rig.speed(1) > 0.49
    rig.finish(*orders)
    assert rig.warnings == ["the map has changed, and blocks the path of r0"]


def test_robots_join_and_leave_while_the_others_drive():
    rig = Rig([(1, 3), (3, 3), (7, 1)])
    fleet = dict.fromkeys(("r0", "r1", "absent"), rig.bases[0])
    rig.supervisor.set_fleet(fleet)
    rig.silent.add("r2")
    rig.wait(1)
    stays, leaves = rig.send(0, (9, 3)), rig.send(1, (9.6, 3))
    rig.wait(3)
    rig.silent.clear()
    rig.supervisor.set_fleet(dict.fromkeys(("r0", "r2", "absent"), rig.bases[0]))
    heard = []
    for _ in range(40):
        rig.step()
        heard += filter(None, [rig.commands["r1"]])
    assert (
        heard[-1] == (0, 0, 0) and rig.commands["r1"] is None and "removed" in str(leaves.failure)
    )
    rig.finish(stays, rig.send(2, (1, 3)))

    gone = rig.place(1)
    rig.silent.add("r1")
    rig.fleet.poses[1, :2] = 0.3, 5.7
    rig.until(lambda: "r1" not in rig.supervisor.named, 2)
    rig.send(0, gone)
    rig.until(lambda: math.dist(rig.place(0), gone) < 0.05)


def test_after_a_stop_a_new_order_moves_only_its_own_robot():
    rig = Rig([(1, 1), (1, 3)])
    interrupted = rig.send(0, (9, 1))
    rig.wait(3)
    rig.supervisor.stop(Refusal(Code.STOPPED, "by request"))
    rig.wait(1)
    stands = rig.place(0)
    rig.finish(rig.send(1, (5, 3)))
    assert interrupted.failure.code == Code.STOPPED and (rig.place(0) == stands).all()
    assert rig.supervisor.resume()
    rig.until(lambda: not rig.supervisor.is_active)
    rig.assert_at(0, (9, 1))


@pytest.mark.parametrize("planning_time", [0.3, 1.5])
def test_answers_that_come_late_are_never_driven_unsafely(planning_time):
    rng, shape = np.random.default_rng(0), two_doors()
    rig = Rig(scatter(shape, 10, 0.3, rng), "holonomic", shape, planning_time=planning_time)
    goals = {name: map(pose, scatter(shape, 2, 0.3, rng)) for name in rig.names}
    streams = Streams(rig, goals)
    rig.until(lambda: streams.update() or streams.is_done, 300)
    assert streams.reached.tolist() == [2] * 10
    rig.assert_no_contact()


@pytest.mark.parametrize("seed", range(8))
def test_random_orders_deaths_revivals_and_masks(seed):
    rng, shape, count = np.random.default_rng(seed), two_doors(0.9), 8
    own = {
        k: {
            "radius": rng.uniform(0.12, 0.25),
            "max_speed": rng.uniform(0.3, 0.8),
            "drive": DRIVES[k % 2],
        }
        for k in range(count * (seed % 4 == 3))
    }
    trouble = Disturbances.drawn(count, 60, rng) if seed % 2 else Disturbances()
    starts = scatter(shape, count, 0.3, rng)
    rig = Rig(starts, DRIVES[seed // 2 % 2], shape, own, seed=seed, trouble=trouble)
    supervisor, orders = rig.supervisor, {}
    for _ in range(70):
        robot, corner = int(rng.integers(count)), rng.uniform([0, 0], [7, 4])
        match rng.choice(
            ["go"] * 8 + ["cancel", "hold", "kill", "free", "free", "free", "close", "open"]
        ):
            case "go":
                orders[robot] = rig.send(robot, scatter(shape, 1, 0.3, rng)[0])
            case "cancel":
                supervisor.cancel(f"r{robot}")
                orders.pop(robot, None)
            case "hold":
                supervisor.hold(f"r{robot}", True)
            case "kill":
                rig.kill(robot)
            case "free":
                rig.revive(robot)
                supervisor.hold(f"r{robot}", False)
            case "close":
                rig.close((*corner, *corner + rng.uniform(0.3, 1.5, 2)))
            case "open":
                rig.close()
        if rng.random() < 0.5:
            rig.ask_planner()  # as the node may, before the next control step
        rig.wait(rng.exponential(0.8))
    rig.close()
    for robot in range(count):
        rig.revive(robot)
        supervisor.hold(f"r{robot}", False)
    rig.finish(*orders.values(), seconds=200)
    assert not [line for line in rig.warnings if "withheld" in line]
