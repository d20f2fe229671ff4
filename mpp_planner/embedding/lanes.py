"""Slots for the floor that no lattice or ring covers: lanes, and rows along the walls."""

import numpy as np
from scipy.spatial import cKDTree

from mpp_planner.embedding.lattice import TRIANGLE_SIDE
from mpp_planner.model.arrays import Floats, lengths
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.nearby import Nearby

_LANE_SPACING = 2.02
_TWO_ABREAST = 2.03  # a passage with this clearance takes a row along each wall
_WALL_GAP = 1.02


def fill_slots(floor: Floor, taken: Floats, keep_out: Floats) -> tuple[Floats, Floats]:
    """Lane slots, which the graph needs, and spare slots, which only add room.

    They keep clear of the `taken` slots, and of the (K, 3) discs x, y, radius to `keep_out` of.
    """
    axis = floor.axis

    def unclaimed(points: Floats) -> Floats:
        points = points[Nearby(taken, 3.0, floor.extent).counts(points, points, TRIANGLE_SIDE) == 0]
        for x, y, radius in keep_out:
            points = points[lengths(points - [x, y]) >= radius]
        return points

    narrow = axis.trunk & (axis.clearance < _TWO_ABREAST)
    on_trunk = axis.edges[axis.trunk[axis.edges].all(axis=1)]
    degree = np.bincount(on_trunk.ravel(), minlength=len(narrow))
    forks = np.flatnonzero(narrow & (degree > 2))
    forks = forks[np.argsort(-axis.clearance[forks], kind="stable")]

    # A sweep outward from the forks and from open floor packs each lane tightly.
    sources = np.flatnonzero((axis.trunk & ~narrow) | (degree > 2))
    distance = axis.nearest(sources)[0] if len(sources) else np.full(len(narrow), np.inf)
    order = np.lexsort((axis.points[:, 1], axis.points[:, 0], distance))
    alcoves = _alcoves(floor, axis.points[forks], axis.points[narrow & (degree == 1)])
    candidates = unclaimed(
        np.concatenate([alcoves, axis.points[forks], axis.points[order[narrow[order]]]])
    )
    placed = Nearby(taken[:0], 3.0, floor.extent)
    lanes = candidates[placed.spread(candidates, _LANE_SPACING)]

    wide = axis.clearance >= _TWO_ABREAST
    inward = axis.points[wide, None] - axis.touches[wide]
    rows = (axis.touches[wide] + inward * (_WALL_GAP / lengths(inward))[..., None]).reshape(-1, 2)
    rows = rows[floor.walls.clearances(rows) >= 1.005]
    rows = rows[np.argsort(rows @ [1.0, 0.3], kind="stable")]
    candidates = unclaimed(np.concatenate([rows, axis.points[order]]))
    return lanes, candidates[placed.spread(candidates, TRIANGLE_SIDE)]


def _alcoves(floor: Floor, forks: Floats, tips: Floats) -> Floats:
    """Pairs of slots for dead ends that hold a robot only if it and the fork leave the axis."""
    found = [tips[:0]]
    gaps, nearest = cKDTree(forks).query(tips, distance_upper_bound=_LANE_SPACING + 0.3)
    shallow = np.isfinite(gaps) & (gaps > 0.5)
    for tip, fork in zip(tips[shallow], forks[nearest[shallow]]):
        outward = (tip - fork) / lengths(tip - fork)
        deepest = _furthest(floor, tip, outward)
        shortfall = max(_LANE_SPACING + 0.01 - float(lengths(deepest - fork)), 0)
        if shortfall <= lengths(_furthest(floor, fork, -outward) - fork):
            found.append(np.array([fork - shortfall * outward, deepest]))
    return np.concatenate(found)


def _furthest(floor: Floor, start: Floats, direction: Floats) -> Floats:
    """How far a robot gets from `start` in one direction, up to one radius."""
    steps = start + np.outer(np.linspace(0, 1, 51), direction)
    fits = floor.walls.clearances(steps) >= 1.002
    fits[0] = True
    return steps[np.append(fits, False).argmin() - 1]
