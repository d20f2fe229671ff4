"""Each robot's true shortest path length if it were alone, from a tangent graph."""

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from mpp_planner.model.arrays import Floats, Ints, directions, lengths
from mpp_planner.workspace.floor import Floor

_SIDES = 24  # of the polygon that stands in for the circle around a corner
_CHUNK = 2_000_000  # pairs of nodes at a time


def shortest_lengths(floor: Floor, starts: Floats, goals: Floats) -> Floats:
    """In the map's units; inf where the graph has no path.

    A shortest path bends only on circles around the walls' corners, and leaves them along
    tangents. The polygons lengthen each bend by under 1%, and close gaps narrower than 2.02.
    """
    corners = np.unique(floor.segments.reshape(-1, 2), axis=0)
    outward = directions((np.arange(_SIDES) + 0.5) * 2 * np.pi / _SIDES)
    bends = (corners[:, None] + outward * (1 + 1e-6) / np.cos(np.pi / _SIDES)).reshape(-1, 2)
    fits = floor.fits(bends)
    ends = floor.from_map(np.concatenate([starts, goals]))
    points = np.concatenate([bends[fits], ends])
    normals = np.concatenate([np.tile(outward, (len(corners), 1))[fits], np.zeros_like(ends)])
    count, first_end = len(starts), int(fits.sum())

    pairs: list[Ints] = [first_end + np.arange(2 * count).reshape(2, -1).T]
    rows = max(1, _CHUNK // len(points))
    for top in range(0, first_end, rows):
        tails = np.arange(top, min(top + rows, first_end))
        steps = points[top:] - points[tails, None]
        allowed = lengths(steps) * np.sin(np.pi / _SIDES) + 1e-6
        tangent = np.abs((steps * normals[tails, None]).sum(axis=2)) <= allowed
        tangent &= np.abs((steps * normals[top:]).sum(axis=2)) <= allowed
        found = np.argwhere(tangent) + top
        pairs.append(found[found[:, 0] < found[:, 1]])
    tails, heads = np.concatenate(pairs).T
    clear = floor.walls.are_passable(points[tails], points[heads])
    tails, heads = tails[clear], heads[clear]

    # Paths may leave starts and enter goals, but pass through neither.
    weights = lengths(points[tails] - points[heads]) + 1e-12
    tails, heads, weights = np.append(tails, heads), np.append(heads, tails), np.tile(weights, 2)
    usable = (tails < first_end + count) & ((heads < first_end) | (heads >= first_end + count))
    graph = coo_matrix(
        (weights[usable], (tails[usable], heads[usable])), (len(points),) * 2
    ).tocsr()
    distances = [
        csgraph.dijkstra(graph, indices=first_end + robot)[first_end + count + robot]
        for robot in range(count)
    ]
    return np.array(distances) * floor.radius
