"""The controller against simulated robots that misbehave."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from mpp_planner import Workspace
from mpp_planner.control.base import DRIVES, Base
from mpp_planner.control.controller import Controller, orca_for
from mpp_planner.control.fleet import Disturbances, SimulatedFleet
from mpp_planner.control.simulation import simulate
from mpp_planner.model.arrays import directions, wrapped

from helpers import ROOM, assert_valid, least_separation, plan_of, scatter, solve, two_rooms

either_drive = pytest.mark.parametrize("drive", DRIVES)
CROSSING = plan_of(  # r1 crosses behind r0; r2 has nothing to do with them
    [[0, 3, 3], [8, 7, 3]], [[0, 5, 1], [4, 5, 1], [12, 5, 5]], [[0, 1, 5.5], [4, 3, 5.5]]
)


class Rig:
    def __init__(self, plan, drive, shape=ROOM, trouble=None, headings=None, facing=0.0, **limits):
        count = len(plan.names)
        self.plan, self.shape, self.base = plan, shape, Base(0.25, 0.5, drive=drive, **limits)
        self.headings = np.full(count, np.nan) if headings is None else np.array(headings)
        self.controller = self.controller_for(plan)
        poses = np.column_stack([plan.positions(0), np.full(count, facing)])
        trouble = trouble or Disturbances.none(count)
        self.fleet = SimulatedFleet(poses, self.base, trouble, np.random.default_rng(0))
        self.replans = 0

    def controller_for(self, plan):
        orca = orca_for(Workspace.from_wkt(self.shape.wkt).walls, self.base)
        return Controller(plan, self.headings, self.base, orca)

    def replan(self, places):
        self.replans += 1
        return self.controller_for(solve(self.shape, places, self.plan.positions(1e9), margin=0.05))

    def step(self, tamper=lambda poses, stamps: None):
        poses, stamps = self.fleet.measure()
        tamper(poses, stamps)
        commands = self.controller.step(self.fleet.time, poses, stamps)
        self.fleet.step(commands, self.base.period)
        return commands

    def run(self):
        return simulate(self.plan.names, self.controller, self.fleet, self.base.period, self.replan)

    def assert_arrives(self):
        starts, driven = self.fleet.poses[:, :2].copy(), self.run()
        assert not driven.trouble
        assert_valid(driven.trace, self.shape, starts, self.plan.positions(1e9), 0.25, 0.5, 0.05)
        return driven.trace


@either_drive
@pytest.mark.parametrize("seed", range(4))
def test_slow_frozen_late_and_noisy_robots_all_arrive(drive, seed):
    rng, shape = np.random.default_rng(seed), two_rooms(0.8)
    starts, goals = (scatter(shape, 14, 0.3, rng) for _ in range(2))
    plan = solve(shape, starts, goals, margin=0.05, refine_time=0.1 * (seed % 2))
    rig = Rig(plan, drive, shape, Disturbances.drawn(14, plan.makespan, rng))
    rig.assert_arrives()
    assert rig.replans == 0


@either_drive
def test_the_papers_plans_can_be_driven(drive):
    rng = np.random.default_rng(0)
    starts, goals = (scatter(ROOM, 6, 0.3, rng) for _ in range(2))
    Rig(solve(ROOM, starts, goals, margin=0.05, method="paper"), drive).assert_arrives()


@either_drive
def test_a_robot_frozen_for_good_holds_up_only_those_who_depend_on_it(drive):
    trouble = Disturbances.none(3)
    trouble.stops[0] = 1, np.inf
    rig = Rig(CROSSING, drive, trouble=trouble)
    driven = rig.run()
    assert rig.controller.arrived.tolist() == [False, False, True]
    assert rig.controller.stuck.tolist() == [True, False, False]
    assert driven.trouble == "r0 did not get on, holding up r1"
    assert least_separation(driven.trace) > 0.5


@either_drive
def test_a_follower_stops_for_a_leader_that_freezes_at_full_speed(drive):
    convoy = plan_of([[0, 1.6, 3], [14, 8.6, 3]], [[0, 1, 3], [14, 8, 3]])
    trouble = replace(Disturbances.none(2), noise=0.01, latency=0.1)
    trouble.stops[0] = 4, 14
    assert least_separation(Rig(convoy, drive, trouble=trouble).assert_arrives()) > 0.52


@either_drive
@pytest.mark.parametrize("fault", ["stale", "nan"])
def test_a_robot_without_a_pose_gets_zero_and_is_waited_for(drive, fault):
    def tamper(poses, stamps):
        poses[0], stamps[0] = (np.nan, stamps[0]) if fault == "nan" else (last_pose, last_time)

    rig = Rig(CROSSING, drive)
    for _ in range(70):
        rig.step()
    last_pose, last_time = rig.fleet.poses[0].copy(), rig.fleet.time
    commands = np.array([rig.step(tamper) for _ in range(300)])
    assert not commands[11:, 0].any() and rig.controller.lost.tolist() == [True, False, False]
    assert rig.controller.waiting_for[1] == 0
    rig.assert_arrives()


@either_drive
@pytest.mark.parametrize("steps", [1, 40], ids=["jump", "push"])
def test_a_robot_off_its_path_makes_the_fleet_plan_again(drive, steps):
    rig = Rig(CROSSING, drive)
    for step in range(31 + steps):
        rig.fleet.poses[0, 1] += (30 <= step < 30 + steps) * 0.8 / steps
        rig.step()
    assert rig.controller.astray.tolist() == [True, False, False]
    rig.assert_arrives()
    assert rig.replans == 1


@either_drive
@pytest.mark.parametrize(
    "shape", [ROOM, ROOM - shapely.Point(5, 3).buffer(0.6)], ids=["swap", "pillar"]
)
def test_exact_symmetry(drive, shape):
    places = [5, 3] + 2 * directions(np.arange(4) * np.pi / 2)
    plan = solve(shape, places, np.roll(places, 2, axis=0), margin=0.05, refine_time=0.1)
    Rig(plan, drive, shape).assert_arrives()


@either_drive
def test_limits_are_kept_and_the_goals_heading_is_reached(drive):
    hairpin = plan_of([[0, 2, 3], [6, 5, 3], [10, 3, 3.02], [14, 3, 5]])
    rig = Rig(
        hairpin, drive, headings=[-2.0], facing=np.pi, max_acceleration=0.5, max_turn_rate=1.0
    )
    commands = np.array([rig.step()[0] for _ in range(900)])
    speeds = np.hypot(commands[:, 0], commands[:, 1])
    assert rig.controller.arrived.all() and not commands[-1].any()
    assert abs(wrapped(rig.fleet.poses[0, 2] + 2)) < 0.05
    assert speeds.max() <= 0.5 + 1e-9 and np.abs(commands[:, 2]).max() <= 1
    assert np.abs(np.diff(speeds)).max() <= 0.5 * 0.05 + 1e-9
    if drive == "differential":
        assert not commands[:, 1].any() and not commands[:20, 0].any()


@either_drive
def test_a_goal_inside_the_margin(drive):
    plan = solve(ROOM, [[2, 3], [3, 1]], [[0.275, 3], [0.3, 2.45]], margin=0.05, refine_time=0.1)
    Rig(plan, drive).assert_arrives()


@either_drive
@pytest.mark.parametrize("period", [0.01, 0.1, 0.2])
def test_other_control_rates(drive, period):
    Rig(CROSSING, drive, period=period).assert_arrives()


@either_drive
@pytest.mark.parametrize("margin", [0.05, 0.1, 0.3])
def test_goals_inside_the_margin_are_reached(drive, margin):
    starts, goals = [[3, 1], [1, 3], [8, 3]], [[0.26, 0.26], [4, 3], [4.51, 3]]
    Rig(solve(ROOM, starts, goals, margin=margin), drive, safety_margin=margin).assert_arrives()


@pytest.mark.parametrize("lag", [0.1, 0.2, 0.35])
def test_a_base_that_obeys_late_neither_weaves_nor_overshoots_its_heading(lag):
    trouble = replace(Disturbances.none(3), noise=0.005, latency=0.05, lag=lag)
    rig = Rig(CROSSING, "differential", trouble=trouble, headings=[1, 2, 3], facing=2.0)
    assert rig.assert_arrives().makespan < 1.5 * CROSSING.makespan and rig.replans == 0
    for _ in range(20):
        rig.fleet.step(np.zeros((3, 3)), 0.05)
    assert np.abs(wrapped(rig.fleet.poses[:, 2] - [1, 2, 3])).max() < 0.05


def test_a_failure_to_plan_again_ends_the_drive_with_its_cause():
    rig = Rig(CROSSING, "holonomic")
    rig.step()
    rig.fleet.poses[2, :2] = 0.1, 3
    assert "r2 left the path, and no new plan was made: request" in rig.run().trouble
