"""Adds slots to a graph, one gap at a time, by bending it until the new slot fits.

A lattice leaves gaps along slanting walls, and a lane at its bends. No link is given up, so every
way through the graph stays open.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from mpp_planner.embedding.graph import Link, PebbleGraph
from mpp_planner.embedding.linking import straight_links
from mpp_planner.embedding.relaxation import Relaxation
from mpp_planner.model.arrays import Floats, directions, lengths, offsets
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.nearby import Nearby

_BEARINGS = 16  # round each slot, at which a new one may be attached
_LEAST_CLEARANCE = 0.2  # of a new slot from the walls, before the graph has made room
_DEPTHS = np.arange(0.05, 2, 0.1)  # at which overlaps are counted
_WORST_OVERLAP = 1.6  # of a new slot with walls and slots, in all
_GAP, _BENT = 1.0, 4.0  # the reach of one gap, and of the bending that a new slot causes
_TRIES = 2  # in one gap
_PATIENCE = 80  # tries in a row that add no slot


def grown(floor: Floor, graph: PebbleGraph, wanted: int, check: Callable[[], None]) -> PebbleGraph:
    """The graph with `wanted` slots, or as many as were found room for. It has no loops."""
    mesh, failed, stuck = _Mesh(floor, graph), np.empty((0, 2)), 0
    while True:
        added = failed[:0]
        for place, tail, head in mesh.gaps():
            if len(mesh.slots) >= wanted or stuck >= _PATIENCE:
                return mesh.graph()
            check()
            is_tried = (lengths(failed - place) < _GAP).sum() >= _TRIES
            if is_tried or (lengths(added - place) < _BENT).any():
                continue
            if mesh.add(place, tail, head):
                added, stuck = np.vstack([added, place]), 0
            else:
                failed, stuck = np.vstack([failed, place]), stuck + 1
        if not len(added):
            return mesh.graph()


class _Mesh:
    """A graph whose points can move: first the bends of its links, then its slots."""

    def __init__(self, floor: Floor, graph: PebbleGraph) -> None:
        bends = [graph.link(k).path[1:-1] for k in range(len(graph.links))]
        first = offsets(np.array([len(each) for each in bends], int)).tolist()
        ends = (graph.links + first[-1]).tolist()
        self._floor, self._first_slot = floor, first[-1]
        self._points = np.concatenate([*bends, graph.slots])
        self._paths = [[a, *range(first[k], first[k + 1]), b] for k, (a, b) in enumerate(ends)]
        rows = [(*piece, path[0], path[-1]) for path in self._paths for piece in pairwise(path)]
        self._pieces = np.array(rows, np.int32).reshape(-1, 4)
        self._relaxation = Relaxation(floor.walls, Nearby(floor.segments[:, :2].copy(), 3.0))

    @property
    def slots(self) -> Floats:
        return self._points[self._first_slot :]

    def gaps(self) -> Iterator[tuple[Floats, int, int]]:
        """Places for a new slot, roomiest first, and the slots to link it to.

        Those are the ends of a straight link that it splits, or twice the one that it hangs from.
        """
        floor, points, pieces = self._floor, self._points, self._pieces
        links = pieces[(pieces[:, :2] == pieces[:, 2:]).all(axis=1), :2]
        around = self.slots[:, None] + 2 * directions(np.arange(_BEARINGS) * 2 * np.pi / _BEARINGS)
        places = np.concatenate([around.reshape(-1, 2), points[links].mean(axis=1)])
        hung_from = np.arange(self._first_slot, len(points)).repeat(2 * _BEARINGS).reshape(-1, 2)
        ends = np.concatenate([hung_from, links])
        clearances, nearby = floor.walls.clearances(places), Nearby(self.slots, 3.0)
        depths = [nearby.counts(places, places, depth) for depth in _DEPTHS]
        overlaps = 2 * np.mean(depths, axis=0) + (1 - clearances).clip(0)
        usable = np.flatnonzero((clearances > _LEAST_CLEARANCE) & (overlaps < _WORST_OVERLAP))
        usable = usable[floor.contains(places[usable])]
        for k in usable[np.argsort(overlaps[usable], kind="stable")]:
            tail, head = ends[k].tolist()
            yield places[k] + self._points[tail] - points[tail], tail, head  # it may have moved

    def add(self, place: Floats, tail: int, head: int) -> bool:
        """Adds a slot in one of the `gaps`. False, with nothing changed, if there is no room."""
        new, pieces = len(self._points), self._pieces
        paths = [[end, new] for end in sorted({tail, head})]
        kept = pieces[(pieces[:, 0] != tail) | (pieces[:, 1] != head)]
        pieces = np.concatenate([kept, np.tile(paths, 2)], dtype=np.int32)
        points = np.vstack([self._points, place])
        moved = self._relaxation.relaxed(points, self._first_slot, pieces)
        if moved is None or not self._floor.walls.are_passable(*moved[pieces.T[:2].copy()]).all():
            return False
        self._points, self._pieces = moved, pieces
        self._paths = [path for path in self._paths if path != [tail, head]] + paths
        return True

    def graph(self) -> PebbleGraph:
        """With any further links that have become clear."""
        first = self._first_slot
        links = [Link(p[0] - first, p[-1] - first, self._points[p]) for p in self._paths]
        return PebbleGraph.of(self.slots, links, (), straight_links(self._floor, self.slots, links))
