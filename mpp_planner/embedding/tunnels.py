"""Tunnels: links from one circle's outermost ring to another's, past no other robot."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import shapely

from mpp_planner.embedding.graph import Link
from mpp_planner.embedding.invariant import link_is_clear
from mpp_planner.embedding.layout import Layout
from mpp_planner.embedding.rings import port
from mpp_planner.model.arrays import Floats, bearing, directions, lengths
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.medial_axis import chain

_STRAIGHT_REACH = 12.0  # circles further apart are joined along the medial axis only
_STUB = 2.5  # how far past a circle's keep-out zone a radial stub may end
_SLANTS = (0.0, 0.6, -0.6)  # sideways shifts of a stub's foot, for where the radial does not fit
_TRIES = 4


def tunnels(layout: Layout, floor: Floor) -> list[Link]:
    """One tunnel for each two circles that neighbour each other without overlapping."""
    ways = _along_axis(layout, floor)
    found = []
    for (a, first), (b, second) in combinations(enumerate(layout.circles), 2):
        if first.overlaps(second):
            continue
        near = first.distance(second) < first.radius + second.radius + _STRAIGHT_REACH
        middles = [np.empty((0, 2))] * near + ways.get((a, b), [])
        candidates = (link for middle in middles for link in _through(layout, a, b, middle))
        clear = (c for c in candidates if link_is_clear(c, layout.slots, layout.loops, floor.walls))
        if link := next(clear, None):
            found.append(link)
    return found


def _through(layout: Layout, a: int, b: int, middle: Floats) -> Iterator[Link]:
    """Tunnels that leave circle a, pass through the `middle` points and enter circle b."""
    first, second = layout.circles[a], layout.circles[b]
    way = np.vstack([first.centre, middle, second.centre])
    leaving, entering = float(bearing(way[1] - way[0])), float(bearing(way[-2] - way[-1]))
    for out, into in product(_SLANTS, _SLANTS) if len(middle) else [(0.0, 0.0)]:
        tail, begin, ours = port(layout, layout.outermost(a), leaving + out / first.radius)
        head, end, theirs = port(layout, layout.outermost(b), entering + into / second.radius)
        yield Link(tail, head, np.vstack([begin, middle, end]), ours + theirs)


def _along_axis(layout: Layout, floor: Floor) -> dict[tuple[int, int], list[Floats]]:
    """For neighbouring circles, the shortest stretches of medial axis between them."""
    axis = floor.axis
    outside = np.ones(len(axis.points), bool)
    circle_of = np.full(len(axis.points), -1)
    for index, circle in enumerate(layout.circles):
        beyond = lengths(axis.points - circle.centre) - circle.radius - 1
        outside &= beyond >= 0
        near = np.flatnonzero((beyond >= 0) & (beyond < _STUB))
        outward = directions(bearing(axis.points[near] - circle.centre))
        feet = circle.centre + circle.ring_radius(circle.rings) * outward
        circle_of[near[floor.walls.are_passable(feet, axis.points[near])]] = index
    mouths = np.flatnonzero(outside & (circle_of >= 0))
    if not len(mouths):
        return {}
    edges = axis.edges[outside[axis.edges].all(axis=1)]
    distance, towards, mouth = replace(axis, edges=edges).nearest(mouths)
    edges = edges[mouth[edges[:, 0]] >= 0]
    edges = edges[circle_of[mouth[edges[:, 0]]] != circle_of[mouth[edges[:, 1]]]]

    ways: dict[tuple[int, int], list[Floats]] = defaultdict(list)
    for ends in edges[np.argsort(distance[edges].sum(axis=1), kind="stable")].tolist():
        tail, head = sorted(ends, key=lambda node: circle_of[mouth[node]])
        found = ways[circle_of[mouth[tail]], circle_of[mouth[head]]]
        if len(found) < 3 * _TRIES:
            way = shapely.LineString(axis.points[chain(tail, towards)[::-1] + chain(head, towards)])
            found += [shapely.get_coordinates(way.simplify(error)) for error in (0.5, 0.05, 0)]
    return ways
