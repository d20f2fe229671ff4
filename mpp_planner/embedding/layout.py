"""Circles, and the slots and loops that they make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpp_planner.embedding.cases import LEAST_STRETCH, Overlaps
from mpp_planner.embedding.graph import Loop
from mpp_planner.model.arrays import Floats, directions
from mpp_planner.model.tolerances import EPS


@dataclass(frozen=True)
class Circle:
    """An inscribed circle, only as large as its rings."""

    x: float
    y: float
    rings: int
    stretch: float = LEAST_STRETCH

    @property
    def centre(self) -> Floats:
        return np.array([self.x, self.y])

    def ring_radius(self, ring: int) -> float:
        return 2 * ring * self.stretch

    @property
    def radius(self) -> float:
        """Out to the far side of the outermost robots, slack included."""
        return self.ring_radius(self.rings) + LEAST_STRETCH

    def distance(self, other: "Circle") -> float:
        """The paper's D."""
        return math.hypot(other.x - self.x, other.y - self.y)

    def overlaps(self, other: "Circle") -> bool:
        return self.distance(other) < self.radius + other.radius - EPS


@dataclass(frozen=True, eq=False)
class Layout:
    """The slots of a set of circles."""

    circles: tuple[Circle, ...]
    slots: Floats  # (M, 2)
    loops: tuple[Loop, ...]  # circle by circle, innermost first
    innermost: tuple[int, ...]  # each circle's first loop

    def outermost(self, circle: int) -> int:
        return self.innermost[circle] + self.circles[circle].rings - 1


def rings_within(radius: Floats) -> Floats:
    """How many rings fit in circles of these radii: floor((r - 1) / 2), less the slack."""
    return np.floor((radius - LEAST_STRETCH) / (2 * LEAST_STRETCH)).clip(0)


def lay_out(circles: Sequence[Circle]) -> Layout | None:
    """The circles' slots and loops, or None if they overlap in a way that is not safe."""
    overlaps, loops, innermost = Overlaps(circles), list[Loop](), []
    slots: list[Floats] = []
    members: dict[tuple[int, int], list[int]] = {}  # of each circle's rings
    for index, circle in enumerate(circles):
        if (found := overlaps.slots_of(index)) is None:
            return None
        private, shared = found
        for other, ours, theirs, x, y in (each for each in shared if each[0] > index):
            for key in (index, ours), (other, theirs):
                members.setdefault(key, []).append(len(slots))
            slots.append(np.array([x, y]))
        innermost.append(len(loops))
        is_alone = sum(map(circle.overlaps, circles)) == 1
        slack = (circle.stretch if is_alone else LEAST_STRETCH) - 1
        for ring, angles in enumerate(private, 1):
            radius, first_private = circle.ring_radius(ring), len(slots)
            slots.extend(circle.centre + radius * directions(angles))
            on_it = [*members.get((index, ring), []), *range(first_private, len(slots))]
            on_it.sort(key=lambda s: math.atan2(slots[s][1] - circle.y, slots[s][0] - circle.x))
            loops.append(Loop(tuple(on_it), circle.centre, radius, slack))
    return Layout(tuple(circles), np.array(slots).reshape(-1, 2), tuple(loops), tuple(innermost))
