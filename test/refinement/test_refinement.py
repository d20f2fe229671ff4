import numpy as np
import pytest
import shapely

from mpp_planner.bench.shapes import SHAPES
from mpp_planner.model.threads import in_parallel
from mpp_planner.refinement.compaction import at_own_paces, polished
from mpp_planner.refinement.intervals import IntervalSearch
from mpp_planner.refinement.neighbourhoods import improve, score
from mpp_planner.refinement.priorities import InTurn, longest_first
from mpp_planner.refinement.refine import refine
from mpp_planner.refinement.reservations import ReservationTable
from mpp_planner.refinement.shared_plan import RobotPlanner, SharedPlan, Tasks, delayed

from helpers import ROOM, floor_of, least_clearance, least_separation, plan_of, scatter, solve


def tasks_in(shape, starts, goals):
    floor = floor_of(shape)
    starts, goals = (floor.from_map(np.array(places, float)) for places in (starts, goals))
    return Tasks(floor, [floor.roadmap_for(starts)[0]] * len(starts), starts, goals)


def in_map(tasks, tracks):
    return plan_of(*(np.column_stack([t[:, 0], tasks.floor.to_map(t[:, 1:])]) for t in tracks))


def crowd_in_baffles(seed):
    rng = np.random.default_rng(seed)
    shape = SHAPES["baffles"](32, rng)
    return shape, tasks_in(shape, scatter(shape, 25, 1, rng), scatter(shape, 25, 1, rng))


def in_turn(tasks):
    return InTurn(tasks, longest_first(tasks)).run(lambda: 1000)


def improved(tasks, tracks, seed, turns):
    left = iter(range(turns))
    return improve(tasks, tracks, seed, lambda: next(left, None) is not None)


@pytest.mark.parametrize("seed", range(6))
def test_tracks_stay_valid_and_score_better(seed):
    shape, tasks = crowd_in_baffles(seed)
    first = in_turn(tasks)
    better = improved(tasks, first, seed, 600)
    for tracks in first, better:
        plan = in_map(tasks, tracks)
        assert plan.positions(1e9) == pytest.approx(tasks.floor.to_map(tasks.ends[:, 1]))
        assert least_separation(plan) > 2 - 1e-7 and least_clearance(plan, shape) > 1 - 1e-7
    assert score(better) < score(first)


def test_needless_waiting_is_removed():
    _, tasks = crowd_in_baffles(0)
    first = in_turn(tasks)
    late = [delayed(track, 1000) for track in first]
    assert max(track[-1, 0] for track in improved(tasks, late, 0, 600)) < 500


def test_compaction_moves_the_whole_plan_up_and_keeps_it_valid():
    shape, tasks = crowd_in_baffles(1)
    first = in_turn(tasks)
    slow = [track * [3, 1, 1] for track in first]
    assert at_own_paces(tasks, slow, lambda: False) is slow
    plan = in_map(tasks, at_own_paces(tasks, polished(tasks, slow, 2, lambda: True)))
    assert plan.makespan < 1.1 * in_map(tasks, first).makespan
    assert least_separation(plan) > 2 - 1e-6 and least_clearance(plan, shape) > 1 - 1e-7


def test_two_threads_plan_in_turn_without_contact():
    rng, hall = np.random.default_rng(0), shapely.box(0, 0, 60, 60)
    tasks = tasks_in(hall, scatter(hall, 60, 1, rng), scatter(hall, 60, 1, rng))
    attempt = InTurn(tasks, longest_first(tasks))
    in_parallel(lambda *_: attempt.work(lambda: 1000))
    tracks = attempt.run(lambda: 0)
    assert least_separation(in_map(tasks, tracks)) > 2 - 1e-7


def test_long_tasks_go_first_and_like_ones_by_heading():
    starts = np.array([[30, 10 + 5 * robot] for robot in range(5)])
    trips = [[0, 3], [20, 1], [-20, 1], [19, 1.5], [-21, 2]]
    tasks = tasks_in(shapely.box(0, 0, 60, 60), starts, starts + trips)
    assert longest_first(tasks) == [1, 3, 4, 2, 0]


def test_a_provisional_arrival_waits_for_the_last_track_through_its_goal():
    lane = shapely.box(0, 0, 70, 2.4)
    starts, goals = ([[x, 1.2] for x in xs] for xs in ([2, 20, 40], [58, 66, 40]))
    tasks = tasks_in(lane, starts, goals)
    planner = RobotPlanner(tasks, SharedPlan(tasks, [None] * 3, 200))
    planner.catch_up()
    planner.reservations.remove(0)
    assert planner.plan(1, np.inf, 1000, 99_999)[0] is None
    planner.draft(0, planner.alone(0))
    assert planner.plan(1, np.inf, 1000, 99_999)[0][-1, 0] == pytest.approx(46, abs=0.5)


