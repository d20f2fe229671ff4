"""The paper's embedding: circles for the starts and goals, their rings, and tunnels."""

from collections.abc import Callable, Iterator

import numpy as np

from mpp_planner.embedding.circles import Candidates, cover, overlap, pack, stretched
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.overlaps import Circle, lay_out
from mpp_planner.embedding.rings import ring_links
from mpp_planner.embedding.tunnels import tunnels
from mpp_planner.model.arrays import Floats
from mpp_planner.workspace.floor import Floor

_SHUFFLES = 3  # of Algorithm 1 as it stands, before its gaps are packed
_PACKED_TRIALS = 9
_PACKINGS = 12  # drawn for each packed trial, which keeps the one with the most slots


def circle_graph(circles: list[Circle], floor: Floor) -> PebbleGraph | None:
    """BuildGraph: the circles' rings, overlaps and tunnels; None if they overlap unsafely."""
    layout = lay_out(circles)
    if layout is None:
        return None
    links = ring_links(layout, floor.walls) + tunnels(layout, floor)
    return PebbleGraph.of(layout.slots, links, layout.loops)


def paper_graphs(
    floor: Floor, places: Floats, rng: np.random.Generator, check: Callable[[], None]
) -> Iterator[PebbleGraph]:
    """One graph for each trial of Algorithm 1. `places` are the starts, then the goals."""
    robots = len(places) // 2
    on_axis = Candidates(floor, off_axis=False)
    if not len(on_axis.room):
        return
    for _ in range(_SHUFFLES):
        check()
        circles = cover(on_axis, rng.permutation(places))
        if _capacity(circles) > robots:
            yield from _graphs(circles, floor)
    anywhere = Candidates(floor, off_axis=True)
    for trial in range(_PACKED_TRIALS):
        candidates = anywhere if trial % 3 else on_axis
        packings = []
        for draw in range(_PACKINGS):
            check()
            packings.append(pack(candidates, [], rng, whim=(draw + trial) % 4 / 3))
        circles = max(packings, key=_capacity)
        yield from _graphs(overlap(anywhere, circles, floor, rng, check), floor)


def _capacity(circles: list[Circle]) -> int:
    return sum(3 * circle.rings * (circle.rings + 1) for circle in circles)


def _graphs(circles: list[Circle], floor: Floor) -> Iterator[PebbleGraph]:
    if (graph := circle_graph(stretched(circles, floor), floor)) is not None:
        yield graph
