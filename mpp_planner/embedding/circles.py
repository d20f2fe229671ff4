"""Choosing circles: the paper's Algorithm 1, and packing for crowds that it cannot seat."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mpp_planner.embedding.overlaps import LEAST_STRETCH, Circle, lay_out, rings_within
from mpp_planner.model.arrays import Floats, lengths
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.nearby import Nearby

_MOST_STRETCH = 1.16  # by here, neighbouring slots have straight moves between them
_OFF_AXIS_CENTRES = 12_000
_OVERLAP_TRIES = 150


class Candidates:
    """The centres at which a circle with at least one ring fits, and the room at each."""

    def __init__(self, floor: Floor, off_axis: bool) -> None:
        axis = floor.axis
        wide = np.flatnonzero(rings_within(axis.clearance) > 0)
        wide = wide[np.argsort(-axis.clearance[wide], kind="stable")]
        wide = wide[Nearby(axis.points[:0], 2.0, axis.points).spread(axis.points[wide], 0.25)]
        centres, room = axis.points[wide], axis.clearance[wide]
        if off_axis and len(wide):
            low, high = axis.samples.min(axis=0), axis.samples.max(axis=0)
            step = max(0.3, float(np.sqrt(np.prod(high - low) / _OFF_AXIS_CENTRES)))
            grid = np.mgrid[low[0] : high[0] : step, low[1] : high[1] : step].reshape(2, -1).T
            grid = grid[floor.contains(grid)]
            centres, room = np.vstack([centres, grid]), np.append(room, floor.clearance(grid))
        usable = rings_within(room) > 0
        self.centres, self.room = centres[usable], room[usable]

    def circle(self, index: int, room: float) -> Circle:
        """The circle at one centre with as many rings as `room` holds."""
        x, y = self.centres[index].tolist()
        return Circle(x, y, int(rings_within(np.array(room))))

    def room_beside(self, circles: list[Circle], room: Floats | None = None) -> Floats:
        """The room that is left at each centre for a circle disjoint from these."""
        room = self.room if room is None else room
        for circle in circles:
            room = np.minimum(room, lengths(self.centres - circle.centre) - circle.radius)
        return room


def cover(candidates: Candidates, points: Floats) -> list[Circle]:
    """Algorithm 1: for each point not yet covered, in order, the nearest circle that holds it."""
    circles: list[Circle] = []
    room = candidates.room
    covered = np.zeros(len(points), bool)
    for index, point in enumerate(points):
        if covered[index]:
            continue
        distance = lengths(candidates.centres - point)
        holding = np.flatnonzero((distance + 1 <= room) & (rings_within(room) > 0))
        if len(holding):
            best = holding[distance[holding].argmin()]
            covered |= lengths(points - candidates.centres[best]) + 1 <= room[best]
            circles.append(candidates.circle(best, room[best]))
            room = candidates.room_beside(circles[-1:], room)
    return circles


def pack(
    candidates: Candidates, circles: list[Circle], rng: np.random.Generator, whim: float
) -> list[Circle]:
    """Adds disjoint circles until none fits: large ones first, and snug against what is there.

    `whim` is how many rings' worth of chance enters each choice.
    """
    circles = list(circles)
    room = candidates.room_beside(circles)
    while len(usable := np.flatnonzero(room >= 3 * LEAST_STRETCH)):
        rings = rings_within(room[usable])
        waste = room[usable] - (2 * rings + 1) * LEAST_STRETCH
        wanted = max(1, int(rings.max()) - int(whim * rng.exponential()))
        score = np.minimum(rings, wanted) - waste / 3 - np.maximum(rings - wanted, 0)
        best = usable[(score + 0.1 * whim * rng.random(len(usable))).argmax()]
        circles.append(candidates.circle(best, room[best]))
        room = candidates.room_beside(circles[-1:], room)
    return circles


def overlap(
    candidates: Candidates,
    circles: list[Circle],
    floor: Floor,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> list[Circle]:
    """Gives circles another ring, and adds circles, wherever overlapping gains slots."""
    circles = list(circles)
    for index, proposal in _overlap_proposals(candidates, circles, floor, rng):
        check()
        others = circles[:index] + circles[index + 1 :]
        near = [c for c in others if c.overlaps(proposal)]
        near += [c for c in others if c not in near and any(c.overlaps(n) for n in near)]
        if (after := lay_out([*near, proposal])) is None:
            continue
        before = lay_out(near + circles[index : index + 1])
        if before is not None and len(after.slots) > len(before.slots):
            circles[index : index + 1] = [proposal]
    return circles


def _overlap_proposals(
    candidates: Candidates, circles: list[Circle], floor: Floor, rng: np.random.Generator
) -> Iterator[tuple[int, Circle]]:
    """Which circle to replace (one past the last, to add), and by what. `circles` may change."""
    for index in range(len(circles)):
        most = int(rings_within(floor.clearance(circles[index].centre[None]))[0])
        for rings in range(circles[index].rings + 1, most + 1):
            yield index, replace(circles[index], rings=rings)
        inside = lengths(candidates.centres - circles[index].centre) < circles[index].radius
        widest = int((candidates.room * inside).argmax())
        yield index, candidates.circle(widest, candidates.room[widest])
    gap = candidates.room_beside(circles)
    open_ground = np.flatnonzero(gap > 1)
    order = np.argsort(-gap[open_ground] - rng.random(len(open_ground)), kind="stable")
    for centre in open_ground[order][: _OVERLAP_TRIES * 8 : 8]:
        yield len(circles), candidates.circle(centre, min(candidates.room[centre], gap[centre] + 3))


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
