"""Plans for the whole fleet, driven by robots that misbehave."""

import numpy as np
import pytest
import shapely

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.reports import troubles, waiting_for
from mpp_planner.fleet.robot import State
from mpp_planner.model.arrays import directions, wrapped
from mpp_planner.model.base import DRIVES
from mpp_planner.simulation.disturbances import Disturbances

from helpers import ROOM, plan_of, scatter, solve, two_rooms
from rig import Rig, pose

either_drive = pytest.mark.parametrize("drive", DRIVES)
CROSSING = plan_of(  # r1 crosses behind r0; r2 has nothing to do with them
    [[0, 3, 3], [8, 7, 3]], [[0, 5, 1], [4, 5, 1], [12, 5, 5]], [[0, 1, 5.5], [4, 3, 5.5]]
)


def started(plan, drive, headings=None, facing=0.0, **options):
    rig = Rig([(*start, facing) for start in plan.positions(0)], drive, **options)
    return rig, rig.drive(plan, headings)


def assert_arrives(rig, batch, plan):
    rig.finish(batch, seconds=400)
    for index, goal in enumerate(plan.positions(1e9)):
        rig.assert_at(index, goal)


def assert_can_be_driven(plan, drive, **options):
    rig, batch = started(plan, drive, **options)
    assert_arrives(rig, batch, plan)
    assert batch.replans == 0
    return rig


@either_drive
@pytest.mark.parametrize("seed", range(3))
def test_a_disturbed_crowd_gets_through_a_door(drive, seed):
    rng, shape = np.random.default_rng(seed), two_rooms(0.8)
    starts, goals = (scatter(shape, 12, 0.3, rng) for _ in range(2))
    plan = solve(shape, starts, goals, margin=0.05, refine_time=0.1 * (seed % 2))
    trouble = Disturbances.drawn(12, plan.makespan, rng)
    assert_arrives(*started(plan, drive, shape=shape, trouble=trouble), plan)


@either_drive
def test_the_papers_plans_with_their_turning_rings_can_be_driven(drive):
    rng = np.random.default_rng(0)
    starts, goals = (scatter(ROOM, 6, 0.3, rng) for _ in range(2))
    assert_can_be_driven(solve(ROOM, starts, goals, margin=0.05, method="paper"), drive)


@either_drive
def test_a_robot_frozen_for_good_is_waited_for_then_passed_and_named(drive):
    rig, batch = started(CROSSING, drive)
    rig.wait(1)
    rig.freeze(0)
    rig.wait(12)
    assert [robot.state for robot in rig.supervisor.robots] == [
        State.STUCK,
        State.DRIVING,
        State.IDLE,
    ]
    assert troubles(rig.supervisor.robots) == ["r0 is not moving and holds up r1"]
    rig.until(lambda: batch.is_done)
    assert (batch.failure.code, str(batch.failure)) == (
        Code.FAILED_TO_MAKE_PROGRESS,
        "r0 did not get on",
    )
    rig.assert_at(1, (5, 5))
    rig.assert_no_contact()


@either_drive
@pytest.mark.parametrize("fault", ["stale", "nan"])
def test_a_robot_without_a_pose_gets_zero_and_is_waited_for(drive, fault):
    rig, batch = started(CROSSING, drive)
    rig.wait(3.5)
    rig.silent.add("r0")
    if fault == "nan":
        rig.supervisor.observe("r0", (np.nan, 0, 0), rig.fleet.time, rig.fleet.time)
    rig.wait(0.55 if fault == "stale" else 0)
    for _ in range(200):
        rig.step()
        assert rig.commands["r0"] == (0, 0, 0)
    assert waiting_for(rig.robot(1), rig.supervisor.robots) == "r0"
    rig.silent.clear()
    assert_arrives(rig, batch, CROSSING)


@either_drive
@pytest.mark.parametrize("steps", [1, 40], ids=["jump", "push"])
def test_a_robot_off_its_path_makes_the_fleet_plan_again(drive, steps):
    rig, batch = started(CROSSING, drive)
    rig.wait(1.5)
    for _ in range(steps):
        rig.fleet.poses[0, 1] += 0.8 / steps
        rig.step()
    assert_arrives(rig, batch, CROSSING)
    assert batch.replans == 1 and "r0 jumped or left the path" in rig.warnings[0]


@either_drive
@pytest.mark.parametrize(
    "shape", [ROOM, ROOM - shapely.Point(5, 3).buffer(0.6)], ids=["swap", "pillar"]
)
def test_exact_symmetry(drive, shape):
    places = [5, 3] + 2 * directions(np.arange(4) * np.pi / 2)
    plan = solve(shape, places, np.roll(places, 2, axis=0), margin=0.05, refine_time=0.1)
    assert_can_be_driven(plan, drive, shape=shape)


