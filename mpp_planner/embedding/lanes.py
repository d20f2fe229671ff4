"""Slots for the floor that no lattice or ring covers: lanes, and rows along the walls."""

import numpy as np

from mpp_planner.embedding.lattice import TRIANGLE_SIDE
from mpp_planner.model.arrays import Flags, Floats, Ints, lengths, units
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.nearby import Nearby

_LANE_SPACING = 2.02
_RUNG_SPACING = 2.05
_STEPS = 8  # places tried along each edge of the axis, for a packed lane
_TWO_ABREAST = 2.03  # a passage with this clearance takes a row along each wall
_FOUR_ABREAST = 4.05
_WALL_GAP = 1.02
_ZIGZAG = 0.68  # the most off the axis; in a sharper zigzag, each link would graze a third slot


def fill_slots(
    floor: Floor, taken: Floats, keep_out: Floats, packed: bool
) -> tuple[Floats, Floats]:
    """Lane slots, which the graph needs, and spare slots, which only add room.

    They keep clear of the `taken` slots, and of the (K, 3) discs x, y, radius to `keep_out` of.
    A lane follows the axis, unless it is `packed` from wall to wall.
    """
    axis = floor.axis

    def unclaimed(points: Floats) -> Floats:
        points = points[Nearby(taken, 3.0, floor.extent).counts(points, points, TRIANGLE_SIDE) == 0]
        for x, y, radius in keep_out:
            points = points[lengths(points - [x, y]) >= radius]
        return points

    narrow = axis.trunk & (axis.clearance < (_FOUR_ABREAST if packed else _TWO_ABREAST))
    on_trunk = axis.edges[axis.trunk[axis.edges].all(axis=1)]
    degree = np.bincount(on_trunk.ravel(), minlength=len(narrow))
    forks = np.flatnonzero(narrow & (degree > 2))
    forks = forks[np.argsort(-axis.clearance[forks], kind="stable")]

    # A sweep outward from the forks and from open floor packs each lane tightly.
    sources = np.flatnonzero((axis.trunk & ~narrow) | (degree > 2))
    distance, towards = np.full(len(narrow), np.inf), np.full(len(narrow), -1)
    if len(sources):
        distance, towards, _ = axis.nearest(sources)
    order = np.lexsort((axis.points[:, 1], axis.points[:, 0], distance))
    alcoves = _alcoves(floor, axis.points[forks], axis.points[narrow & (degree == 1)])
    nodes = order[narrow[order]]
    previous = np.where(towards[nodes] < 0, nodes, towards[nodes])
    lane = _wall_to_wall(floor, nodes, previous) if packed else axis.points[nodes]
    candidates = unclaimed(np.concatenate([alcoves, axis.points[forks], lane]))
    placed = Nearby(taken[:0], 3.0, floor.extent)
    lanes = candidates[placed.spread(candidates, _LANE_SPACING)]

    wide = axis.clearance >= _TWO_ABREAST
    inward = axis.points[wide, None] - axis.touches[wide]
    rows = (axis.touches[wide] + inward * (_WALL_GAP / lengths(inward))[..., None]).reshape(-1, 2)
    rows = rows[floor.walls.clearances(rows) >= 1.005]
    rows = rows[np.argsort(rows @ [1.0, 0.3], kind="stable")]
    candidates = unclaimed(np.concatenate([rows, axis.points[order]]))
    return lanes, candidates[placed.spread(candidates, TRIANGLE_SIDE)]


def in_open_floor(floor: Floor, points: Floats) -> Flags:
    """Which points lie where the floor is too wide for a packed lane."""
    wide = floor.axis.clearance >= _FOUR_ABREAST
    distance, nearest = Nearby(floor.axis.points[wide], _FOUR_ABREAST).nearest(points)
    return distance < np.append(floor.axis.clearance[wide], 0)[nearest]


def _wall_to_wall(floor: Floor, nodes: Ints, previous: Ints) -> Floats:
    """Places for a zigzag, two rows or three, along the axis from each previous node to its own."""
    axis = floor.axis
    steps = np.linspace(axis.points[previous], axis.points[nodes], _STEPS + 1, axis=1)[:, 1:]
    middles, nodes = steps.reshape(-1, 2), np.repeat(nodes, _STEPS)
    # A link between rows is clear only where their slots stand abreast, so rows share middles.
    is_kept = axis.clearance[nodes] < _TWO_ABREAST
    rungs = Nearby(middles[:0], 3.0, floor.extent)
    is_kept[~is_kept] = rungs.spread(middles[~is_kept], _RUNG_SPACING)
    middles, nodes = middles[is_kept, None], nodes[is_kept]

    room = (axis.clearance[nodes] - _WALL_GAP).clip(0)[:, None, None]
    by_walls = middles + room * units(axis.touches[nodes] - axis.points[nodes, None])
    outward = units(floor.walls.to_nearest(by_walls.reshape(-1, 2))).reshape(-1, 2, 2)
    swing = np.where(room < _TWO_ABREAST - _WALL_GAP, room.clip(0, _ZIGZAG), room)
    sides = middles + swing * outward
    has_row = np.column_stack([np.ones((len(swing), 2), bool), swing.ravel() >= _LANE_SPACING])
    places = np.concatenate([sides, middles], axis=1)[has_row]
    return places[floor.walls.clearances(places) >= 1.005]


def _alcoves(floor: Floor, forks: Floats, tips: Floats) -> Floats:
    """Pairs of slots for dead ends that hold a robot only if it and the fork leave the axis."""
    found = [tips[:0]]
    gaps, nearest = Nearby(forks, 3.0).nearest(tips, _LANE_SPACING + 0.3)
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
