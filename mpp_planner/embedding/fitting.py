"""Square lattices fitted to a floor, for crowds that no regular one holds.

Whole rows and columns may move apart, since that leaves every link clear. So the room that a
regular lattice wastes at the far wall goes to getting round the obstacles.
"""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from mpp_planner.embedding.lattice import main_direction
from mpp_planner.model.arrays import Flags, Floats, Ints, bounds_of, rotated
from mpp_planner.workspace.floor import Floor

_SIDE, _WALL_GAP = 2.003, 1.005
_ANGLES = 12  # in a quarter turn
_STEPS = 2, 20  # the fewest and the most places for a line, from one to the next
_POINTS = 400_000  # that are tested at one angle, unless the floor is too large for that


def fullest_lattices(floor: Floor, count: int, check: Callable[[], None]) -> list[Floats]:
    """The slots of the `count` placements that hold the most, best first."""
    area = float(np.prod(np.diff(floor.extent, axis=0)))
    steps = int(np.clip(_SIDE * np.sqrt(_POINTS / max(area, 1)), *_STEPS))
    found: list[Floats] = []
    for angle in main_direction(floor) + np.arange(_ANGLES) * np.pi / (2 * _ANGLES):
        check()
        low, high = bounds_of(rotated(floor.axis.samples, -angle))
        xs, ys = (np.arange(a + _WALL_GAP, b, _SIDE / steps) for a, b in zip(low, high))
        grid = rotated(np.stack(np.meshgrid(xs, ys), axis=-1), angle)
        fits = floor.fits(grid.reshape(-1, 2)).reshape(grid.shape[:2])
        cells = (np.ix_(rows, columns) for rows, columns in dict.fromkeys(_placements(fits, steps)))
        found = heapq.nlargest(count, found + [grid[each][fits[each]] for each in cells], key=len)
    return found


def _placements(fits: Flags, steps: int) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Rows and columns of `fits`. From even rows, each is made the best for the other, twice."""
    for first in range(steps):
        rows = list(range(first, len(fits), steps))
        for _ in range(2):
            columns = best_lines(fits[rows].sum(axis=0), steps)
            rows = best_lines(fits[:, columns].sum(axis=1), steps)
        yield tuple(rows), tuple(columns)


def best_lines(gains: Ints, apart: int) -> list[int]:
    """The indices, `apart` or more from each other, whose gains have the greatest sum."""
    best = [0] * apart  # best[k + apart] is the greatest sum up to index k
    for gain in gains.tolist():
        best.append(max(best[-1], best[-apart] + gain))
    lines, k = [], len(gains) - 1
    while k >= 0:
        if best[k + apart] > best[k + apart - 1]:
            lines.append(k)
            k -= apart
        else:
            k -= 1
    return lines[::-1]
