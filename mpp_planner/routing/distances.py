"""Every slot's distance from every robot's goal."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model import limits
from mpp_planner.model.arrays import Ints
from mpp_planner.routing.lacam import fill_distances

_TABLE_SLICE = 1_000_000


def link_distances(graph: PebbleGraph, goals: Ints, check: Callable[[], None]) -> Ints:
    """(N, M) numbers of links."""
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
