"""Seeded floor plans, in robot radii. `size` is about the side of the whole floor."""

from collections.abc import Callable
from itertools import product

import networkx as nx
import numpy as np
import shapely
from shapely import Geometry, LineString, Point, Polygon, box, union_all

from mpp_planner.model.arrays import directions

Rng = np.random.Generator


def blocks(size: float, _: Rng) -> Geometry:
    """A hall with a cross and four pillars, after the paper's benchmark (a)."""
    arms = [box(0.27, 0.47, 0.73, 0.53), box(0.47, 0.27, 0.53, 0.73)]
    pillars = [box(x, y, x + 0.05, y + 0.05) for x, y in product((0.17, 0.78), repeat=2)]
    return shapely.transform(box(0, 0, 1, 1) - union_all(arms + pillars), lambda p: p * size)


def shards(size: float, rng: Rng) -> Geometry:
    """A hall with small triangles, after benchmark (b)."""
    return box(0, 0, size, size) - _scattered(size, size, 10, 0.045 * size, 3, rng)


def rocks(size: float, rng: Rng) -> Geometry:
    """A hall with irregular obstacles, after benchmark (d)."""
    width, height = 1.2 * size, 0.85 * size
    return box(0, 0, width, height) - _scattered(width, height, 6, 0.11 * size, 7, rng)


def leaf(size: float, rng: Rng) -> Geometry:
    """A jagged leaf whose narrow stalk leads to a round room, after benchmark (c)."""
    angles = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    radii = size * (0.42 + 0.14 * np.cos(5 * angles) + 0.025 * rng.uniform(-1, 1, len(angles)))
    end = -0.5 * size - 8
    stalk = LineString([(0, 0), (-0.3 * size - 3, 0), (end, 3)]).buffer(rng.uniform(1.05, 1.5))
    pot = Point(end - 0.12 * size, 3).buffer(0.16 * size + 1, quad_segs=4)
    return union_all([Polygon(radii[:, None] * directions(angles)), stalk, pot])


def baffles(size: float, _: Rng) -> Geometry:
    """A long room with walls from alternate sides, after the paper's revolving benchmark."""
    width, height = 1.7 * size, 0.6 * size
    walls = [
        box(
            k * width / 5, 0.4 * height * (k % 2), k * width / 5 + 1, height * (0.6 + 0.4 * (k % 2))
        )
        for k in range(1, 5)
    ]
    return box(0, 0, width, height) - union_all(walls)


def round_room(size: float, _: Rng) -> Geometry:
    """The room of the paper's highest densities."""
    return Point(0, 0).buffer(size / 2, quad_segs=32)


def warehouse(size: float, _: Rng) -> Geometry:
    """Rows of racks, with aisles three robots wide."""
    corners = product(np.arange(10, size - 24, 22), np.arange(10, size - 12, 10))
    return box(0, 0, size, size) - union_all([box(x, y, x + 16, y + 4) for x, y in corners])


def rooms(size: float, rng: Rng) -> Geometry:
    """A grid of rooms, with doors from barely one robot wide to two."""
    side = int(rng.integers(2, 4))
    pitch = size / side
    parts = [
        box(i * pitch, j * pitch, (i + 1) * pitch - 1, (j + 1) * pitch - 1)
        for i, j in product(range(side), repeat=2)
    ]
    for a, b in _passages(side, rng):
        step = np.subtract(b, a)
        middle = (np.add(a, b) / 2 + 0.5 + rng.uniform(-0.25, 0.25) * step[::-1]) * pitch - 0.5
        door = LineString([middle - step, middle + step])
        parts.append(door.buffer(rng.uniform(1.02, 2.0), cap_style="flat"))
    return union_all(parts)


def corridors(size: float, rng: Rng) -> Geometry:
    """A crooked network of passages, from one robot wide to three, with dead ends."""
    side = int(rng.integers(3, 5))
    places = {
        n: (np.add(n, rng.uniform(-0.2, 0.2, 2))) * size / 2 for n in product(range(side), repeat=2)
    }
    return union_all(
        [
            LineString([places[a], places[b]]).buffer(rng.uniform(1.05, 3.3), quad_segs=4)
            for a, b in _passages(side, rng)
        ]
    )


def _passages(side: int, rng: Rng) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """Pairs of neighbouring grid cells: a random tree, and about half of the other pairs."""
    grid = nx.grid_2d_graph(side, side)
    nx.set_edge_attributes(grid, {edge: rng.random() for edge in grid.edges}, "weight")
    tree = nx.minimum_spanning_tree(grid)
    return [edge for edge in grid.edges if rng.random() < 0.5 or tree.has_edge(*edge)]


def _scattered(
    width: float, height: float, count: int, reach: float, corners: int, rng: Rng
) -> Geometry:
    obstacles = []
    for centre in rng.uniform(0.1, 0.9, (count, 2)) * [width, height]:
        angles = (np.arange(corners) + rng.uniform(0, 0.7, corners)) * 2 * np.pi / corners
        radii = reach * rng.uniform(0.7, 1.2, (corners, 1))
        obstacles.append(Polygon(centre + radii * directions(angles + rng.uniform(0, 7))))
    return union_all(obstacles)


SHAPES: dict[str, Callable[[float, Rng], Geometry]] = {
    shape.__name__: shape
    for shape in (blocks, shards, leaf, rocks, baffles, round_room, warehouse, rooms, corridors)
}
