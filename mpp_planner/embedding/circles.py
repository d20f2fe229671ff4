"""Choosing circles: the paper's Algorithm 1, annealing for crowds, and disjoint ones for `auto`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpp_planner.embedding.cases import LEAST_STRETCH
from mpp_planner.embedding.layout import Circle, rings_within
from mpp_planner.embedding.packing import Packing
from mpp_planner.model.arrays import Floats, lengths
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.nearby import Nearby

_MOST_STRETCH = 1.16  # by here, neighbouring slots have straight moves between them
_TEMPERATURES = np.geomspace(1.5, 0.25, 20)  # in slots
_TRIES = 60  # at each temperature, for each robot


class Candidates:
    """The points of the medial axis at which a ring fits, and the room at each."""

    def __init__(self, floor: Floor) -> None:
        axis = floor.axis
        wide = np.flatnonzero(rings_within(axis.clearance) > 0)
        wide = wide[np.argsort(-axis.clearance[wide], kind="stable")]
        wide = wide[Nearby(axis.points[:0], 2.0, axis.points).spread(axis.points[wide], 0.25)]
        self.centres, self.room = axis.points[wide], axis.clearance[wide]


def cover(packing: Packing, candidates: Candidates, points: Floats) -> None:
    """Algorithm 1: for each point not yet covered, in order, the nearest circle that holds it.

    Circles that would overlap the others unsafely, or cost slots, are passed over.
    """
    covered, rings = np.zeros(len(points), bool), rings_within(candidates.room).astype(np.int32)
    for index, point in enumerate(points):
        if covered[index]:
            continue
        distance = lengths(candidates.centres - point)
        holding = np.flatnonzero(distance + 1 <= candidates.room)
        holding = holding[np.argsort(distance[holding], kind="stable")]
        if (added := packing.add_first(candidates.centres[holding], rings[holding])) >= 0:
            best = holding[added]
            covered |= lengths(points - candidates.centres[best]) + 1 <= candidates.room[best]


def anneal(
    packing: Packing, floor: Floor, robots: int, wanted: float, check: Callable[[], None]
) -> None:
    """Moves circles off the axis, resizes them and adds more, until there are `wanted` slots."""
    centres = floor.roadmap_for(np.empty((0, 2)))[0].points
    centres = centres[rings_within(floor.clearance(centres)) > 0]
    for temperature in _TEMPERATURES.tolist() if len(centres) else ():
        check()
        if packing.slots < wanted:
            packing.anneal(centres, _TRIES * robots, temperature)


def disjoint_circles(candidates: Candidates) -> list[Circle]:
    """As many as fit: large ones first, and snug against what is there."""
    circles, room = [], candidates.room
    while len(usable := np.flatnonzero(room >= 3 * LEAST_STRETCH)):
        rings = rings_within(room[usable])
        best = (rings - (room[usable] - (2 * rings + 1) * LEAST_STRETCH) / 3).argmax()
        x, y = candidates.centres[usable[best]].tolist()
        circles.append(circle := Circle(x, y, int(rings[best])))
        room = np.minimum(room, lengths(candidates.centres - circle.centre) - circle.radius)
    return circles


def stretched(circles: list[Circle], floor: Floor) -> list[Circle]:
    """The circles with their rings spread into the room around them; overlapping ones stay."""
    circles = list(circles)
    for index, circle in enumerate(circles):
        others = circles[:index] + circles[index + 1 :]
        room = min(
            [floor.clearance(circle.centre[None])[0]]
            + [circle.distance(other) - other.radius for other in others]
        )
        stretch = min(_MOST_STRETCH, (room - LEAST_STRETCH - 1e-6) / (2 * circle.rings))
        circles[index] = replace(circle, stretch=max(float(stretch), LEAST_STRETCH))
    return circles
