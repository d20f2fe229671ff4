import numpy as np
import pytest
import shapely
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial import Delaunay, KDTree

from mpp_planner import InputError, Workspace
from mpp_planner.bench.shapes import SHAPES
from mpp_planner.model.arrays import rotated
from mpp_planner.model.graphs import Graph, components
from mpp_planner.workspace.delaunay import delaunay
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.raster import as_grid

from helpers import floor_of, room_grid, turned, two_rooms


@pytest.mark.parametrize("seed", range(5))
def test_cell_walls_are_the_outline_of_the_free_cells(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 0, 0, 40, 70, 100, -1], (14, 19))
    origin = (*rng.uniform(-5, 5, 2), rng.uniform(0, 6))
    row, column = np.nonzero((values == 0) | (values == 40))
    cells = shapely.union_all(shapely.box(column, row, column + 1, row + 1))
    free = shapely.transform(cells, lambda p: rotated(p * 0.1, origin[2]) + origin[:2])
    workspace = Workspace.from_grid(values, 0.1, origin)
    walls = shapely.multilinestrings(workspace.walls.reshape(-1, 2, 2))
    assert walls.length == pytest.approx(free.length)
    assert shapely.hausdorff_distance(walls, free.boundary, densify=0.5) < 1e-9
    points = rng.uniform(free.bounds[:2], free.bounds[2:], (500, 2))
    assert (workspace.contains(points) == shapely.contains_xy(free, *points.T)).all()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Workspace.from_wkt("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"), "Self-intersection"),
        (lambda: Workspace.from_wkt("LINESTRING (0 0, 1 1)"), "POLYGON"),
        (lambda: Workspace.from_wkt("POLYGON ((0 0, 1"), "WKT"),
        (lambda: Workspace.from_wkt("POLYGON ((0 0, nan 0, 1 1, 0 0))"), "not valid"),
        (lambda: Workspace.from_grid(room_grid(), 0.0), "resolution"),
        (lambda: Workspace.from_grid(np.zeros((0, 4)), 0.1), "rows and columns"),
        (lambda: Workspace.from_grid(room_grid() - 1, 0.1), "no free cell"),
        (lambda: Workspace.from_grid(room_grid(), 0.1, (0, np.nan, 0)), "origin"),
    ],
)
def test_unusable_maps(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize("name", ["rocks", "leaf", "rooms", "corridors"])
def test_walls_and_axis_agree_with_shapely(name):
    rng = np.random.default_rng(1)
    floor = floor_of(turned(SHAPES[name](40, rng), 0.7))
    walls = shapely.multilinestrings(floor.segments.reshape(-1, 2, 2))
    tails = rng.uniform(*floor.extent, (400, 2))
    heads = tails + rng.normal(0, 4, tails.shape)
    exact = shapely.distance(walls, shapely.points(tails))
    assert floor.walls.clearances(tails) == pytest.approx(np.minimum(exact, 1.5))
    assert (floor.clearance(tails) <= exact + 1e-9).all()
    assert (floor.clearance(tails) > exact - 0.05).all()
    moves = shapely.linestrings(np.stack([tails, heads], axis=1))
    assert (floor.walls.are_passable(tails, heads) == (shapely.distance(walls, moves) >= 1)).all()

    axis = floor.axis
    assert floor.contains(axis.points).all()
    assert shapely.distance(walls, shapely.linestrings(axis.points[axis.edges])).min() > 1 - 1e-8
    assert (axis.clearance <= shapely.distance(walls, shapely.points(axis.points)) + 1e-9).all()


@pytest.mark.parametrize("angle", np.linspace(0, 1.5, 6))
@pytest.mark.parametrize(("door", "parts"), [(2.002, 1), (2.05, 1), (1.99, 2), (1.9, 2)])
def test_the_axis_passes_exactly_the_doors_that_fit(door, parts, angle):
    axis = floor_of(turned(two_rooms(door, side=12, wall=1.3), angle)).axis
    assert components(len(axis.points), axis.edges).max() + 1 == parts
    assert len(set(axis.region)) == parts


def test_a_rastered_polygon_gives_away_no_wall():
    shape = turned(two_rooms(1.0), 0.3)
    grid = as_grid(Workspace.from_wkt(shape.wkt), 0.05)
    walls = Workspace.from_grid(grid.values, grid.resolution, grid.origin).walls
    assert shapely.distance(shape, shapely.points(walls.reshape(-1, 2))).max() < 1e-3
    assert (grid.values == 0).sum() * 0.05**2 > 0.95 * shape.area


@pytest.mark.parametrize("seed", range(4))
def test_the_triangulation_has_empty_circles_even_for_points_all_but_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    points = np.unique(rng.integers(0, 25, (400, 2)), axis=0) * [0.7, 0.7 * 50**seed % 3]
    points = points + rng.uniform(-1e-6, 1e-6, points.shape) + 1000 * seed
    triangles, neighbours = delaunay(points)
    theirs = {tuple(sorted(each)) for each in Delaunay(points - points.mean(axis=0)).simplices}
    inner = triangles[(neighbours >= 0).all(axis=1)]
    assert len(inner) > 0.8 * len(theirs) and {tuple(sorted(each)) for each in inner} <= theirs
    for ours, corner in np.argwhere(neighbours >= 0):
        assert set(triangles[ours]) - set(triangles[neighbours[ours, corner]]) == {
            triangles[ours, corner]
        }


@pytest.mark.parametrize("seed", range(4))
def test_paths_components_and_nearest_points_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    points, places = rng.uniform(0, 30, (2, 200, 2))
    pairs = Nearby(points, 3.0).pairs(2.5)
    weights = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
    matrix = csr_matrix((weights, pairs.T.astype(np.int32)), (200, 200))
    distances = csgraph.dijkstra(matrix, False, [0, 1, 2], min_only=True)
    assert Graph(200, pairs, weights).nearest(np.arange(3))[0] == pytest.approx(distances)
    assert (components(200, pairs) == csgraph.connected_components(matrix, False)[1]).all()
    for limit in np.inf, 1.0:
        expected = KDTree(points).query(places * 2, distance_upper_bound=limit)[0]
        assert Nearby(points, 1.0).nearest(places * 2, limit)[0] == pytest.approx(expected)
