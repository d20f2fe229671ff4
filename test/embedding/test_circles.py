"""Rings, overlaps and tunnels: the invariant, and every kind of move under the verifier."""

import numpy as np
import pytest
import shapely

from mpp_planner.bench.shapes import SHAPES
from mpp_planner.embedding.cases import LEAST_STRETCH
from mpp_planner.embedding.circles import Candidates, anneal, cover, disjoint_circles
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.invariant import violations
from mpp_planner.embedding.layout import Circle, lay_out, rings_within
from mpp_planner.embedding.packing import Packing
from mpp_planner.embedding.paper import circle_graph
from mpp_planner.routing.motions import schedule_moves
from mpp_planner.routing.moves import SLIDE, TURN
from mpp_planner.routing.schedule import Schedule

from helpers import floor_of, go_on, least_separation, plan_of, scatter

HALL = floor_of(shapely.box(0, 0, 100, 100))


def random_circles(rng):
    """A chain of circles, each at a distance from the last that makes one of Cases I to IV."""
    circles = [Circle(50, 50, int(rng.integers(1, 4)))]
    for _ in range(200):
        last, rings, angle = circles[-1], int(rng.integers(1, 4)), rng.uniform(0, 7)
        radius = Circle(0, 0, rings).radius
        distance = rng.uniform(max(last.radius, radius), last.radius + radius + 1)
        new = Circle(last.x + distance * np.cos(angle), last.y + distance * np.sin(angle), rings)
        if len(circles) < 4 and lay_out([*circles, new]):
            circles.append(new)
    return circles


def pair(distance, rings=(2, 2)):
    return [Circle(40, 50, rings[0]), Circle(40 + distance * LEAST_STRETCH, 50, rings[1])]


def assert_moves_are_safe(graph, slots, moves):
    schedule = Schedule(graph.slots[slots], HALL.extent)
    schedule_moves(schedule, graph, HALL.walls, slots, np.array(moves, np.int32), go_on)
    plan = plan_of(*schedule.tracks())
    assert least_separation(plan) > 2 - 1e-7
    return plan


def test_ring_counts_and_capacities():
    assert rings_within(np.array([2.9, 3.02, 4.9, 5.03, 7.03])).tolist() == [0, 1, 1, 2, 3]
    assert [len(loop.slots) for loop in lay_out([Circle(0, 0, 4)]).loops] == [6, 12, 18, 24]


@pytest.mark.parametrize(
    ("distance", "shared"), [(9.9, 0), (8.5, 0), (7.0, 2), (5.5, 6)], ids=["I", "II", "III", "IV"]
)
def test_the_four_cases(distance, shared):
    graph = circle_graph(pair(distance), HALL)
    assert sum(len(loop.slots) for loop in graph.loops) - len(graph.slots) == shared
    assert graph.component.max() == 0
    assert violations(graph, HALL.walls) == []


def test_unsafe_overlaps_are_rejected():
    assert lay_out(pair(7.9)) is None  # the shared slots would collide
    assert lay_out(pair(4.5)) is None  # a centre inside the other circle
    assert lay_out([*pair(7.0), Circle(43.5, 56, 2)]) is None  # three overlap


@pytest.mark.parametrize("seed", range(25))
def test_random_layouts_keep_the_invariant(seed):
    graph = circle_graph(random_circles(np.random.default_rng(seed)), HALL)
    assert violations(graph, HALL.walls) == []


@pytest.mark.parametrize("seed", range(12))
def test_every_move_is_safe_among_a_full_house(seed):
    graph = circle_graph(random_circles(np.random.default_rng(100 + seed)), HALL)
    everyone = np.arange(len(graph.slots), dtype=np.int32)
    turns = [(TURN, loop, steps) for loop in range(len(graph.loops)) for steps in (1, -3)]
    assert_moves_are_safe(graph, everyone, turns)
    for tail, head in graph.links[seed % 5 :: 5].tolist():
        slots = np.delete(everyone, head)
        plan = assert_moves_are_safe(graph, slots, [(SLIDE, tail, head)])
        expected = graph.slots[np.where(slots == tail, head, slots)]
        assert plan.positions(1e9) == pytest.approx(expected)


def test_a_lone_robot_goes_straight_and_turns_no_ring():
    graph = circle_graph([Circle(50, 50, 3)], HALL)
    for link in next(iter(graph.alignments)), 0:
        tail, head = graph.links[link]
        plan = assert_moves_are_safe(graph, np.array([tail]), [(SLIDE, tail, head)])
        assert len(plan.waypoints[0]) == 2


def test_alignment_takes_the_least_angle():
    graph = circle_graph([Circle(30, 50, 3), Circle(45, 57, 3)], HALL)
    assert graph.alignments
    for alignment in (each for both in graph.alignments.values() for each in both):
        ring = graph.loops[alignment.loop]
        assert (
            np.abs(alignment.angles - ring.angles(graph.slots)).max()
            <= np.pi / len(ring.slots) + 1e-9
        )


def test_a_tunnel_follows_a_bent_passage():
    passage = shapely.LineString([(0, 0), (14, 0), (14, 14)]).buffer(1.1)
    rooms = shapely.MultiPoint([(0, 0), (14, 14)]).buffer(5.2)
    floor = floor_of(passage | rooms)
    centres = floor.from_map(np.array([[0.0, 0], [14, 14]]))
    graph = circle_graph([Circle(x, y, 2) for x, y in centres], floor)
    assert graph.component.max() == 0 and violations(graph, floor.walls) == []


@pytest.mark.parametrize("name", ["rocks", "leaf", "baffles"])
def test_chosen_circles_make_sound_graphs(name):
    rng = np.random.default_rng(2)
    shape = SHAPES[name](30, rng)
    floor = floor_of(shape)
    packing, places = Packing(floor.wall_samples, 0), floor.from_map(scatter(shape, 60, 1, rng))
    cover(packing, Candidates(floor), places)
    covering = circles_of(packing)
    anneal(packing, floor, 60, np.inf, go_on)
    assert packing.slots == len(lay_out(circles_of(packing)).slots) > len(lay_out(covering).slots)
    for circles in covering, circles_of(packing):
        assert violations(circle_graph(circles, floor), floor.walls) == []


def circles_of(packing):
    return [Circle(*each) for each in packing.chosen()]


def test_algorithm_1_chooses_circles_that_overlap():
    floor = floor_of(shapely.MultiPoint([(0, 0), (11, 0)]).buffer(7.2))
    packing, candidates = Packing(floor.wall_samples, 0), Candidates(floor)
    cover(packing, candidates, floor.from_map(np.array([[0.0, 0], [11, 0]])))
    first, second = circles_of(packing)
    assert first.overlaps(second)
    assert packing.slots > len(lay_out(disjoint_circles(candidates)).slots)


@pytest.mark.parametrize(
    ("slots", "words"),
    [
        ([[9, 9], [10.9, 9], [30, 30]], "overlap"),
        ([[9, 0.9], [13, 9], [30, 30]], "wall"),
        ([[9, 9], [15, 9], [12, 10.9]], "blocked"),
    ],
)
def test_the_invariant_can_fail(slots, words):
    graph = PebbleGraph.of(np.array(slots, float), [], straight=np.array([[0, 1]]))
    assert words in violations(graph, HALL.walls)[0]
