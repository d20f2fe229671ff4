import numpy as np
import pytest
import shapely

from mpp_planner.bench.shapes import SHAPES
from mpp_planner.refinement.ledger import Desk, Errands, Ledger, delayed
from mpp_planner.refinement.neighbourhoods import improve, score
from mpp_planner.refinement.priorities import longest_first, plan_in_turn
from mpp_planner.refinement.refine import refine

from helpers import ROOM, floor_of, least_clearance, least_separation, plan_of, scatter, solve


def errands_in(shape, starts, goals):
    floor = floor_of(shape)
    starts, goals = (floor.from_map(np.array(places, float)) for places in (starts, goals))
    return Errands(floor, floor.roadmap_for(starts)[0], starts, goals)


def in_map(errands, tracks):
    return plan_of(*(np.column_stack([t[:, 0], errands.floor.to_map(t[:, 1:])]) for t in tracks))


def crowd_in_baffles(seed):
    rng = np.random.default_rng(seed)
    shape = SHAPES["baffles"](32, rng)
    return shape, errands_in(shape, scatter(shape, 25, 1, rng), scatter(shape, 25, 1, rng))


def improved(errands, tracks, seed, turns):
    left = iter(range(turns))
    return improve(errands, tracks, seed, lambda: next(left, None) is not None)


@pytest.mark.parametrize("seed", range(6))
def test_tracks_stay_valid_and_score_no_worse(seed):
    shape, errands = crowd_in_baffles(seed)
    first = plan_in_turn(errands, longest_first(errands), 1, lambda _: 1000)
    better = improved(errands, first, seed, 600)
    for tracks in first, better:
        plan = in_map(errands, tracks)
        assert plan.positions(1e9) == pytest.approx(errands.floor.to_map(errands.ends[:, 1]))
        assert least_separation(plan) > 2 - 1e-7 and least_clearance(plan, shape) > 1 - 1e-7
    assert score(better) <= score(first)


def test_needless_waiting_is_removed():
    _, errands = crowd_in_baffles(0)
    first = plan_in_turn(errands, longest_first(errands), 1, lambda _: 1000)
    late = [delayed(track, 1000) for track in first]
    assert max(track[-1, 0] for track in improved(errands, late, 0, 600)) < 500


def test_two_threads_plan_in_turn_without_contact():
    rng, hall = np.random.default_rng(0), shapely.box(0, 0, 60, 60)
    errands = errands_in(hall, scatter(hall, 60, 1, rng), scatter(hall, 60, 1, rng))
    tracks = plan_in_turn(errands, longest_first(errands), 2, lambda _: 1000)
    assert least_separation(in_map(errands, tracks)) > 2 - 1e-7


def test_long_errands_go_first_and_like_ones_by_heading():
    starts = np.array([[30, 10 + 5 * robot] for robot in range(5)])
    trips = [[0, 3], [20, 1], [-20, 1], [19, 1.5], [-21, 2]]
    errands = errands_in(shapely.box(0, 0, 60, 60), starts, starts + trips)
    assert longest_first(errands) == [1, 3, 4, 2, 0]


def test_a_pencilled_arrival_waits_for_the_last_track_through_its_goal():
    lane = shapely.box(0, 0, 70, 2.4)
    starts, goals = ([[x, 1.2] for x in xs] for xs in ([2, 20, 40], [58, 66, 40]))
    errands = errands_in(lane, starts, goals)
    desk = Desk(errands, Ledger([None] * 3, 200))
    desk.catch_up()
    desk.traffic.remove(0)
    assert desk.plan(1, np.inf, 1000, 99_999)[0] is None
    desk.draft(0, desk.alone(0))
    assert desk.plan(1, np.inf, 1000, 99_999)[0][-1, 0] == pytest.approx(46, abs=0.5)


def test_nothing_is_tried_once_the_time_is_up():
    _, errands = crowd_in_baffles(0)
    first = plan_in_turn(errands, longest_first(errands), 1, lambda _: 1000)
    late = [delayed(track, 1000) for track in first]
    assert score(refine(errands, late, 1e-12, 0, lambda: None)) == score(late)


def test_a_track_alone_hugs_the_corner():
    errands = errands_in(
        shapely.box(0, 0, 40, 40) - shapely.box(0, 0, 20, 20), [[2, 21]], [[21, 2]]
    )
    track = Desk(errands, Ledger([None], 100)).alone(0)
    assert track[-1, 0] == pytest.approx(36 + np.pi / 2, rel=0.01)
    assert len(track) <= 6


def test_a_draft_that_crosses_another_threads_work_is_turned_down():
    errands = errands_in(shapely.box(0, 0, 30, 30), [[5, 15], [15, 5]], [[25, 15], [15, 25]])
    ledger = Ledger([None, None], 100)
    desks = [Desk(errands, ledger), Desk(errands, ledger)]
    for desk in desks:
        desk.catch_up()
    drafts = [{robot: desk.plan(robot, np.inf, 1000, 9999)[0]} for robot, desk in enumerate(desks)]
    assert desks[0].submit(drafts[0]) and not desks[1].submit(drafts[1])
    assert ledger.tracks[1] is None


def test_a_sparse_fleet_drives_almost_straight():
    rng, hall = np.random.default_rng(0), shapely.box(0, 0, 20, 12)
    starts, goals = scatter(hall, 10, 0.25, rng), scatter(hall, 10, 0.25, rng)
    plan = solve(hall, starts, goals, refine_time=20)
    assert plan.lengths.sum() < 1.02 * np.hypot(*(goals - starts).T).sum()
    assert sum(map(len, plan.waypoints)) < 50


def test_a_robot_that_need_not_move_stays_where_it_is():
    plan = solve(ROOM, [[1, 3], [5, 3.05], [8, 5]], [[9, 3], [5, 3.05], [8, 5]], refine_time=20)
    assert [len(track) for track in plan.waypoints[1:]] == [1, 1]
