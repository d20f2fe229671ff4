"""A fine graph over all the free space: a square grid, and the medial axis for what it misses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, Ints, adjacency, components, lengths
from mpp_planner.workspace.geodesics import Geodesics
from mpp_planner.workspace.medial_axis import MedialAxis, chain
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.walls import Walls

_FINEST, _COARSEST = 1.0, 2.0  # grid spacing
_NODES = 2_000  # larger floors get a coarser grid
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1))


@dataclass(frozen=True, eq=False)
class Roadmap:
    """Where one robot alone can go. It connects whatever the medial axis connects."""

    points: Floats  # (R, 2)
    component: Ints  # (R,) equal where the roadmap has a path
    region: Ints  # (R,) different where it is proven that no path exists
    geodesics: Geodesics


def build_roadmap(
    axis: MedialAxis,
    walls: Walls,
    contains: Callable[[Floats], Flags],
    required: Ints | None = None,
) -> Roadmap:
    """`required` axis nodes are kept, however close together."""
    low, high = axis.samples.min(axis=0), axis.samples.max(axis=0)
    area = contains(_grid(low, high, _COARSEST).reshape(-1, 2)).sum() * _COARSEST**2
    spacing = float(np.clip(np.sqrt(area / _NODES), _FINEST, _COARSEST))
    grid, grid_edges = _grid_graph(_grid(low, high, spacing), walls, contains)
    kept, axis_edges = _thinned(axis, walls, spacing, required)

    points = np.concatenate([axis.points[kept], grid])
    joins = Nearby(points, 2 * spacing).pairs(1.6 * spacing)
    joins = joins[joins[:, 0] < len(kept)]
    open_edges = np.concatenate([joins, grid_edges + len(kept)])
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
    return Roadmap(points, component, regions[component], geodesics)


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
