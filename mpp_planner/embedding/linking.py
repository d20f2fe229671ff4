"""Links any set of slots into a graph that is connected wherever the medial axis is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mpp_planner.embedding.graph import Link, Loop, PebbleGraph
from mpp_planner.embedding.invariant import APART
from mpp_planner.embedding.lattice import hexagons
from mpp_planner.model.arrays import Flags, Floats, Ints, adjacency, path_length, ranks
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.medial_axis import chain, graph_of
from mpp_planner.workspace.nearby import Nearby

_LINK_REACH = 3.9  # the longest straight link
_DETOUR = 14.0  # a passage that saves less than this is not worth giving up slots for
_TRIES = 3  # ways tried between two slots


def link_slots(
    floor: Floor,
    slots: Floats,
    spare: Flags,
    check: Callable[[], None],
    ring_links: Sequence[Link] = (),
    rings: Sequence[Loop] = (),
) -> PebbleGraph:
    """Straight links wherever they are plain, then links along the axis through every passage.

    A slot that stands in the way of such a link is given up, and so is a `spare` one that cannot
    be driven through. The slots of `rings` come first in `slots`, and stay.
    """
    fixed = sum(len(ring.slots) for ring in rings)
    while True:
        check()
        straight = straight_links(floor, slots, ring_links)
        pairs = np.array([(link.tail, link.head) for link in ring_links], int).reshape(-1, 2)
        pairs = np.concatenate([straight, pairs])
        unwanted = spare & (np.bincount(pairs.ravel(), minlength=len(slots)) < 2)
        if not unwanted.any():
            bent, unwanted = _stitch(floor, slots, pairs, fixed)
        if not unwanted.any():
            graph = PebbleGraph.of(slots, [*ring_links, *bent], rings, straight)
            return replace(graph, loops=(*rings, *hexagons(graph)))
        slots, spare = slots[~unwanted], spare[~unwanted]


def straight_links(floor: Floor, slots: Floats, known: Sequence[Link]) -> Ints:
    nearby = Nearby(slots, 3.0)
    pairs = nearby.pairs(_LINK_REACH)
    pairs = pairs[nearby.counts(slots[pairs[:, 0]], slots[pairs[:, 1]], APART) == 2]
    pairs = pairs[floor.walls.are_passable(slots[pairs[:, 0]], slots[pairs[:, 1]])]
    taken = [min(k.tail, k.head) * len(slots) + max(k.tail, k.head) for k in known]
    return pairs[~np.isin(pairs[:, 0].astype(np.int64) * len(slots) + pairs[:, 1], taken)]


def _stitch(floor: Floor, slots: Floats, pairs: Ints, fixed: int) -> tuple[list[Link], Flags]:
    """The links that the axis calls for, and the slots that stand in their way."""
    nearby = Nearby(slots, 3.0)
    network = graph_of(slots, pairs)
    unwanted = np.zeros(len(slots), bool)
    bent, blocked = [], []
    for tail, head, ways in _missing_links(floor, slots, pairs):
        options = [(nearby.near_path(way, APART) - {tail, head}, way) for way in ways]
        options = [option for option in options if min(option[0], default=fixed) >= fixed]
        if not options:
            continue
        blockers, way = min(options, key=lambda option: len(option[0]))
        if blockers:
            blocked.append((len(blockers), path_length(way), tail, head, blockers))
        elif not network.connects(tail, head, 2 * path_length(way)):
            network.join(tail, head, path_length(way))
            bent.append(Link(tail, head, way))
    needed: set[int] = set()
    for _, length, tail, head, blockers in sorted(blocked, key=lambda each: each[:4]):
        if unwanted[[tail, head]].any() or blockers & needed:
            continue
        if not network.connects(tail, head, length + _DETOUR):
            network.join(tail, head, length)
            needed |= {tail, head}
            unwanted[list(blockers)] = True
    return bent, unwanted


def _missing_links(
    floor: Floor, slots: Floats, pairs: Ints
) -> Iterator[tuple[int, int, list[Floats]]]:
    """Slots that are neighbours along the axis but not in the graph, and ways between them."""
    axis = floor.axis
    if not len(slots):
        return
    gap, slot = Nearby(slots, 3.0).nearest(axis.points, _LINK_REACH)
    seeds = np.flatnonzero(np.isfinite(gap))
    seeds = seeds[floor.walls.are_passable(axis.points[seeds], slots[slot[seeds]])]
    if not len(seeds):
        return
    distance, towards, seed = axis.nearest(seeds)
    edges = axis.edges[seed[axis.edges[:, 0]] >= 0]
    edges = edges[slot[seed[edges[:, 0]]] != slot[seed[edges[:, 1]]]]
    if not len(edges):
        return
    edges = edges[~_within_two_links(len(slots), pairs, slot[seed[edges]])]
    edges = edges[np.argsort((distance[edges] + gap[seed[edges]]).sum(axis=1), kind="stable")]

    found: dict[tuple[int, int], list[Floats]] = {}
    for ends in edges.tolist():
        a, b = sorted(ends, key=lambda node: slot[seed[node]])
        tail, head = int(slot[seed[a]]), int(slot[seed[b]])
        ways = found.setdefault((tail, head), [])
        if len(ways) < 2 * _TRIES:
            middle = axis.points[chain(a, towards)[::-1] + chain(b, towards)]
            way = np.vstack([slots[tail], middle, slots[head]])
            ways += [floor.walls.pull_taut(way), way]
    yield from ((tail, head, ways) for (tail, head), ways in found.items())


def _within_two_links(count: int, links: Ints, pairs: Ints) -> Flags:
    """Which (P, 2) pairs of slots are linked, or have a neighbour in common."""
    first, heads, _ = adjacency(count, links)
    degrees = np.diff(first)
    keys = np.sort(np.repeat(np.arange(count), degrees) * count + heads)
    pair = np.repeat(np.arange(len(pairs)), degrees[pairs[:, 0]])
    middles = heads[first[pairs[pair, 0]] + ranks(degrees[pairs[:, 0]])].astype(np.int64)
    wanted = middles * count + pairs[pair, 1]
    is_close = (middles == pairs[pair, 1]) | (keys[np.searchsorted(keys[:-1], wanted)] == wanted)
    return np.bincount(pair[is_close], minlength=len(pairs)) > 0
