"""What users ask of the planner, at its public API."""

import os
import subprocess
import sys

import numpy as np
import pytest
import shapely

from mpp_planner import Cause, InputError, Planner, PlanningError, Workspace
from mpp_planner.bench.problems import generate, random_problem
from mpp_planner.engine import Engine
from mpp_planner.model.arrays import rotated
from mpp_planner.model.base import Base
from mpp_planner.model.budget import Budget
from mpp_planner.model.problem import Problem
from mpp_planner.scenarios import engine_for
from mpp_planner.workspace.sizes import Floors

from helpers import ROOM, least_separation, plan_of, room_grid, scatter, solve, turned, two_rooms

CORRIDOR = shapely.box(0, 0, 8, 0.56)
CORRIDOR_ENDS = [[0.4, 0.28], [7.6, 0.28]]


def refusal(shape, starts, goals, **options):
    with pytest.raises(PlanningError) as caught:
        solve(shape, starts, goals, **options)
    return caught.value


def solve_generated(*recipe, **options):
    scenario = generate(*recipe)
    problem = scenario.problem
    return solve(shapely.from_wkt(scenario.map), problem.starts, problem.goals, **options)


@pytest.mark.parametrize("seed", range(1000, 1016))
def test_a_sample_of_random_problems(seed):
    shape, robots, density = random_problem(seed)
    solve_generated(
        shape, min(robots, 25 if shape == "corridors" else 90), density, seed, time_limit=120
    )


def test_a_crowd_that_only_a_fitted_and_grown_lattice_holds():
    solve_generated("rocks", 150, 0.65, 1, time_limit=120)


@pytest.mark.parametrize(
    ("shape", "robots", "density"), [("baffles", 30, 0.25), ("rocks", 40, 0.3), ("leaf", 20, 0.1)]
)
def test_the_papers_method(shape, robots, density):
    solve_generated(shape, robots, density, 0, method="paper")


def test_the_papers_method_says_when_no_ring_fits():
    error = refusal(CORRIDOR, [[0.4, 0.28]], [[5, 0.28]], method="paper")
    assert (error.stage, error.robots) == ("embedding", ("r0",))


@pytest.mark.parametrize("angle", [0, 0.3, 1.1])
@pytest.mark.parametrize("door", [0.5005, 0.5125])
def test_two_fleets_trade_rooms_through_a_tight_door(door, angle):
    left = scatter(shapely.box(0, 0, 5, 5), 8, 0.25, np.random.default_rng(0))
    places = rotated(np.vstack([left, left + np.array([5.3, 0])]), angle)
    solve(turned(two_rooms(door), angle), places, places[::-1], refine_time=0.1)


@pytest.mark.parametrize("angle", [0, 0.3, 2.0])
@pytest.mark.parametrize("depth", [0.53, 0.6, 1.2])
def test_one_robot_waits_in_an_alcove(depth, angle):
    shape = CORRIDOR | shapely.box(5, 0, 5.58, 0.56 + depth)
    ends = rotated(np.array(CORRIDOR_ENDS), angle)
    solve(turned(shape, angle), ends, ends[::-1])


def test_a_queue_reverses_at_a_t_junction():
    queue = np.array([[0.4 + 0.6 * k, 0.28] for k in range(5)])
    solve(CORRIDOR | shapely.box(3.7, 0, 4.28, 4), queue, queue[::-1])


def test_starts_inside_the_margin_move_out_and_never_closer():
    starts, goals = [[0.27, 3], [5, 3], [5.52, 3]], [[2, 1], [8, 1], [2, 5]]
    plan = solve(ROOM, starts, goals, margin=0.1, refine_time=0.1)
    assert "r0, r1, r2" in plan.notes[0] and "start" in plan.notes[0]
    places = np.array([plan.positions(t) for t in np.arange(0, plan.makespan, 0.01)])
    for gaps, enough in (places[:, 0, 0], 0.35), (np.hypot(*(places[:, 1] - places[:, 2]).T), 0.7):
        assert (np.diff(np.minimum(gaps, enough - 1e-6)) >= -1e-9).all() and gaps[-1] > enough


def test_a_start_up_to_a_cell_into_a_wall():
    planner = Planner(Workspace.from_grid(room_grid(), 0.05), 0.25, 0.5)
    plan = planner.plan([[0.205, 2]], [[4, 2]], refine_time=0)
    assert plan.notes and plan.waypoints[0][:, 1].min() == 0.205
    with pytest.raises(InputError, match=r"r0.*0\.190 m from a wall"):
        planner.plan([[0.19, 2]], [[4, 2]])


def test_a_goal_inside_the_margin_is_reached_slowly():
    plan = solve(ROOM, [[5, 3], [2, 2]], [[0.26, 3], [0.26, 3.51]], margin=0.1, refine_time=0.1)
    assert "slow" in plan.notes[0]
    for track in plan.waypoints:
        step = track[-1] - track[-2]
        assert np.hypot(*step[1:]) / step[0] <= 0.1 + 1e-9


