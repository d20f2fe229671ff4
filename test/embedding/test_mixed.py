from itertools import combinations

import numpy as np
import pytest
import shapely

from mpp_planner import Workspace
from mpp_planner.bench.shapes import SHAPES
from mpp_planner.embedding.fitting import best_lines
from mpp_planner.embedding.invariant import violations
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.raster import as_grid

from helpers import floor_of, go_on, turned, two_rooms


def assert_sound_and_connected(floor):
    """Slots that one robot could drive between are connected in every kind of graph."""
    roadmap, _ = floor.roadmap_for(np.empty((0, 2)))
    graphs = list(MixedGraphs(floor).graphs(0, go_on))
    for graph in graphs:
        assert violations(graph, floor.walls) == []
        region = roadmap.component[roadmap.geodesics.entry_nodes(graph.slots)]
        main = region == np.bincount(region).argmax()
        assert np.bincount(graph.component[main]).max() >= 0.98 * main.sum()
    return graphs


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["rooms", "corridors", "rocks", "leaf", "round_room"])
def test_every_kind_of_graph_on_every_kind_of_floor(name, seed):
    rng = np.random.default_rng(seed)
    assert assert_sound_and_connected(floor_of(turned(SHAPES[name](27, rng), rng.uniform(0, 7))))


@pytest.mark.parametrize("angle", np.linspace(0.1, 1.5, 5))
def test_a_tight_door_at_any_angle(angle):
    floor = floor_of(turned(two_rooms(2.01, side=13, wall=1.2), angle))
    assert all(graph.component.max() == 0 for graph in assert_sound_and_connected(floor))


@pytest.mark.parametrize("seed", range(3))
def test_a_speckled_map(seed):
    rng = np.random.default_rng(seed)
    grid = as_grid(Workspace.from_wkt(turned(two_rooms(0.75), rng.uniform(0, 3)).wkt), 0.05)
    values = np.where(rng.random(grid.values.shape) < 0.002, 100, grid.values)
    assert_sound_and_connected(Floor(Workspace.from_grid(values, 0.05), 0.25))


@pytest.mark.parametrize("angle", [0, 0.7])
@pytest.mark.parametrize(("width", "abreast"), [(2.1, 1), (3.5, 1.35), (4.2, 2), (6.3, 3)])
def test_a_packed_lane_fills_its_corridor(width, abreast, angle):
    floor = floor_of(turned(shapely.box(0, 0, 100, width), angle))
    graph = MixedGraphs(floor).graph("packed", go_on)
    assert violations(graph, floor.walls) == [] and graph.component.max() == 0
    assert len(graph.slots) > 0.85 * abreast * 50


def test_a_grid_world_gets_a_slot_in_every_cell():
    values = np.where(np.random.default_rng(0).random((12, 12)) < 0.1, 100, 0)
    graphs = assert_sound_and_connected(Floor(Workspace.from_grid(values, 1.0), 0.35))
    assert len(graphs[0].slots) == (values == 0).sum()


def test_rings_lattice_and_lanes_share_one_graph():
    lane = shapely.LineString([(0, 0), (30, 0)]).buffer(1.2)
    floor = floor_of(shapely.Point(0, 0).buffer(11.1) | lane | shapely.box(25, -4.2, 60, 4.2))
    graph = MixedGraphs(floor).graph("rings", go_on)
    assert 0 < len(graph.rings) < len(graph.loops)
    assert len({slot for loop in graph.loops for slot in loop.slots}) < len(graph.slots)
    assert graph.component.max() == 0 and violations(graph, floor.walls) == []


@pytest.mark.parametrize("name", ["shards", "rocks", "leaf"])
def test_a_fitted_lattice_is_sound_and_holds_more_than_any_regular_one(name):
    rng = np.random.default_rng(0)
    floor = floor_of(turned(SHAPES[name](27, rng), rng.uniform(0, 7)))
    graphs = MixedGraphs(floor)
    fullest = graphs.fullest(go_on)
    assert all(violations(graph, floor.walls) == [] for graph in fullest)
    assert len(fullest[0].slots) > max(len(graph.slots) for graph in graphs.graphs(0, go_on))


@pytest.mark.parametrize("seed", range(20))
def test_no_choice_of_lines_gains_more(seed):
    rng = np.random.default_rng(seed)
    gains, apart = rng.integers(0, 6, 9), int(rng.integers(1, 5))
    choices = (list(c) for size in range(10) for c in combinations(range(9), size))
    lines = best_lines(gains, apart)
    assert (np.diff(lines) >= apart).all()
    assert gains[lines].sum() == max(gains[c].sum() for c in choices if (np.diff(c) >= apart).all())
