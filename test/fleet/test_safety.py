"""Tries to break the guarantee: late bases, wrong clocks, poor poses and pushes."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from mpp_planner.fleet.codes import Code
from mpp_planner.fleet.reports import faults_of
from mpp_planner.model.arrays import wrapped
from mpp_planner.model.base import DRIVES
from mpp_planner.simulation.bases import Discs

from helpers import least_gap, plan_of
from rig import Rig

either_drive = pytest.mark.parametrize("drive", DRIVES)
CORRIDOR = shapely.box(0, 0, 12, 0.9)
CONVOY = plan_of([[0, 1.62, 0.45], [16, 9.62, 0.45]], [[0, 1, 0.45], [16, 9, 0.45]])


def convoy(drive, **options):
    rig = Rig(CONVOY.positions(0), drive, CORRIDOR, **options)
    return rig, rig.drive(CONVOY)


@either_drive
@pytest.mark.parametrize("lags", [(0, 0), (0.3, 0.3), (0, 0.4), (0.13, 0.5)], ids=str)
@pytest.mark.parametrize("when", [0, 0.6, 1.3, 6])
def test_the_leader_of_a_close_convoy_stops_dead(drive, lags, when):
    rig, batch = convoy(drive, lag=np.array(lags), latency=0.1, noise=0.005)
    rig.wait(when)
    rig.freeze(0, 5)
    rig.finish(batch)
    assert least_gap(rig.trace.plan(), 0.25) > 0.04 and batch.replans == 0


def test_a_base_that_cannot_brake_as_stated_is_outside_the_guarantee():
    rig, _ = convoy("differential")
    rig.wait(6)
    rig.freeze(0, 5)
    rig.fleet.bodies._accelerations[:] = 0.25
    rig.wait(4)
    assert least_gap(rig.trace.plan(), 0.25) < 0


@either_drive
def test_each_bases_lag_and_speed_are_measured(drive):
    lags, shares = np.array([0, 0.17, 0.4, 0.3]), np.array([1, 1, 1, 0.5])
    starts = [(1, 1 + 1.2 * k, 1.0) for k in range(4)]
    rig = Rig(starts, drive, lag=lags, speed_shares=shares, latency=0.1, noise=0.01)
    rig.finish(*(rig.send(k, (5, 1 + 1.2 * k, 2.0)) for k in range(4)))
    for robot, lag, share in zip(rig.supervisor.robots, lags + 0.1, shares):
        estimate = robot.follower.estimator.lag
        assert estimate.low - 0.03 < lag < estimate.high + 0.03 < lag + 0.11
        # A slow base stands out less from the noise, so its lag is known less well.
        assert estimate.best == pytest.approx(lag, abs=0.05 / share)
        assert share < 1 or estimate.low > lag - 0.08
        assert robot.follower.gain == pytest.approx(share, abs=0.11) and not faults_of(robot)
    rig.wait(1)
    assert np.abs(wrapped(rig.fleet.poses[:, 2] - 2)).max() < 0.06


@either_drive
def test_a_base_later_than_stated_is_slowed_down_and_named(drive):
    rig = Rig([(1, 3)], drive, lag=0.85)
    order = rig.send(0, (6, 3))
    rig.wait(8)
    assert rig.speed(0) < 0.3 and "r0 obeys 0.8" in faults_of(rig.robot(0))[0]
    rig.finish(order)


def test_a_base_too_late_to_measure_is_stopped_and_named():
    rig = Rig([(1, 3, 2.0)], lag=1.4)
    order = rig.send(0, (9, 3))
    rig.until(lambda: order.is_done)
    assert order.failure.code == Code.FAILED_TO_MAKE_PROGRESS and "r0 obeys" in str(order.failure)


@either_drive
def test_a_wrong_clock_changes_nothing_and_is_named(drive):
    rig = Rig([(1, 1), (1, 3), (1, 5)], drive, skew=np.array([0, 1.5, -1.5]))
    for index in range(3):
        rig.send(index, (9, 1 + 2 * index))
    rig.wait(4)
    faults = [faults_of(robot) for robot in rig.supervisor.robots]
    assert faults[:2] == [[], ["the clock of r1 is 1.5 s fast"]] and "1.5 s slow" in faults[2][0]
    before = rig.fleet.poses[:, 0].copy()
    rig.silent |= set(rig.names)
    rig.wait(3)
    assert np.ptp(before) < 0.01 and before.min() > 2.5
    assert (rig.fleet.poses[:, 0] - before).max() < 0.32


@pytest.mark.parametrize("step", [-3.0, -0.3, 3.0])
def test_a_clock_that_is_set_while_the_robot_drives(step):
    skew = np.zeros(2)
    rig, batch = convoy("differential", skew=skew, lag=0.2)
    rig.wait(5)
    skew[1] = step
    rig.freeze(0, 5)
    rig.finish(batch)


@either_drive
@pytest.mark.parametrize("seed", range(3))
def test_poses_at_five_hertz_lost_and_out_of_order(drive, seed):
    poor = {"pose_period": 0.2, "loss": 0.2, "reordering": 0.1, "noise": 0.01, "latency": 0.1}
    rig, batch = convoy(drive, seed=seed, lag=0.3, **poor)
    rig.wait(5)
    rig.freeze(0, 5)
    rig.finish(batch)


@either_drive
@pytest.mark.parametrize("slip", [0.1, 0.2, 0.3])
def test_a_robot_that_slips_towards_a_wall_as_it_drives_does_not_touch_it(drive, slip):
    rig = Rig([(1, 0.301)], drive)
    rig.send(0, (9, 0.301))
    rig.wait(3)
    starts = rig.robot(0).follower.starts
    while rig.now < 8 and rig.robot(0).follower.starts == starts:
        before = rig.place(0)[0]
        rig.step()
        rig.fleet.poses[0, 1] -= slip * (rig.place(0)[0] - before)
        assert rig.place(0)[1] > 0.25


@either_drive
def test_a_robot_outside_its_margin_gets_zero_at_once(drive):
    rig = Rig([(1, 3)], drive)
    rig.send(0, (9, 3))
    rig.wait(3)
    rig.fleet.poses[0, 1] += 0.055
    rig.wait(0.1)
    assert rig.commands["r0"] == (0, 0, 0)


@either_drive
@pytest.mark.parametrize("apart", [0.55, 0.5, 0.47])
@pytest.mark.parametrize("is_batch", [False, True])
def test_robots_inside_each_others_margin_or_touching_part_and_go_on(drive, apart, is_batch):
    plan = plan_of([[0, 3, 2], [8, 7, 2]], [[0, 7, 4], [8, 3, 4]])
    rig = Rig([(3, 2), (7, 4)], drive)
    orders = [rig.drive(plan)] if is_batch else [rig.send(0, (7, 2)), rig.send(1, (3, 4))]
    rig.wait(1)
    rig.freeze(0, 1)
    rig.freeze(1, 1)
    rig.fleet.poses[:, :2] = (5, 3), (5 + apart, 3)
    least = apart
    while not all(order.is_done for order in orders):
        rig.step()
        least = min(least, np.hypot(*(rig.place(0) - rig.place(1))))
        assert rig.now < 60
    assert least > apart - 0.005 and not any(order.failure for order in orders)
    rig.assert_at(0, (7, 2))
    rig.assert_at(1, (3, 4))


@either_drive
def test_routes_that_are_wrong_still_bring_no_contact(drive):
    head_on = plan_of([[0, 1, 3], [16, 9, 3]], [[0, 9, 3], [16, 1, 3]])
    rig = Rig(head_on.positions(0), drive, lag=0.3, planning_time=1e9)
    rig.drive(head_on)
    rig.wait(20)
    rig.assert_no_contact()


@pytest.mark.parametrize(("lag", "least", "most"), [(0, 0.56, 0.58), (0.2, 0.585, 0.61)])
def test_a_late_robot_waits_further_off_than_a_prompt_one(lag, least, most):
    rig = Rig([(2, 3), (1, 3)], "holonomic", lag=lag)
    rig.drive(plan_of([[0, 2, 3], [14, 9, 3]], [[0, 1, 3], [14, 8, 3]]))
    rig.wait(5)
    rig.freeze(0)
    rig.wait(6)
    assert least < math.dist(rig.place(0), rig.place(1)) < most


@pytest.mark.parametrize("noise", [0, 0.01])  # without any, the commands never change
def test_after_a_stall_a_robot_creeps_until_its_gain_is_known_again(noise):
    rig = Rig([(1, 3)], lag=0.4, pose_period=0.2, noise=noise)
    rig.drive(plan_of([[0, 1, 3], [16, 9, 3]]))
    rig.wait(4)
    rig.freeze(0, 8)
    rig.until(lambda: rig.speed(0) < 0.15, seconds=2)
    rig.until(lambda: rig.speed(0) > 0.2, seconds=15)
    assert rig.now > 12
    assert rig.robot(0).follower.gain > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_robot_creeps_after_a_stall_too_short_for_its_gain_to_reach_zero(seed):
    rig = Rig([(1, 3)], seed=seed, lag=0.3, noise=0.01)
    rig.send(0, (9, 3))
    rig.wait(5)
    assert rig.speed(0) > 0.4
    rig.freeze(0, 0.15)
    rig.until(lambda: rig.speed(0) < 0.15, seconds=2)
    rig.until(lambda: rig.speed(0) > 0.4, seconds=6)


@pytest.mark.parametrize("seed", [0, 8, 18, 36])
def test_a_stall_while_creeping_leaves_no_low_gain_for_the_next_corner(seed):
    rig = Rig([(1, 3)], seed=seed, lag=0.4, latency=0.1, noise=0.01, pose_period=0.2, loss=0.2)
    rig.send(0, (9, 3))
    rig.wait(6)
    rig.freeze(0, 0.3)
    rig.wait(1.5)
    rig.freeze(0, 2)
    rig.wait(2)
    rig.until(lambda: rig.speed(0) > 0.2)
    assert rig.robot(0).follower.gain > 0.7


@pytest.mark.parametrize(("top_speed", "noise"), [(0.26, 0), (0.3, 0.005), (0.33, 0.01)])
def test_a_base_that_cannot_reach_max_speed_is_not_taken_to_stall(top_speed, noise):
    rig = Rig([(1, 3)], lag=0.1, noise=noise)
    rig.fleet.bodies = Discs(rig.fleet.poses, [replace(rig.bases[0], max_speed=top_speed)])
    rig.finish(rig.send(0, (9, 3)), seconds=1.15 * 8 / top_speed)


@pytest.mark.parametrize("seed", range(3))
def test_a_stall_in_the_first_turn_is_not_trusted_as_a_measure_of_the_lag(seed):
    rig = Rig([(5, 3, 2.2)], seed=seed, lag=0.1, latency=0.1, noise=0.01)
    rig.freeze(0, 0.55)
    rig.finish(rig.send(0, (8, 3)))
    _, low, _, high = rig.path(0).bounds
    assert max(3 - low, high - 3) < 0.035 and not rig.warnings


@pytest.mark.parametrize("seed", range(6))
def test_a_stall_at_the_first_start_does_not_stay_in_the_measured_lag(seed):
    rig = Rig([(1, 3)], "holonomic", seed=seed, lag=0.25, latency=0.1, noise=0.01, pose_period=0.2)
    rig.freeze(0, 0.6)
    rig.send(0, (9, 3, 3.0))
    rig.until(lambda: rig.place(0)[0] > 2)
    assert rig.robot(0).follower.estimator.lag.best == pytest.approx(0.35, abs=0.06)


@pytest.mark.parametrize(("lag", "pauses"), [(0, 0), (0.3, 1)])
def test_only_a_late_base_pauses_for_its_lag_to_be_measured_and_only_once(lag, pauses):
    rig, speeds = Rig([(1, 3)], "holonomic", lag=lag), []
    rig.send(0, (9, 3))
    rig.until(lambda: speeds.append(rig.speed(0)) or rig.place(0)[0] > 8)
    is_slow = np.array(speeds) < 0.05
    assert np.count_nonzero(is_slow[1:] & ~is_slow[:-1]) == pauses
    assert speeds[-1] > 0.4


def test_a_late_base_is_not_asked_to_change_its_spin_at_once():
    rig, spins = Rig([(5, 3)], lag=0.2), []
    order = rig.send(0, (2, 4, 0.0))
    rig.until(lambda: spins.append((rig.commands["r0"] or (0, 0, 0))[2]) or order.is_done)
    assert max(spins) > 1 and np.abs(np.diff(spins)).max() < 0.21


@pytest.mark.parametrize("turn", [0.6, 0.9, 1.25])
def test_a_fast_and_agile_base_keeps_to_its_route_in_a_corner(turn):
    rig = Rig([(1, 1)], "holonomic", own={0: {"max_speed": 1.0, "max_acceleration": 10.0}})
    plan = plan_of([[0, 1, 1], [5, 6, 1], [8, 6 + 3 * math.cos(turn), 1 + 3 * math.sin(turn)]])
    rig.finish(rig.drive(plan))
    assert rig.path(0).distance(shapely.Point(6, 1)) < 0.025 and not rig.warnings


@pytest.mark.parametrize("seed", range(3))
def test_a_base_that_hardly_responds_is_told_only_to_creep_since_it_may_recover(seed):
    rig = Rig([(1, 3)], seed=seed, noise=0.01, lag=0.2, speed_shares=np.array([0.1]))
    rig.send(0, (9, 3))
    rig.until(lambda: rig.robot(0).follower.gain < 0.15)
    rig.wait(1)
    for _ in range(100):
        rig.step()
        assert rig.speed(0) < 0.101
