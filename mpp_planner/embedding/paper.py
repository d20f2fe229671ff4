"""The paper's embedding: circles for the starts and goals, their rings, and tunnels."""

from collections.abc import Callable, Iterator

import numpy as np

from mpp_planner.embedding.circles import Candidates, anneal, cover, stretched
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.layout import Circle, lay_out
from mpp_planner.embedding.packing import Packing
from mpp_planner.embedding.rings import ring_links
from mpp_planner.embedding.tunnels import tunnels
from mpp_planner.model.arrays import Floats
from mpp_planner.workspace.floor import Floor

_TRIALS = 8
_ROOMY = 1.5  # slots for each robot; with fewer, robots push each other about much more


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
    robots, candidates = len(places) // 2, Candidates(floor)
    for trial in range(_TRIALS if len(candidates.room) else 0):
        check()
        packings = []
        # The second order takes the largest circles first, which suits round rooms.
        for points in rng.permutation(places), candidates.centres:
            packings.append(packing := Packing(floor.wall_samples, int(rng.integers(2**63))))
            cover(packing, candidates, points)
            wanted = _ROOMY * robots * (1 + trial // 2)
            anneal(packing, floor, robots * (1 + trial // 3), wanted, check)
            if packing.slots >= wanted and trial % 2 == 0:
                break
        packing = max(packings, key=lambda each: each.slots)
        circles = [Circle(*each) for each in packing.chosen()]
        if (graph := circle_graph(stretched(circles, floor), floor)) is not None:
            yield graph
