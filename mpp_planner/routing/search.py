"""Routes all robots at once by search, and lets swaps finish if the search stalls."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model.arrays import Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.routing.distances import link_distances
from mpp_planner.routing.guidance import Guidance
from mpp_planner.routing.lacam import Search
from mpp_planner.routing.pibt import Pibt
from mpp_planner.routing.swap_router import route_by_swaps
from mpp_planner.routing.sweep import DISJOINT

# Work is counted in robot decisions and not in seconds, so that one seed gives one plan.
_SLICE = 20_000
_STALL = 300_000
_STALL_STEPS = 400
_PERSISTENCE = 10  # times longer that the search goes on where swaps cannot finish
_MOST_STORED = 50_000_000  # slots in all stored arrangements
_WORTH_RESTARTING = 0.9  # a stalled search starts again if it cut the way left to this share
_WANDERING = 20  # moves for each link of the way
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
_GUIDED_WORK = 30  # a guided decision is about as much work as this many plain ones
_GUIDED_STALL = 8  # steps without progress, after which the search goes on unguided


class SearchRouter:
    """Takes robots from their start slots to their goal slots, in as many ways as are asked for."""

    def __init__(
        self, graph: PebbleGraph, starts: Ints, goals: Ints, check: Callable[[], None]
    ) -> None:
        if (split := graph.component[starts] != graph.component[goals]).any():
            raise StageFailed("routing", DISJOINT, np.flatnonzero(split))
        self._graph, self._starts, self._goals = graph, starts, goals
        self._distances = link_distances(graph, goals, check)
        self._style = _ON_TRIANGLES if len(graph.loops) > len(graph.rings) else _ELSEWHERE
        self.way = int(self._distances[np.arange(len(goals)), starts].sum())  # in links, in all

    def route(self, seed: int, check: Callable[[], None]) -> Ints:
        """The moves, or StageFailed. Where the search has wandered, swaps alone may need fewer."""
        moves = self._route_from(self._starts, seed, check)
        if len(moves) > _WANDERING * max(self.way, len(self._starts)):
            with suppress(StageFailed):
                return route_by_swaps(self._graph, self._starts, self._goals, check, len(moves))
        return moves

    def _route_from(self, starts: Ints, seed: int, check: Callable[[], None]) -> Ints:
        graph, goals = self._graph, self._goals
        patience = max(_STALL // len(starts), _STALL_STEPS)
        legs: list[Ints] = []
        reached, left = starts, [self.way]
        while len(legs) < 2 or left[-1] < _WORTH_RESTARTING * left[-2]:
            search = Search(self._pibt(_PLAIN if legs else self._style, seed + len(legs)), reached)
            _run(search, len(starts), patience, lambda _: check())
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
            _run(search, len(starts), _PERSISTENCE * patience, lambda _: check())
            if search.remaining:
                raise
            return np.concatenate([*legs[:-1], search.result()[0]])

    def route_guided(self, seed: int, check: Callable[[float], None]) -> Ints:
        """Slower, and mostly shorter. `check` is told the share of the way that is done."""
        first, heads, _ = self._graph.adjacency
        guidance = Guidance(self._graph.slots, first, heads, self._distances)
        search = Search(self._pibt(self._style, seed, guidance), self._starts)
        work = _GUIDED_WORK * len(self._starts)
        _run(search, work, _GUIDED_STALL, lambda left: check(1 - left / self.way))
        moves, reached = search.result()
        return np.concatenate([moves, self._route_from(reached, seed, lambda: check(1))])

    def _pibt(self, style: _Style, seed: int, guidance: Guidance | None = None) -> Pibt:
        graph, (first, heads, links) = self._graph, self._graph.adjacency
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
            graph.slots, first, heads, straight, turns, ring_sizes, self._distances, self._goals,
            style, seed, guidance,
        )  # fmt: skip


def _run(search: Search, work: int, patience: int, check: Callable[[int], None]) -> None:
    """`work` is that of one step, in decisions. `check` is told the way left."""
    while (
        search.remaining
        and not search.exhausted
        and search.tries - search.tries_at_best < patience
        and search.size * (search.count + 16) < _MOST_STORED
    ):
        check(search.remaining)
        search.run(min(_SLICE // work + 1, patience))
