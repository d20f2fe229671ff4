"""Regular lattices for open floor (the paper's future work)."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from mpp_planner.embedding.graph import Loop, PebbleGraph
from mpp_planner.model.arrays import Floats, bearing, bounds_of, lengths, rotated, wrapped
from mpp_planner.model.tolerances import EPS
from mpp_planner.workspace.floor import Floor

TRIANGLE_SIDE = 4 / math.sqrt(3) * (1 + 1e-6)  # the least at which every edge is a plain link
_POINTS_TRIED = 400_000  # over all placements of one lattice
_MOST_SHIFTS = 5


@dataclass(frozen=True)
class Lattice:
    """Rows of points, each row shifted along by `shear` from the one before."""

    side: float
    row_gap: float
    shear: float


TRIANGULAR = Lattice(TRIANGLE_SIDE, TRIANGLE_SIDE * math.sqrt(3) / 2, TRIANGLE_SIDE / 2)
SQUARE = Lattice(2.02, 2.02, 0.0)  # covers 77% against 68%, but has no loop that can rotate


def lattice_slots(floor: Floor, lattice: Lattice) -> Floats:
    """The lattice along the walls' main direction, placed so that the most slots fit.

    Only corners of whole cells count, which leaves narrow passages to the lanes.
    """
    angle = main_direction(floor)
    angles = (angle, angle + np.pi / 2) if lattice.shear else (angle,)
    extents = {each: bounds_of(rotated(floor.axis.samples, -each)) for each in angles}
    area = float(np.prod(np.diff(extents[angle], axis=0)))
    shifts = int(np.clip(np.sqrt(_POINTS_TRIED * 2 / max(area, 1)), 1, _MOST_SHIFTS))
    shares = np.arange(shifts) / shifts
    placements = (
        _place(floor, lattice, angle, extents[angle], along, across)
        for angle, along, across in product(angles, shares, shares)
    )
    return max(placements, key=len)


def cell_slots(floor: Floor) -> Floats | None:
    """The centres of a grid map's free cells, if a cell is about one robot's size."""
    grid = floor.workspace.grid
    if grid is None or not 2 <= grid.resolution / floor.radius < 3.8:
        return None
    cells = np.argwhere(np.ones(grid.values.shape, bool))[:, ::-1] + 0.5
    centres = floor.from_map(rotated(cells * grid.resolution, grid.origin[2]) + grid.origin[:2])
    return centres[floor.contains(centres)]


def hexagons(graph: PebbleGraph) -> list[Loop]:
    """The loops of a triangular lattice: the six linked slots around a seventh."""
    first, heads, links = graph.adjacency
    tails = np.repeat(np.arange(len(graph.slots)), np.diff(first))
    steps = graph.slots[heads] - graph.slots[tails]
    straight = np.diff(graph.path_offsets)[links] == 2
    edge = straight & (np.abs(lengths(steps) - TRIANGLE_SIDE) < EPS)
    edge &= np.bincount(tails[edge], minlength=len(graph.slots))[tails] == 6
    around = heads[edge][np.lexsort((bearing(steps[edge]), tails[edge]))].reshape(-1, 6)
    following = np.roll(around, -1, axis=1)
    rim = graph.link_between(around.ravel(), following.ravel()).reshape(-1, 6)
    even = np.abs(lengths(graph.slots[around] - graph.slots[following]) - TRIANGLE_SIDE) < EPS
    whole = (even & (rim >= 0) & (np.diff(graph.path_offsets)[rim] == 2)).all(axis=1)
    return [Loop(tuple(slots)) for slots in around[whole].tolist()]


def main_direction(floor: Floor) -> float:
    """The direction, up to a right angle, that most of the walls have.

    Seen from the medial axis, a wall drawn in cells has its true direction and not its steps'.
    """
    axis = floor.axis
    tails, heads = axis.edges.T
    normals = bearing(axis.points[tails, None] - axis.touches[tails])
    weights = lengths(axis.points[tails] - axis.points[heads])[:, None]
    rough = float(np.angle((weights * np.exp(4j * normals)).sum())) / 4
    steps = floor.segments[:, 2:] - floor.segments[:, :2]
    longest = float(bearing(steps[lengths(steps).argmax()]))
    return longest if abs(wrapped(4 * (longest - rough))) < 4 * math.radians(4) else rough


def _place(
    floor: Floor, lattice: Lattice, angle: float, extent: Floats, along: float, across: float
) -> Floats:
    low, high = extent[0] + 1.01, extent[1]
    xs = np.arange(low[0] - (1 - along) * lattice.side, high[0], lattice.side)
    ys = np.arange(low[1] + across * lattice.row_gap, high[1], lattice.row_gap)
    grid = np.stack(np.meshgrid(xs, ys), axis=-1)
    grid[1::2, :, 0] += lattice.shear
    grid = rotated(grid, angle)
    fits = floor.fits(grid.reshape(-1, 2)).reshape(grid.shape[:2])

    row, column = np.nonzero(fits[:-1, :-1] | fits[:-1, 1:])
    odd = row % 2
    if lattice.shear:
        cells = [
            [(row, column), (row, column + 1), (row + 1, column + odd)],
            [(row + 1, column), (row + 1, column + 1), (row, column + 1 - odd)],
        ]
    else:
        cells = [[(row + up, column + right) for up in (0, 1) for right in (0, 1)]]
    used = np.zeros_like(fits)
    for cell in cells:
        whole = np.logical_and.reduce([fits[corner] for corner in cell])
        for rows, columns in cell:
            used[rows[whole], columns[whole]] = True
    return grid[used]
