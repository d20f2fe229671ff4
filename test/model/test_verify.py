import numpy as np
import pytest
import shapely

from mpp_planner import Workspace
from mpp_planner.model.problem import Problem
from mpp_planner.model.verify import Verifier

from helpers import ROOM, least_clearance, least_separation, plan_of

PILLAR = ROOM - shapely.box(4.9, 2.9, 5.1, 3.1)


def faults(plan, shape=ROOM, radius=0.25, speed=1.0, **options):
    problem = Problem.checked(plan.positions(0), plan.positions(1e9))
    return Verifier(Workspace.from_wkt(shape.wkt), radius, speed).faults(problem, plan, **options)


@pytest.mark.parametrize(("gap", "caught"), [(0.5 - 3e-6, True), (0.5, False)])
def test_a_graze_between_waypoints(gap, caught):
    plan = plan_of([[0, 1, 2], [8, 9, 2]], [[0, 9, 2 + gap], [8.3, 1, 2 + gap]])
    assert bool(faults(plan)) == caught


@pytest.mark.parametrize(("gap", "caught"), [(0.25 - 3e-6, True), (0.25, False), (-0.1, True)])
def test_a_graze_of_a_wall_between_waypoints(gap, caught):
    plan = plan_of([[0, 1, 3.1 + gap], [8, 9, 3.1 + gap]])
    assert bool(faults(plan, PILLAR)) == caught


def test_a_robot_that_has_arrived_is_still_an_obstacle():
    plan = plan_of([[0, 5, 1], [1, 5, 2]], [[0, 1, 2], [5000, 1, 2], [5008, 9, 2]])
    assert "r0 and r1" in faults(plan)[0]


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    tracks = [
        np.column_stack(
            [
                np.append(0, np.cumsum(rng.uniform(11, 15, 3))),
                rng.uniform([0.5, 0.5], [4.5, 5.5], (4, 2)),
            ]
        )
        for _ in range(3)
    ]
    plan, shape = plan_of(*tracks), ROOM - shapely.Point(4.8, rng.uniform(1, 5)).buffer(0.2)
    limit = min(least_separation(plan) / 2, least_clearance(plan, shape))
    assert faults(plan, shape, limit + 1e-5)
    assert not faults(plan, shape, max(limit - 1e-5, 1e-3)) or limit < 1e-3


@pytest.mark.parametrize(
    ("track", "words"),
    [
        ([[0, 1, 1], [1, 2.01, 1]], "faster"),
        ([[1, 1, 1], [9, 2, 1]], "times"),
        ([[0, 1, 1], [0, 1, 1], [9, 2, 1]], "times"),
        ([[0, 1, 1], [1e300, 1e200, 1], [2e300, 1, 1]], "off the map"),
        ([[0, 5, 3]], "inside a wall"),
    ],
)
def test_faulty_tracks(track, words):
    assert words in faults(plan_of(track), PILLAR, radius=0.05)[0]


def test_ends_and_names_are_checked():
    verifier = Verifier(Workspace.from_wkt(ROOM.wkt), 0.25, 1.0)
    plan = plan_of([[0, 1, 1], [2, 2, 1]])
    assert "start" in verifier.faults(Problem.checked([[1, 1.01]], [[2, 1]]), plan)[0]
    assert "goal" in verifier.faults(Problem.checked([[1, 1]], [[2, 1.01]]), plan)[0]
    assert not verifier.faults(Problem.checked([[1, 1]], [[2, 1.01]]), plan, goal_tolerance=0.02)
    assert "other" in verifier.faults(Problem.checked([[1, 1]], [[2, 1]], ["other"]), plan)[0]


def test_leaving_a_wall_is_excused_only_while_the_gap_grows():
    leaving = plan_of([[0, 0.22, 3], [1, 0.24, 3], [3, 1, 3]])
    assert faults(leaving) and not faults(leaving, may_leave_walls=True)
    assert faults(plan_of([[0, 0.22, 3], [1, 0.21, 3], [3, 1, 3]]), may_leave_walls=True)
    assert faults(plan_of([[0, 1, 3], [2, 0.22, 3]]), may_leave_walls=True)
