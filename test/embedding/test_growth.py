import numpy as np
import pytest
import shapely

from mpp_planner import Workspace
from mpp_planner.bench.shapes import SHAPES
from mpp_planner.embedding.growth import grown
from mpp_planner.embedding.invariant import violations
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.raster import as_grid

from helpers import floor_of, go_on, turned, two_rooms


def gain(floor, most=1000, kind="packed"):
    """The slots that growth adds, once the result has been found sound and no less connected."""
    before = MixedGraphs(floor).graph(kind, go_on)
    count = len(before.slots)
    after = grown(floor, before, count + most, go_on)
    assert violations(after, floor.walls) == [] and floor.fits(after.slots).all()
    tails, heads = after.component[before.links].T
    assert (tails == heads).all() and set(after.component) == set(after.component[:count])
    return len(after.slots) - count


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["rooms", "corridors", "rocks", "leaf"])
def test_growth_stops_at_the_wanted_number(name, seed):
    rng = np.random.default_rng(seed)
    assert gain(floor_of(turned(SHAPES[name](22, rng), rng.uniform(0, 7))), 4) == 4


@pytest.mark.parametrize("seed", range(4))
def test_no_link_crosses_a_thin_wall(seed):
    rng = np.random.default_rng(seed)
    wall = shapely.LineString([(rng.uniform(2, 5), 0), (rng.uniform(8, 12), 9)]).buffer(0.01)
    assert gain(floor_of(shapely.box(0, 0, 15, 9) - wall), kind="triangular") > 0


def test_walls_drawn_in_cells():
    grid = as_grid(Workspace.from_wkt(turned(two_rooms(0.75), 0.5).wkt), 0.05)
    assert gain(Floor(Workspace.from_grid(grid.values, 0.05), 0.4), 5) == 5


@pytest.mark.parametrize("length", [2.5, 4.5, 10.5])
def test_a_full_lane_gains_nothing(length):
    floor = floor_of(shapely.box(0, 0, length, 2.1))
    assert len(MixedGraphs(floor).graph("packed", go_on).slots) + gain(floor) == length // 2
