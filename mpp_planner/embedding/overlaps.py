"""Where the slots of circles go, alone or overlapping (the paper's Cases I to IV).

Ring i of a circle has radius 2i times the circle's stretch. A ring that nothing disturbs holds
6i even slots. Where the rings of two circles cross, they share a slot; a ring's private slots
keep a robot's width from the other circle's outermost ring. Every slot is then a robot's width
from each ring that it is not on, so any one ring can turn while the rest stand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mpp_planner.embedding.graph import Loop
from mpp_planner.model.arrays import Floats, directions

LEAST_STRETCH = 1.004  # arcs are driven as chords, which need some room
_TURN = 2 * math.pi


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
        return self.distance(other) < self.radius + other.radius - 1e-9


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
    neighbours: list[list[Circle]] = [[] for _ in circles]
    slots: list[Floats] = []
    shared: dict[tuple[int, int], list[int]] = {}
    for (a, first), (b, second) in combinations(enumerate(circles), 2):
        if not first.overlaps(second):
            continue
        crossings = _crossings(first, second)
        if crossings is None:
            return None
        neighbours[a].append(second)
        neighbours[b].append(first)
        for i, j, point in crossings:
            if any(_crowds(c, point) for c in circles if c is not first and c is not second):
                return None  # a triple overlap
            for key in (a, i), (b, j):
                shared.setdefault(key, []).append(len(slots))
            slots.append(point)

    loops: list[Loop] = []
    innermost = []
    for index, circle in enumerate(circles):
        innermost.append(len(loops))
        slack = (LEAST_STRETCH if neighbours[index] else circle.stretch) - 1
        for ring in range(1, circle.rings + 1):
            radius, first_private = circle.ring_radius(ring), len(slots)
            angles = _private_angles(circle, ring, neighbours[index])
            slots.extend(circle.centre + radius * directions(angles))
            members = [*shared.get((index, ring), []), *range(first_private, len(slots))]
            if len(members) < 3:
                return None
            members.sort(key=lambda s: math.atan2(slots[s][1] - circle.y, slots[s][0] - circle.x))
            loops.append(Loop(tuple(members), circle.centre, radius, slack))
    return Layout(tuple(circles), np.array(slots).reshape(-1, 2), tuple(loops), tuple(innermost))


def _crowds(circle: Circle, point: Floats) -> bool:
    return math.hypot(point[0] - circle.x, point[1] - circle.y) < circle.radius + LEAST_STRETCH


def _crossings(first: Circle, second: Circle) -> list[tuple[int, int, Floats]] | None:
    """Where ring i of one crosses ring j of the other (Cases III and IV)."""
    distance = first.distance(second)
    if distance < max(first.radius, second.radius):
        return None  # each centre must lie outside the other circle
    along = (second.centre - first.centre) / distance
    across = np.array([-along[1], along[0]])
    found = []
    for i in range(1, first.rings + 1):
        for j in range(1, second.rings + 1):
            a, b = first.ring_radius(i), second.ring_radius(j)
            if distance >= a + b:
                continue
            x = (distance**2 + a * a - b * b) / (2 * distance)
            y = math.sqrt(max(a * a - x * x, 0))
            if y < LEAST_STRETCH:
                return None  # the two shared slots would collide
            found += [(i, j, first.centre + x * along + side * across) for side in (y, -y)]
    return found


def _private_angles(circle: Circle, ring: int, neighbours: Sequence[Circle]) -> Floats:
    """Even slots on each arc that the neighbours leave free, with one at each end of it."""
    radius, pitch = circle.ring_radius(ring), _TURN / (6 * ring)
    barred = []
    for other in neighbours:
        distance, keep_out = circle.distance(other), other.radius + LEAST_STRETCH
        cosine = (distance**2 + radius**2 - keep_out**2) / (2 * radius * distance)
        if cosine < 1:
            half = max(math.acos(max(cosine, -1)), pitch / 2)
            middle = math.atan2(other.y - circle.y, other.x - circle.x)
            barred.append(((middle - half) % _TURN, 2 * half))
    if not barred:
        return pitch * np.arange(6 * ring)
    barred.sort()
    arcs = [np.empty(0)]
    free_from = max(begin + width for begin, width in barred) - _TURN
    for begin, width in barred:
        if begin >= free_from:
            arcs.append(np.linspace(free_from, begin, int((begin - free_from) / pitch) + 1))
        free_from = max(free_from, begin + width)
    return np.concatenate(arcs)
