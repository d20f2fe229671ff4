"""Routes all robots at once by search, and lets swaps finish if the search stalls."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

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
_WORTH_RESTARTING = 0.9  # a stalled search starts again if it cut the way left to this share
_NEARLY_DONE = 0.25  # with a larger share of the way left, a stalled search is not built on


class _Style(NamedTuple):
    """What a move costs beyond its distance, in links. Fitted on generated crowds."""

    push: float  # onto a slot whose robot must then be pushed
    depth: float  # for each link from there to a vacancy
    hindrance: float  # for a pushed robot, going where its pusher wants to go next
    turn: float  # for a pushed robot, turning sharply; at 0, pushers do not wait for it either


_ON_TRIANGLES = _Style(push=0.08, depth=0.25, hindrance=0.55, turn=1.08)
_ELSEWHERE = _Style(push=0.2, depth=0, hindrance=0.4, turn=0.1)
_PLAIN = _Style(0, 0, 0, 0)


def route_by_search(
    graph: PebbleGraph, starts: Ints, goals: Ints, seed: int, check: Callable[[], None]
) -> Ints:
    """Moves that take each robot from its start slot to its goal slot, or StageFailed."""
    split = graph.component[starts] != graph.component[goals]
    if split.any():
        what = "the graph does not join a start to its goal"
        raise StageFailed("routing", what, np.flatnonzero(split))
    distances = _distances(graph, goals, check)
    patience = max(_STALL // len(starts), _STALL_STEPS)
    first_style = _ON_TRIANGLES if len(graph.loops) > len(graph.rings) else _ELSEWHERE
    legs: list[Ints] = []
    reached, left = starts, [int(distances[np.arange(len(goals)), starts].sum())]
    while len(legs) < 2 or left[-1] < _WORTH_RESTARTING * left[-2]:
        style = _PLAIN if legs else first_style
        search = Search(_pibt(graph, distances, goals, style, seed + len(legs)), reached)
        _run(search, len(starts), patience, check)
        moves, reached = search.result()
        legs.append(moves)
        left.append(search.remaining)
        if search.remaining == 0:
            return np.concatenate(legs)
    try:
        if left[-1] > _NEARLY_DONE * left[0]:
            return route_by_swaps(graph, starts, goals, check)
        return np.concatenate([*legs, route_by_swaps(graph, reached, goals, check)])
    except StageFailed:
        _run(search, len(starts), _PERSISTENCE * patience, check)
        if search.remaining:
            raise
        return np.concatenate([*legs[:-1], search.result()[0]])


def _run(search: Search, robots: int, patience: int, check: Callable[[], None]) -> None:
    while (
        search.remaining
        and not search.exhausted
        and search.tries - search.tries_at_best < patience
        and search.size * (robots + 16) < _MOST_STORED
    ):
        check()
        search.run(_SLICE // robots + 1)


def _pibt(graph: PebbleGraph, distances: Ints, goals: Ints, style: _Style, seed: int) -> Pibt:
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
    return Pibt(
        graph.slots, first, heads, straight, turns, ring_sizes, distances, goals, style, seed
    )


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