@pytest.mark.parametrize(
    ("starts", "goals", "cause", "words"),
    [
        ([[5, 3]], [[1, 1]], Cause.START_OCCUPIED, "r0: start (5, 3) is 1.000 m inside a wall"),
        ([[1, 1]], [[3.9, 3]], Cause.GOAL_OCCUPIED, "r0: goal (3.9, 3) is 0.100 m from a wall"),
        ([[-4, 1]], [[1, 1]], Cause.START_OUTSIDE_MAP, "r0: start (-4, 1) is off the map"),
        ([[1, 1]], [[1, 1e300]], Cause.GOAL_OUTSIDE_MAP, "off the map"),
        ([[1, 1], [2, 1]], [[8, 1], [8.3, 1]], Cause.GOAL_OCCUPIED, "r0 and r1: goals are 0.300 m"),
        ([[1, 1], [1, 1]], [[8, 1], [9, 1]], Cause.START_OCCUPIED, "r0 and r1: starts are 0.000 m"),
        ([[1, np.nan]], [[1, 1]], Cause.BAD_INPUT, "r0 is not finite"),
        ([[1, 1]], [], Cause.BAD_INPUT, "1 starts, 0 goals"),
        ([1, 1], [2, 2], Cause.BAD_INPUT, "shape (N, 2)"),
    ],
)
def test_impossible_places_are_refused(starts, goals, cause, words):
    error = refusal(ROOM - shapely.box(4, 2, 6, 4), starts, goals)
    assert isinstance(error, InputError) and error.cause == cause and words in str(error)


@pytest.mark.parametrize(
    "options", [{"method": "best"}, {"seed": -1}, {"time_limit": 0}, {"refine_time": np.nan}]
)
def test_bad_options_are_named(options):
    assert next(iter(options)) in str(refusal(ROOM, [[1, 1]], [[2, 2]], **options))


@pytest.mark.parametrize("door", [0, 0.475, 0.498])
def test_unreachable_goals(door):
    shape = two_rooms(door) if door else shapely.box(0, 0, 5, 5) | shapely.box(5.3, 0, 10.3, 5)
    error = refusal(shape, [[1, 1], [2, 2]], [[3, 3], [8, 2]])
    assert (error.cause, error.stage, error.robots) == (Cause.UNREACHABLE, "map", ("r1",))


def test_a_goal_behind_a_one_cell_wall():
    cells = room_grid()
    cells[np.arange(80), np.arange(80) + 20] = 100  # cells that touch only at their corners
    with pytest.raises(PlanningError, match="r0 is unreachable"):
        Planner(Workspace.from_grid(cells, 0.05), 0.2, 0.5).plan([[0.5, 3]], [[5, 1]])


def test_no_passing_is_none_found_and_not_impossible():
    error = refusal(CORRIDOR, CORRIDOR_ENDS, CORRIDOR_ENDS[::-1])
    assert (error.cause, error.stage) == (Cause.NOT_FOUND, "routing")
    assert sorted(error.robots) == ["r0", "r1"] and "no plan found" in str(error)


@pytest.mark.parametrize("refine_time", [0, 0.2])
def test_an_idle_robot_steps_out_of_a_doorway_and_returns(refine_time):
    door = [5.15, 2.5]
    plan = solve(two_rooms(0.6), [[1, 1], door], [[9, 4], door], refine_time=refine_time)
    assert plan.lengths[1] > 1


def test_trivial_requests():
    planner = Planner(Workspace.from_wkt(ROOM.wkt), 0.25, 0.5)
    nobody = planner.plan([], [])
    assert nobody.makespan == 0 and nobody.positions(1.0).shape == (0, 2)
    assert planner.plan([[1, 1], [1.5, 1]], [[1, 1], [1.5, 1]]).makespan == 0
    assert planner.plan([[1, 1]], [[5, 4]]).makespan == pytest.approx(10)
    assert planner.plan([[1, 1]], [[1 + 1e-7, 1]]).makespan < 1e-2


def test_goals_touching_both_walls_of_a_corner():
    corners = [[0.25, 0.25], [9.75, 0.25], [9.75, 5.75], [0.25, 5.75]]
    solve(ROOM, corners, np.roll(corners, 2, axis=0), refine_time=0.1)


def test_rooms_that_do_not_connect():
    closet = shapely.box(12, 0, 12.7, 0.6)
    starts = [[1, 1], [4, 4], [6, 1], [9, 4], [12.3, 0.3]]
    solve(two_rooms(0.3) | closet, starts, [[4, 4], [1, 1], [9, 4], [6, 1], [12.4, 0.3]])