@either_drive
def test_limits_are_kept_and_the_goals_heading_is_reached(drive):
    hairpin = plan_of([[0, 2, 3], [6, 5, 3], [10, 3, 3.02], [14, 3, 5]])
    limits = {"max_acceleration": 0.5, "max_turn_rate": 1.0}
    rig, batch = started(hairpin, drive, [-2.0], facing=np.pi, limits=limits)
    commands = []
    while not batch.is_done:
        rig.step()
        commands.append(rig.commands["r0"])
    commands = np.array(commands)
    speeds = np.hypot(commands[:, 0], commands[:, 1])
    assert batch.failure is None and not commands[-1].any()
    assert abs(wrapped(rig.fleet.poses[0, 2] + 2)) < 0.05
    assert speeds.max() <= 0.5 + 1e-9 and np.abs(commands[:, 2]).max() <= 1
    assert np.abs(np.diff(speeds)).max() <= 0.5 * 0.05 + 1e-9
    if drive == "differential":
        assert not commands[:, 1].any() and not commands[:20, 0].any()


@either_drive
@pytest.mark.parametrize("period", [0.01, 0.1, 0.2])
def test_other_control_rates(drive, period):
    assert_can_be_driven(CROSSING, drive, limits={"period": period})


@either_drive
@pytest.mark.parametrize("margin", [0.05, 0.1, 0.3])
def test_goals_inside_the_margin_are_reached(drive, margin):
    starts, goals = [[3, 1], [1, 3], [8, 3]], [[0.26, 0.26], [4, 3], [4.51, 3]]
    plan = solve(ROOM, starts, goals, margin=margin)
    assert_can_be_driven(plan, drive, limits={"safety_margin": margin})


@either_drive
def test_a_fleet_at_utm_coordinates(drive):
    far = np.array([0, 6.9e5, 5.3e6])
    plan = plan_of(*(track + far for track in CROSSING.waypoints))
    assert_can_be_driven(plan, drive, shape=shapely.transform(ROOM, lambda p: p + far[1:]))


def test_a_robot_that_jumps_into_a_wall_ends_the_drive_with_the_cause():
    rig, batch = started(CROSSING, "holonomic")
    rig.step()
    rig.fleet.poses[2, :2] = -0.1, 3
    rig.until(lambda: batch.is_done)
    assert "r2 jumped or left the path, and no new plan was made: request: r2" in str(batch.failure)


def test_after_a_stop_the_plan_goes_on_from_where_it_was():
    rig, batch = started(CROSSING, "differential")
    rig.wait(3)
    rig.supervisor.stop(Refusal(Code.STOPPED, "by request"))
    rig.wait(2)
    assert rig.supervisor.status == ("stopped", "by request") and not any(rig.commands.values())
    assert rig.supervisor.resume()
    assert_arrives(rig, batch, CROSSING)
    assert batch.replans == 0 and not rig.supervisor.resume()


def test_a_new_goal_for_one_robot_leaves_the_rest_of_the_plan_alone():
    rig, batch = started(CROSSING, "differential")
    rig.wait(2)
    rig.finish(rig.send(0, (8, 5)), batch)
    for index, goal in enumerate([(8, 5), (5, 5), (3, 5.5)]):
        rig.assert_at(index, goal)


def test_robots_without_a_pose_and_held_ones_are_planned_around():
    rig = Rig([(1, 3), (5, 3), (7, 3), (9, 1)])
    rig.supervisor.set_fleet(dict.fromkeys((*rig.names, "absent"), rig.bases[0]))
    rig.supervisor.hold("r1", True)
    rig.kill(2)
    rig.wait(3)
    for name, code in ("r1", Code.INVALID_REQUEST), ("absent", Code.TF_ERROR):
        proposal = rig.supervisor.propose({name: pose((2, 2))})
        rig.step()
        assert proposal.outcome.code == code and name in str(proposal.outcome)
    proposal = rig.supervisor.propose({"r0": pose((9, 3))})
    rig.until(lambda: proposal.outcome)
    assert proposal.outcome.names == ("r0", "r3")
    rig.finish(rig.supervisor.execute(proposal))
    rig.assert_at(0, (9, 3))


def test_a_closed_area_is_not_blamed_on_a_robot():
    rig, batch = started(CROSSING, "holonomic")
    rig.supervisor.hold("r2", True)
    rig.close((4.5, 4.5, 5.5, 5.5))
    rig.until(lambda: batch.is_done)
    assert str(batch.failure) == "r2 did not get on; a closed area bars the way of r1"