def test_nothing_is_tried_once_the_time_is_up():
    _, tasks = crowd_in_baffles(0)
    first = in_turn(tasks)
    late = [delayed(track, 1000) for track in first]
    assert score(refine(tasks, late, 1e-12, 0, lambda: None)) == score(late)


def test_a_track_alone_hugs_the_corner():
    tasks = tasks_in(shapely.box(0, 0, 40, 40) - shapely.box(0, 0, 20, 20), [[2, 21]], [[21, 2]])
    track = RobotPlanner(tasks, SharedPlan(tasks, [None], 100)).alone(0)
    assert track[-1, 0] == pytest.approx(36 + np.pi / 2, rel=0.01)
    assert len(track) <= 6


def test_a_draft_that_crosses_another_threads_work_is_turned_down():
    tasks = tasks_in(shapely.box(0, 0, 30, 30), [[5, 15], [15, 5]], [[25, 15], [15, 25]])
    shared = SharedPlan(tasks, [None, None], 100)
    planners = [RobotPlanner(tasks, shared), RobotPlanner(tasks, shared)]
    for planner in planners:
        planner.catch_up()
    drafts = [
        {robot: planner.plan(robot, np.inf, 1000, 9999)[0]}
        for robot, planner in enumerate(planners)
    ]
    assert planners[0].submit(drafts[0]) and not planners[1].submit(drafts[1])
    assert shared.tracks[1] is None


def test_a_sparse_fleet_drives_almost_straight():
    rng, hall = np.random.default_rng(0), shapely.box(0, 0, 20, 12)
    starts, goals = scatter(hall, 10, 0.25, rng), scatter(hall, 10, 0.25, rng)
    plan = solve(hall, starts, goals, refine_time=20)
    assert plan.lengths.sum() < 1.02 * np.hypot(*(goals - starts).T).sum()
    assert sum(map(len, plan.waypoints)) < 50


def test_a_robot_that_need_not_move_stays_where_it_is():
    plan = solve(ROOM, [[1, 3], [5, 3.05], [8, 5]], [[9, 3], [5, 3.05], [8, 5]], refine_time=20)
    assert [len(track) for track in plan.waypoints[1:]] == [1, 1]


def test_a_search_that_begins_inside_a_margin_does_not_try_every_instant():
    tasks = tasks_in(shapely.box(0, 0, 30, 30), [[5, 5]], [[25, 25]])
    roadmap, goal = tasks.roadmaps[0], tasks.ends[0, 1]
    for node in roadmap.points[np.hypot(*(roadmap.points - 15).T) < 2]:
        start, other, away = node + np.array([[0.1, 0], [1.9, 0], [12, 0]])
        reservations = ReservationTable(np.ones(2), tasks.floor.extent, 100)
        reservations.place(1, np.array([[0, *other], [50, *other], [60, *away]]))
        reservations.depart_from(*start)
        search = IntervalSearch(reservations, roadmap.geodesics)
        table, _ = roadmap.geodesics.distances_to(goal, start, 30)
        assert search.plan(np.array([start, goal]), table, np.inf, 4000, 60_000) is not None
        assert search.tested < 2000


@pytest.mark.parametrize("seed", range(3))
def test_retiming_again_and_again_adds_no_waypoints(seed):
    """Robots that circle nose to tail can only be moved together, on their common waypoints."""
    rng, count = np.random.default_rng(seed), 6
    times = np.linspace(0, 30, 31)
    angles = times / 2.1 + np.arange(count)[:, None] * 2 * np.pi / count
    tracks = [
        np.column_stack(
            [times + rng.uniform(0, 1e-12, 31), 15 + 2.1 * np.cos(a), 15 + 2.1 * np.sin(a)]
        )
        for a in angles
    ]
    places = [track[0, 1:] for track in tracks]
    tasks = tasks_in(shapely.box(0, 0, 30, 30), places, places)
    for _ in range(8):
        tracks = at_own_paces(tasks, [track * [1 + 1e-13 * rng.random(), 1, 1] for track in tracks])
    assert max(map(len, tracks)) < 2 * len(times)
    assert least_separation(plan_of(*tracks)) > 2
