"""Routes all robots at once by search, and lets swaps finish if the search stalls."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model import limits
from mpp_planner.model.arrays import Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.routing.lacam import Search, fill_distances
from mpp_planner.routing.pibt import Pibt
from mpp_planner.routing.swaps import route_by_swaps

# Work is counted in robot decisions and not in seconds, so that one seed gives one plan.
_SLICE = 20_000
_STALL = 300_000
_STALL_STEPS = 400
_PERSISTENCE = 10  # times longer that the search goes on where swaps cannot finish
_MOST_STORED = 50_000_000  # slots in all stored arrangements
_TABLE_SLICE = 2_000_000
P = [float(x) for x in os.environ.get("PP", "0.2 0.3 0.1 0.1 0.2 0.6 0.3").split()]


def route_by_search(
    graph: PebbleGraph, starts: Ints, goals: Ints, seed: int, check: Callable[[], None]
) -> Ints:
    """Moves that take each robot from its start slot to its goal slot, or StageFailed."""
    split = graph.component[starts] != graph.component[goals]
    if split.any():
        what = "the graph does not join a start to its goal"
        raise StageFailed("routing", what, np.flatnonzero(split))
    search = Search(_pibt(graph, goals, seed, check), starts)
    patience = max(_STALL // len(starts), _STALL_STEPS)
    _run(search, len(starts), patience, check)
    moves, reached = search.result()
    if os.environ.get("V"): print("  steps", search.size, search.tries, search.remaining, len(moves))
    if search.remaining == 0:
        return moves
    try:
        return np.concatenate([moves, route_by_swaps(graph, reached, goals, check)])
    except StageFailed:
        _run(search, len(starts), _PERSISTENCE * patience, check)
        if search.remaining:
            raise
        return search.result()[0]


def _run(search: Search, robots: int, patience: int, check: Callable[[], None]) -> None:
    while (
        search.remaining
        and not search.exhausted
        and search.tries - search.tries_at_best < patience
        and search.size * (robots + 16) < _MOST_STORED
    ):
        check()
        search.run(_SLICE // robots + 1)


def _pibt(graph: PebbleGraph, goals: Ints, seed: int, check: Callable[[], None]) -> Pibt:
    first, heads, links = graph.adjacency
    straight = (np.diff(graph.path_offsets) == 2)[links].astype(np.uint8)
    turns = np.zeros(len(heads), np.int32)
    ring_sizes = np.zeros(len(graph.loops), np.int32)
    for index, ring in graph.rings.items():
        ring_sizes[index] = len(ring.slots)
        for a, b in zip(ring.slots, ring.slots[1:] + ring.slots[:1]):
            for tail, head, way in (a, b, 1), (b, a, -1):
                row = slice(first[tail], first[tail + 1])
                turns[row][heads[row] == head] = way * (index + 1)
    distances = _distances(graph, goals, check)
    pibt= Pibt(graph.slots, first, heads, straight, turns, ring_sizes, distances, goals, seed)
    pibt.p1,pibt.p2,pibt.p3,pibt.p4,pibt.p5,pibt.p6,pibt.p7=P
    return pibt


def _distances(graph: PebbleGraph, goals: Ints, check: Callable[[], None]) -> Ints:
    limits.require("robots times slots", len(goals) * len(graph.slots), limits.ROBOTS_TIMES_SLOTS)
    first, heads, _ = graph.adjacency
    table = np.empty((len(goals), len(graph.slots)), np.uint16)
    rows = _TABLE_SLICE // len(graph.slots) + 1

    def fill(row: int) -> None:
        check()
        fill_distances(first, heads, goals[row : row + rows], table[row : row + rows])

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(fill, range(0, len(goals), rows)))
    return table