def test_a_valid_request_after_a_failed_one():
    planner = Planner(Workspace.from_wkt(CORRIDOR.wkt), 0.25, 0.5)
    with pytest.raises(PlanningError):
        planner.plan(CORRIDOR_ENDS, CORRIDOR_ENDS[::-1])
    assert planner.plan(CORRIDOR_ENDS, [[3, 0.28], [5, 0.28]], refine_time=0).makespan > 5


def test_running_out_of_time_and_cancelling_name_the_stage():
    engine, problem = (
        Engine(Floors(Workspace.from_wkt(ROOM.wkt)), [Base(0.25, 0.5, 0)]),
        Problem.checked([[1, 1]], [[8, 4]]),
    )
    for budget, cause in (Budget(0), Cause.TIMEOUT), (Budget(9, lambda: True), Cause.CANCELLED):
        with pytest.raises(PlanningError) as caught:
            engine.solve(problem, budget, "auto", 0, 0)
        assert caught.value.cause == cause and caught.value.stage in ("map", "embedding")
    assert engine.solve(problem, Budget(60), "auto", 0, 0).makespan > 0


def test_a_plan_that_collides_is_never_returned(monkeypatch):
    head_on = plan_of([[0, 4, 12], [32, 36, 12]], [[0, 36, 12], [32, 4, 12]]).waypoints
    monkeypatch.setattr("mpp_planner.pipeline.Pipeline.auto", lambda *_: list(head_on))
    assert refusal(ROOM, [[1, 3], [9, 3]], [[9, 3], [1, 3]]).stage == "verification"


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_the_first_plan_does_not_depend_on_the_hash_seed(method):
    script = f"""
from mpp_planner import Planner, Workspace
from mpp_planner.bench.problems import generate
s = generate("rooms", 30, 0.12, 3)
planner = Planner(Workspace.from_wkt(s.map), 0.25, 0.5)
for _ in range(2):
    plan = planner.plan(s.problem.starts, s.problem.goals, method="{method}", refine_time=0)
    print([track.tolist() for track in plan.waypoints])
"""
    lines = [
        line
        for seed in "12"
        for line in subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        ).splitlines()
    ]
    assert len(lines) == 4 and len(set(lines)) == 1


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(
    ("scale", "shift", "clockwise"),
    [
        (1, (500_000, 5_400_000), False),
        (0.08, (0, 0), True),
        (20, (0, 0), False),
        (0.08, (7e5, 9e6), True),
    ],
)
def test_any_origin_size_and_winding(scale, shift, clockwise, method):
    rng, shape = np.random.default_rng(5), two_rooms(0.8)
    starts, goals = (scatter(shape, 12, 0.25, rng) * scale + shift for _ in range(2))
    shape = shapely.transform(shape.normalize(), lambda points: points * scale + shift)
    shape = shape if clockwise else shape.reverse()
    plan = solve(shape, starts, goals, 0.25 * scale, 0.5 * scale, method=method, refine_time=0.1)
    assert least_separation(plan) > 0.4999 * scale


@pytest.mark.parametrize("radius", [0.00025, 1e-300])
def test_a_radius_in_the_wrong_unit(radius):
    with pytest.raises(InputError, match="in metres"):
        Planner(Workspace.from_wkt(ROOM.wkt), radius, 0.5)


def test_a_radius_larger_than_the_map():
    assert "radius is 250 m" in str(refusal(ROOM, [[1, 1]], [[2, 2]], radius=250))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Workspace.load(None), "path must be"),
        (lambda: Workspace.load("map.png"), "name the map's YAML file"),
        (lambda: Workspace.from_grid([[0, 0], [0]], 1), "rows "),
        (lambda: Workspace.from_grid([[0]], 1, None), "an origin of"),
        (lambda: Workspace.from_grid([[0]], 1, wall_threshold=None), "wall_threshold"),
        (lambda: solve(ROOM, [[1, 1]], [[2, 2]], names=5), "names must be a list"),
        (lambda: solve(ROOM, [[1, 1]], [[2, 2]]).positions(None), "number of seconds"),
    ],
)
def test_arguments_of_the_wrong_type_are_refused_by_name(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_arrays_of_the_wrong_shape_are_refused_by_name():
    with pytest.raises(InputError, match="t must be one time"):
        solve(ROOM, [[1, 1]], [[2, 2]]).positions([0, 1])
    workspace = Workspace.from_wkt(ROOM.wkt)
    with pytest.raises(InputError, match="points must have shape"):
        workspace.contains([1, 1])
    assert workspace.contains([]).shape == (0,)


def test_running_out_of_time_in_a_last_resort_names_the_earlier_failure():
    class OverAtRouting(Budget):
        remaining = property(lambda _: 0 if "routing" in stages else 1)

    stages, scenario = [], generate("rocks", 50, 0.72, seed=0)
    budget = OverAtRouting(30, on_stage=stages.append)
    with pytest.raises(PlanningError, match=r"within 30 s; .* embedding: only \d+ connected slots"):
        engine_for(scenario).solve(scenario.problem, budget, "auto", 0, 0)
