"""Robots of their own sizes and speeds, plan times that come true, and room from the walls."""

import numpy as np
import pytest
import shapely

from mpp_planner import Cause, InputError, Planner, PlanningError, Workspace
from mpp_planner.model.base import DRIVES

from helpers import ROOM, assert_valid, least_clearance, least_wall_gap, scatter, solve, two_rooms
from rig import Rig

L_SHAPE = shapely.box(0, 0, 8, 2) | shapely.box(6, 0, 8, 8)
WITH_A_DOOR = L_SHAPE - shapely.box(3, 0, 3.2, 0.3) - shapely.box(3, 0.95, 3.2, 2)


def planner_on(shape, radius=0.25, speed=0.5, margin=0.05, **options):
    return Planner(Workspace.from_wkt(shape.wkt), radius, speed, margin, **options)


def line_of(track):
    return shapely.LineString(track[:, 1:])


def test_a_small_robot_takes_the_door_that_only_it_fits():
    shape = two_rooms(0.45) | shapely.box(4, 3.9, 6, 4.9)
    plan = solve(shape, [[3, 2.5], [3, 1.5]], [[7, 2.5], [7, 1.5]], radius=[0.2, 0.45])
    assert plan.lengths[0] < 4.1 and line_of(plan.waypoints[1]).bounds[3] > 4


def test_a_fast_robot_overtakes_where_two_just_fit():
    shape, radii = shapely.box(0, 0, 20, 1.35), [0.25, 0.35]
    plan = solve(shape, [[1, 0.7], [2, 0.7]], [[19, 0.7], [12, 0.7]], radii, [1.5, 0.25])
    assert plan.arrivals[0] < plan.arrivals[1] / 2


@pytest.mark.parametrize("seed", [0, 1, 12, 13])
def test_a_crowd_in_which_no_two_are_alike_and_the_largest_size_would_not_fit(seed):
    rng, shape = np.random.default_rng(seed), shapely.box(0, 0, 9, 8) - shapely.box(4, 3, 5, 5)
    radii = np.sort(np.append(rng.uniform(0.2, 0.45, 55), 1.1))[::-1]

    def crowd():
        places = []
        for radius in radii:
            taken = [shapely.Point(p).buffer(1.01 * r) for p, r in zip(places, radii)]
            places += list(scatter(shape - shapely.union_all(taken), 1, radius, rng))
        return np.array(places)

    assert len(radii) * np.pi * radii.max() ** 2 > shape.area
    solve(shape, crowd(), crowd(), radii, rng.uniform(0.5, 1, len(radii)))


def test_unreachable_is_said_for_each_robot_with_its_cause():
    planner = planner_on(two_rooms(0.58), [0.2, 0.25, 0.35])
    with pytest.raises(PlanningError) as caught:
        planner.plan([[1, 1], [1, 2.5], [1, 4]], [[9, 1], [9, 2.5], [9, 4]])
    assert caught.value.cause == Cause.UNREACHABLE and caught.value.robots == ("r1", "r2")
    assert "r1 is unreachable: the robot fits, but its safety margin does not" in str(caught.value)
    assert "r2 is unreachable: every way there is narrower than the 0.7 m" in str(caught.value)


@pytest.mark.parametrize("bad", [0, -1, np.nan, "wide"])
@pytest.mark.parametrize("name", ["radius", "speed"])
def test_a_bad_size_or_speed_names_the_robot(name, bad):
    with pytest.raises(InputError, match="of robot 1"):
        planner_on(ROOM, **{name: [0.3, bad]})


def test_values_for_another_number_of_robots():
    with pytest.raises(InputError, match="for 3 robots, and 2 starts"):
        planner_on(ROOM, [0.2, 0.3, 0.4]).plan([[1, 1], [3, 3]], [[3, 3], [1, 1]])


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("seed", range(2))
def test_robots_arrive_when_a_timed_plan_says(drive, seed):
    rng, shape = np.random.default_rng(seed), two_rooms(1.0)
    starts, goals = (scatter(shape, 10, 0.31, rng) for _ in range(2))
    plan = planner_on(shape, drive=drive).plan(starts, goals, refine_time=0)
    assert_valid(plan, shape, starts, goals, 0.3, 0.5)
    rig = Rig(starts, drive, shape)
    rig.finish(rig.drive(plan), seconds=300)
    late = rig.trace.plan().arrivals - plan.arrivals
    assert 0.97 < rig.trace.plan().makespan / plan.makespan < 1.05
    assert (late < np.maximum(1, 0.05 * plan.arrivals)).all()


def test_a_timed_plan_includes_turning_and_speeding_up():
    def makespan(**options):
        return planner_on(ROOM, **options).plan([[6, 3]], [[2, 3]]).makespan

    assert makespan() == pytest.approx(8)
    assert makespan(drive="holonomic", max_acceleration=0.25) == pytest.approx(10, abs=0.4)
    turning = makespan(drive="differential", max_turn_rate=0.5) - makespan(drive="holonomic")
    assert turning == pytest.approx(np.pi / 0.5, abs=1)


@pytest.mark.parametrize("is_order", [False, True])
def test_a_preferred_clearance_is_kept_round_a_corner_and_closes_no_door(is_order):
    def path(shape, room):
        if not is_order:
            return planner_on(shape, preferred_clearance=room).plan([[1, 1]], [[7, 7]])
        rig = Rig([(1, 1)], "holonomic", shape, limits={"preferred_clearance": room})
        rig.finish(rig.send(0, (7, 7)))
        return rig.trace.plan()

    assert least_wall_gap(path(L_SHAPE, 0), L_SHAPE, 0.25) < 0.12
    plan = path(L_SHAPE, 0.3)
    assert least_wall_gap(plan, L_SHAPE, 0.25) > 0.29 and plan.lengths[0] < 11.2
    plan = path(WITH_A_DOOR, 0.3)
    assert least_clearance(plan, WITH_A_DOOR) > 0.315
    assert line_of(plan.waypoints[0]).distance(shapely.Point(6, 2)) > 0.54


def test_a_fleet_with_a_preferred_clearance_is_valid():
    rng, shape = np.random.default_rng(0), two_rooms(0.7)
    starts, goals = (scatter(shape, 16, 0.31, rng) for _ in range(2))
    plan = planner_on(shape, preferred_clearance=0.4).plan(starts, goals, refine_time=0.2)
    assert_valid(plan, shape, starts, goals, 0.3, 0.5)
