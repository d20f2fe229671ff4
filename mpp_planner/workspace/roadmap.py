"""A fine graph over all the free space: a square grid, and the medial axis for what it misses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, Ints, adjacency, bounds_of, lengths, units
from mpp_planner.model.graphs import components
from mpp_planner.model.threads import both
from mpp_planner.workspace.geodesics import Geodesics
from mpp_planner.workspace.medial_axis import MedialAxis, chain
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.walls import Overlay, Walls

_FINEST, _COARSEST = 1.0, 2.0  # grid spacing
_NODES = 2_000  # larger floors get a coarser grid
_TWO_ABREAST = 2.0, 3.2  # clearances at which the grid may miss that two robots can pass
_WALL_GAP = 1.01
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1))


@dataclass(frozen=True, eq=False)
class Roadmap:
    """Where one robot alone can go. It connects whatever the medial axis connects."""

    points: Floats  # (R, 2)
    edges: Ints  # (E, 2)
    component: Ints  # (R,) equal where the roadmap has a path
    region: Ints  # (R,) different where it is proven that no path exists
    geodesics: Geodesics

    def overlaid(self, segments: Floats, radius: float) -> "Roadmap":
        """The roadmap in units in which the robot has this `radius`, cut by further walls.

        Nodes keep their numbers. Those that the (W, 4) `segments` enclose are cut off.
        """
        if radius == 1 and not len(segments):
            return self
        points, edges, component = self.points * radius, self.edges, self.component
        if len(segments):
            added = Walls(segments / radius)
            edges = edges[added.are_passable(self.points[edges[:, 0]], self.points[edges[:, 1]])]
            component = components(len(points), edges)
        walls = Overlay(self.geodesics.walls, segments, radius)
        first, heads, _ = adjacency(len(points), edges)
        geodesics = Geodesics(walls, points, first, heads, self.geodesics.reach * radius)
        return Roadmap(points, edges, component, self.region, geodesics)


def build_roadmap(
    axis: MedialAxis,
    walls: Walls,
    contains: Callable[[Floats], Flags],
    required: Ints | None = None,
) -> Roadmap:
    """`required` axis nodes are kept, however close together."""
    low, high = bounds_of(axis.samples)
    area = contains(_grid(low, high, _COARSEST).reshape(-1, 2)).sum() * _COARSEST**2
    spacing = float(np.clip(np.sqrt(area / _NODES), _FINEST, _COARSEST))
    (kept, axis_edges), ((grid, grid_edges), beside) = both(
        lambda: _thinned(axis, walls, spacing, required),
        lambda: (
            _grid_graph(_grid(low, high, spacing), walls, contains),
            _beside_walls(axis, walls, spacing),
        ),
    )
    points = np.concatenate([axis.points[kept], beside, grid])
    joins = Nearby(points, 2 * spacing).pairs(1.6 * spacing)
    joins = joins[joins[:, 0] < len(kept) + len(beside)]
    open_edges = np.concatenate([joins, grid_edges + len(kept) + len(beside)])
    clear = walls.are_passable(points[open_edges[:, 0]], points[open_edges[:, 1]])
    edges = np.concatenate([axis_edges, open_edges[clear]])

    component = components(len(points), edges)
    regions = np.full(len(points), -1)
    regions[component[: len(kept)]] = axis.region[kept]
    used = regions[component] >= 0
    edges = (np.cumsum(used) - 1)[edges[used[edges[:, 0]]]]
    points, component = points[used], component[used]
    first, heads, _ = adjacency(len(points), edges)
    geodesics = Geodesics(walls, points, first, heads, 1.6 * spacing)
    return Roadmap(points, edges, component, regions[component], geodesics)


def _beside_walls(axis: MedialAxis, walls: Walls, spacing: float) -> Floats:
    """A row along each wall of the passages in which two robots can only just pass."""
    narrow = axis.trunk & (axis.clearance > _TWO_ABREAST[0]) & (axis.clearance < _TWO_ABREAST[1])
    middles, touches = axis.points[narrow, None], axis.touches[narrow]
    room = axis.clearance[narrow, None, None] - _WALL_GAP
    places = (middles + room * units(touches - middles)).reshape(-1, 2)
    places = places[walls.clearances(places) >= 1]
    return places[Nearby(places[:0], spacing, axis.points).spread(places, 0.75 * spacing)]


def _grid(low: Floats, high: Floats, spacing: float) -> Floats:
    xs, ys = (np.arange(a + spacing / 2, b, spacing) for a, b in zip(low, high))
    return np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)


def _grid_graph(
    grid: Floats, walls: Walls, contains: Callable[[Floats], Flags]
) -> tuple[Floats, Ints]:
    points = grid.reshape(-1, 2)
    free = contains(points)
    free[free] = walls.clearances(points[free]) >= 1
    index = np.pad(
        np.where(free, np.cumsum(free) - 1, -1).reshape(grid.shape[:2]), 2, constant_values=-1
    )
    x, y = np.nonzero(index >= 0)
    edges = np.concatenate(
        [np.column_stack([index[x, y], index[x + dx, y + dy]]) for dx, dy in _MOVES]
    )
    return points[free], edges[edges[:, 1] >= 0]


def _thinned(
    axis: MedialAxis, walls: Walls, spacing: float, required: Ints | None
) -> tuple[Ints, Ints]:
    """Fewer axis nodes, and passable edges among them that keep the trunk connected."""
    keep = np.zeros(len(axis.points), bool)
    trunk = np.flatnonzero(axis.trunk)
    trunk = trunk[np.argsort(axis.clearance[trunk], kind="stable")]  # doorways first
    keep[trunk] = Nearby(axis.points[:0], spacing, axis.points).spread(axis.points[trunk], spacing)
    label = components(len(keep), axis.edges)
    keep[trunk[np.unique(label[trunk], return_index=True)[1]]] = True
    if required is not None:
        keep[required] = True
    while True:
        _, towards, owner = axis.nearest(np.flatnonzero(keep))
        borders = axis.edges[owner[axis.edges[:, 0]] != owner[axis.edges[:, 1]]]
        pairs = owner[borders]
        blocked = ~walls.are_passable(axis.points[pairs[:, 0]], axis.points[pairs[:, 1]])
        if not blocked.any():
            return np.flatnonzero(keep), (np.cumsum(keep) - 1)[pairs]
        for tail, head in borders[blocked].tolist():
            way = chain(tail, towards)[::-1] + chain(head, towards)
            along = np.cumsum(lengths(np.diff(axis.points[way], axis=0)))
            keep[way[min(int(np.searchsorted(along, along[-1] / 2)) + 1, len(way) - 2)]] = True
