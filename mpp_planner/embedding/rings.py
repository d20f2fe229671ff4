"""Links along rings, between the rings of one circle, and between circles that overlap."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from mpp_planner.embedding.graph import Alignment, Link
from mpp_planner.embedding.invariant import link_is_clear
from mpp_planner.embedding.layout import Layout
from mpp_planner.model.arrays import Floats, lengths, wrapped
from mpp_planner.workspace.walls import Walls


def ring_links(layout: Layout, walls: Walls, aligning: bool = True) -> list[Link]:
    """Every link within the circles; without `aligning`, only the plain ones."""
    found: dict[frozenset[int], Link] = {}
    for link in _arcs(layout):
        found.setdefault(frozenset((link.tail, link.head)), link)
    for link in (*_radial_moves(layout, aligning), *_case_two_moves(layout)):
        ends = frozenset((link.tail, link.head))
        if ends not in found and link_is_clear(link, layout.slots, layout.loops, walls):
            found[ends] = link
    return list(found.values())


def port(layout: Layout, loop: int, angle: float) -> tuple[int, Floats, tuple[Alignment, ...]]:
    """The slot that reaches `angle` on a ring by the least turn, that place, and the turn.

    The other slots move only as far as they must, to leave a full pitch on either side of it.
    """
    ring = layout.loops[loop]
    angles = ring.angles(layout.slots)
    index = int(np.abs(wrapped(angles - angle)).argmin())
    count = len(angles)
    behind = np.roll((angles - angles[index]) % (2 * np.pi), -index)
    least = 2 * np.arcsin((1 + ring.slack) / ring.radius)
    number = loop - max(first for first in layout.innermost if first <= loop) + 1
    opening = max(least, min(np.pi / (3 * number), np.pi - (count - 2) * least / 2))
    ahead = opening + least * np.arange(count - 1)
    turn = wrapped(angle - angles[index])
    spaced = np.append(0, (behind[1:] - turn).clip(ahead, 2 * np.pi - ahead[::-1]))
    aligned = angles + np.roll(spaced - behind, index) + turn
    slot = ring.slots[index]
    if np.abs(aligned - angles).max() < 1e-11:
        return slot, layout.slots[slot], ()
    return slot, ring.at(angle), (Alignment(loop, aligned),)


def _arcs(layout: Layout) -> Iterator[Link]:
    for ring in layout.loops:
        angles = ring.angles(layout.slots)
        following = np.append(angles[1:], angles[0] + 2 * np.pi)
        for k, tail in enumerate(ring.slots):
            head = ring.slots[(k + 1) % len(angles)]
            path = ring.sweep(angles[k : k + 1], following[k : k + 1])[0]
            path[[0, -1]] = layout.slots[[tail, head]]
            yield Link(tail, head, path)


def _radial_moves(layout: Layout, aligning: bool) -> Iterator[Link]:
    """From each slot to the ring within. Those on the six spokes need no alignment."""
    for first, circle in zip(layout.innermost, layout.circles):
        for outer in range(first + 1, first + circle.rings):
            for angle in layout.loops[outer].angles(layout.slots):
                tail, begin, opening = port(layout, outer, angle)
                head, end, turning = port(layout, outer - 1, angle)
                if tail != head and (aligning or not opening + turning):
                    yield Link(tail, head, np.array([begin, end]), opening + turning)


def _case_two_moves(layout: Layout) -> Iterator[Link]:
    """Straight between the ends of two private arcs, where circles overlap and no rings cross."""
    for (a, first), (b, second) in combinations(enumerate(layout.circles), 2):
        if not first.overlaps(second):
            continue
        ours, theirs = (layout.loops[layout.outermost(c)].slots for c in (a, b))
        if set(ours) & set(theirs):
            continue
        gaps = lengths(layout.slots[list(ours), None] - layout.slots[list(theirs)])
        for nearest in np.argsort(gaps, axis=None, kind="stable")[:2]:
            tail, head = ours[nearest // len(theirs)], theirs[nearest % len(theirs)]
            yield Link(tail, head, layout.slots[[tail, head]])
