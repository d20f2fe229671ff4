"""Graphs for any map: lattice in open floor, rings where they hold more, lanes in between."""

from collections.abc import Callable, Iterator

import numpy as np

from mpp_planner.embedding.circles import Candidates, disjoint_circles, stretched
from mpp_planner.embedding.fitting import fullest_lattices
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.embedding.growth import grown
from mpp_planner.embedding.lanes import fill_slots, in_open_floor
from mpp_planner.embedding.lattice import SQUARE, TRIANGULAR, cell_slots, lattice_slots
from mpp_planner.embedding.layout import Circle, lay_out
from mpp_planner.embedding.linking import link_slots
from mpp_planner.embedding.rings import ring_links
from mpp_planner.model import limits
from mpp_planner.model.arrays import Floats, lengths
from mpp_planner.model.graphs import components
from mpp_planner.workspace.floor import Floor

KINDS = ("cells", "triangular", "square", "rings", "lanes", "packed")
_ROOMY = 0.9  # robots for each slot, above which a graph with more slots is looked for first
_HOPELESS = 1.25  # robots for each slot, above which no bending of a graph will seat them
_PASSING = 2  # vacancies that two robots need to pass at a fork, once they have left a lane
_PLACEMENTS, _FULLEST = 8, 3  # lattices that are linked up, and the graphs kept of those


class MixedGraphs:
    """The graphs of one floor. Each is built once."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._built: dict[str, PebbleGraph | None] = {}
        self._fullest: list[PebbleGraph] | None = None
        self._grown: dict[int, PebbleGraph] = {}  # for the last number of robots that needed one

    def graphs(self, robots: int, check: Callable[[], None]) -> Iterator[PebbleGraph]:
        """Each kind that suits this floor, the most promising for so many robots first.

        Rings hold many, but search turns a whole ring for one robot, so any lattice comes first.
        If none has room, the fullest is grown: at once if it has too few vacancies to empty a lane.
        """
        later, has_room = [], False
        for graph in filter(None, (self.graph(kind, check) for kind in KINDS)):
            if robots <= _ROOMY * len(graph.slots) and (has_room or not graph.rings):
                has_room = True
                yield graph
            else:
                later.append(graph)
        later += [] if has_room else self.fullest(check)
        later.sort(key=lambda graph: (bool(graph.rings), -len(graph.slots)))
        if not has_room and robots < _HOPELESS * len(later[0].slots):
            needed = robots + _longest_lane(best := later[0]) + _PASSING
            if len(best.slots) >= needed:
                yield later.pop(0)
            if robots not in self._grown:
                wanted = max(needed, int(robots / _ROOMY) + 1)
                self._grown = {robots: grown(self._floor, best, wanted, check)}
            yield self._grown[robots]
        yield from later

    def fullest(self, check: Callable[[], None]) -> list[PebbleGraph]:
        """A few graphs with as many slots as could be found, which takes much longer."""
        if self._fullest is None:
            lattices = fullest_lattices(self._floor, _PLACEMENTS, check)
            graphs = [_filled(self._floor, lattice, [], check) for lattice in lattices]
            self._fullest = sorted(graphs, key=lambda graph: -len(graph.slots))[:_FULLEST]
        return self._fullest

    def likeliest(self, robots: int) -> PebbleGraph:
        """The graph that a request for so many robots tries first."""
        return next(self.graphs(robots, lambda: None))

    def graph(self, kind: str, check: Callable[[], None]) -> PebbleGraph | None:
        """One kind of graph, or None if it does not suit this floor."""
        if kind not in self._built:
            self._built[kind] = self._build(kind, check)
        return self._built[kind]

    def _build(self, kind: str, check: Callable[[], None]) -> PebbleGraph | None:
        floor = self._floor
        if kind == "cells":
            slots = cell_slots(floor)
            return (
                None
                if slots is None
                else link_slots(floor, slots, np.zeros(len(slots), bool), check)
            )
        if kind == "lanes":
            return _filled(floor, np.empty((0, 2)), [], check)
        lattice = lattice_slots(floor, SQUARE if kind in ("square", "packed") else TRIANGULAR)
        limits.require("slots", len(lattice), limits.SLOTS, "is the robot's radius in metres?")
        if kind == "packed":
            return _filled(floor, lattice[in_open_floor(floor, lattice)], [], check, packed=True)
        if kind == "rings":
            circles = _winning_circles(floor, lattice)
            return _filled(floor, lattice, circles, check) if circles else None
        return _filled(floor, lattice, [], check)


def _longest_lane(graph: PebbleGraph) -> int:
    """The most slots in a row that have no fork."""
    in_lane = np.diff(graph.adjacency[0]) <= 2
    lanes = components(len(in_lane), graph.links[in_lane[graph.links].all(axis=1)])
    return int(np.bincount(lanes[in_lane], minlength=1).max())


def _winning_circles(floor: Floor, lattice: Floats) -> list[Circle]:
    """The circles whose rings hold more robots than the lattice that they would displace."""
    circles = disjoint_circles(Candidates(floor))
    return stretched(
        [
            circle
            for circle in circles
            if 3 * circle.rings * (circle.rings + 1)
            > (lengths(lattice - circle.centre) < circle.radius + 1).sum()
        ],
        floor,
    )


def _filled(
    floor: Floor,
    lattice: Floats,
    circles: list[Circle],
    check: Callable[[], None],
    packed: bool = False,
) -> PebbleGraph:
    layout = lay_out(circles)
    assert layout is not None, "disjoint circles always have a layout"
    keep_out = np.array([(c.x, c.y, c.radius + 1.01) for c in circles]).reshape(-1, 3)
    for x, y, radius in keep_out:
        lattice = lattice[lengths(lattice - [x, y]) >= radius]
    taken = np.concatenate([layout.slots, lattice])
    lanes, spare = fill_slots(floor, taken, keep_out, packed)
    slots = np.concatenate([taken, lanes, spare])
    is_spare = np.arange(len(slots)) >= len(taken) + len(lanes)
    links = ring_links(layout, floor.walls, aligning=False)
    return link_slots(floor, slots, is_spare, check, links, layout.loops)
