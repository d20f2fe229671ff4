import numpy as np
import pytest
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mpp_planner.bench.problems import generate
from mpp_planner.docking.assignment import Assigner
from mpp_planner.docking.dock import dock
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.model.arrays import directions, rotated
from mpp_planner.model.errors import StageFailed
from mpp_planner.workspace.geodesics import Destinations

from helpers import floor_of, go_on, least_clearance, least_separation, plan_of, scatter, turned


def destinations(floor, slots):
    return Destinations(floor.roadmap_for(slots)[0].geodesics, slots)


def assert_docks(shape, floor, slots, places):
    found = dock(floor, destinations(floor, slots), slots, places, np.random.default_rng(0), go_on)
    assert (found.frames[:, 0] == places).all() and (
        found.frames[:, -1] == slots[found.slots]
    ).all()
    assert len(set(found.slots)) == len(places)
    clock = np.arange(found.frames.shape[1])
    plan = plan_of(*(np.column_stack([clock, floor.to_map(path)]) for path in found.frames))
    assert least_separation(plan) > (2 - 1e-7) * floor.radius
    assert least_clearance(plan, shape) > (1 - 1e-7) * floor.radius


@pytest.mark.parametrize("seed", range(6))
def test_the_assignment_is_optimal(seed):
    rng, hall = np.random.default_rng(seed), shapely.box(0, 0, 40, 40)
    floor, slots = floor_of(hall), scatter(hall, 70, 1, rng)
    places = scatter(shapely.box(0, 0, 22, 22), 40, 1, rng)
    chosen, _ = Assigner(destinations(floor, slots), 40).assign(places, go_on)
    costs = cdist(places, slots, "sqeuclidean")
    best = costs[linear_sum_assignment(costs)].sum()
    assert costs[range(40), chosen].sum() == pytest.approx(best, rel=2e-3)


def test_the_nearest_slot_is_the_nearest_around_the_walls():
    floor = floor_of(shapely.box(0, 0, 30, 30) - shapely.box(14.9, 0, 15.1, 25))
    slots = np.array([[16.2, 3], [5, 3.0]])
    assert Assigner(destinations(floor, slots), 1).assign(np.array([[13.8, 3]]), go_on)[0] == [1]


def test_too_few_slots_name_a_robot():
    floor = floor_of(shapely.box(0, 0, 30, 30))
    with pytest.raises(StageFailed, match="too few") as caught:
        Assigner(destinations(floor, np.array([[5.0, 5]])), 2).assign(
            np.array([[5.0, 6], [20, 20]]), go_on
        )
    assert caught.value.robots == [1]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("shape", "robots", "density", "kind"),
    [
        ("shards", 150, 0.52, "triangular"),
        ("round_room", 200, 0.616, "square"),
        ("round_room", 200, 0.616, "rings"),
        ("round_room", 250, 0.68, "rings"),
        ("corridors", 60, 0.3, "triangular"),
    ],
)
def test_crowds_dock(shape, robots, density, kind, seed):
    scenario = generate(shape, robots, density, seed)
    outline = shapely.from_wkt(scenario.map)
    floor = floor_of(outline, scenario.robot_radius)
    slots = MixedGraphs(floor).graph(kind, go_on).slots
    assert len(scenario.problem.starts) == robots
    assert_docks(outline, floor, slots, floor.from_map(scenario.problem.starts))


def test_robots_parked_touching_in_a_corner():
    hall = shapely.box(0, 0, 30, 20)
    floor = floor_of(hall)
    places = 1 + 2.0 * np.array(list(np.ndindex(6, 5)))
    assert_docks(hall, floor, MixedGraphs(floor).likeliest(30).slots, places)


def test_a_queue_far_from_any_slot_and_around_a_corner():
    shape = shapely.LineString([(2, 2), (30, 2), (30, 30)]).buffer(1.05) | shapely.box(
        24, 24, 36, 36
    )
    floor = floor_of(shape)
    slots = floor.from_map(np.array([[27.0, 33], [30, 33], [33, 33], [27, 29], [33, 29]]))
    assert_docks(
        shape, floor, slots, floor.from_map(np.array([[2 + 2.1 * k, 2] for k in range(4)]))
    )


@pytest.mark.parametrize("door", [2.2, 3.0, 3.8])
def test_a_crowd_does_not_arch_across_a_funnel(door):
    half = door / 2
    funnel = shapely.Polygon([(0, -9), (12, -9), (24, -half), (24, half), (12, 9), (0, 9)])
    shape = funnel | shapely.box(23, -half, 28, half) | shapely.box(27, -12, 50, 12)
    floor = floor_of(shape)
    places = [(1.5 + 2.1 * x, 2.1 * (y - 3.5)) for x, y in np.ndindex(5, 8)]
    slots = [(30 + 2.5 * x, 2.5 * (y - 3.5)) for x, y in np.ndindex(7, 8)]
    assert_docks(shape, floor, *(floor.from_map(np.array(each)) for each in (slots, places)))


def test_a_queue_on_the_wrong_sides_of_a_zigzag():
    lane = shapely.box(0, 0, 40, 3.9)
    floor = floor_of(lane)
    slots = np.array([(4 + 1.55 * k, 1.95 + 0.68 * (-1) ** k) for k in range(20)])
    places = np.array([(4.3 + 1.55 * k, 1.95 - 0.9 * (-1) ** k) for k in range(20)])
    assert_docks(lane, floor, floor.from_map(slots), floor.from_map(places))


@pytest.mark.parametrize("angle", range(4))
def test_two_robots_wedged_abreast_at_the_end_of_a_niche(angle):
    """They touch, and the lower must go into its corner before the upper can slide out."""
    walls = [(6.6791, 12.5002), (11.8289, 13.8582), (12.6067, 9.5552), (9.3225, 9.7512), (5.8, 7)]
    shape = turned(shapely.Polygon([(-6, 4), (-6, 16), *walls]), angle)
    upper = np.array([11.0373, 12.6152])
    places = np.array([upper, upper + 2 * directions(-1.41395), (0, 9), (0, 12)])
    floor = floor_of(shape)
    places, slots = floor.from_map(rotated(places, angle)).reshape(2, 2, 2)
    assert_docks(shape, floor, slots, places)
