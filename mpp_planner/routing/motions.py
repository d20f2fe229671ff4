"""The geometry of moves: from slides and turns on the graph to motions in a schedule."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mpp_planner.embedding.graph import Link, PebbleGraph
from mpp_planner.embedding.invariant import APART, robots_clear, walls_clear
from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.routing.moves import CYCLE, TURN
from mpp_planner.routing.schedule import Schedule
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.walls import Walls

_BATCH = 50_000  # moves between looks at the clock
_FEW = 8  # with more robots on a ring, a straight turn is not worth testing


def schedule_moves(
    schedule: Schedule,
    graph: PebbleGraph,
    walls: Walls,
    slots: Ints,
    moves: Ints,
    check: Callable[[], None],
) -> None:
    """Adds the moves of robots that begin on `slots`."""
    motions = _Motions(schedule, graph, walls, slots)
    turns = moves[:, 0] == TURN
    links = graph.link_between(*np.where(turns[:, None], 0, moves[:, 1:]).T)
    on_ring = np.zeros(len(graph.slots), bool)
    for ring in graph.rings.values():
        on_ring[list(ring.slots)] = True
    special = on_ring[graph.links].all(axis=1) & (np.diff(graph.path_offsets) > 2)
    special[list(graph.alignments)] = True
    singly = turns | np.append(special, False)[links]
    # A long run is cut too, though never inside a cycle.
    whole = np.flatnonzero(moves[:, 0] != CYCLE)
    singly[whole[::_BATCH]] = True

    done = 0
    for index in [*np.flatnonzero(singly).tolist(), len(moves)]:
        check()
        if done < index:
            schedule.follow(graph, moves[done:index], links[done:index], motions.occupant)
        if index < len(moves):
            _, a, b = moves[index].tolist()
            motions.turn(a, b) if turns[index] else motions.slide(int(links[index]), a, b)
        done = index + 1


class _Motions:
    """Moves on rings, which go straight and unaligned whenever the robots around allow it."""

    def __init__(self, schedule: Schedule, graph: PebbleGraph, walls: Walls, slots: Ints) -> None:
        self._schedule, self._graph, self._walls = schedule, graph, walls
        self._nearby = Nearby(graph.slots, 3.0)
        self.occupant = np.full(len(graph.slots), -1, np.int32)
        self.occupant[slots] = np.arange(len(slots))
        self._shortcut = cache(self._find_shortcut)
        self._alignment = cache(self._find_alignment)
        self._turn = cache(lambda loop, steps: graph.loops[loop].turn(graph.slots, steps))

    def slide(self, index: int, tail: int, head: int) -> None:
        link, shortcut, in_the_way = self._shortcut(index)
        straight = shortcut is not None and not (self.occupant[in_the_way] >= 0).any()
        path = shortcut if straight and shortcut is not None else link.path
        alignments = [] if straight else self._alignment(index)
        for members, frames in alignments:
            self._play(members, frames)
        self._play(np.array([tail]), (path if link.tail == tail else path[::-1])[None])
        self.occupant[head], self.occupant[tail] = self.occupant[tail], -1
        for members, frames in reversed(alignments):
            self._play(members, frames[:, ::-1])

    def turn(self, loop: int, steps: int) -> None:
        members = np.array(self._graph.loops[loop].slots)
        frames = self._turn(loop, steps)
        full = self.occupant[members] >= 0
        if 0 < full.sum() <= _FEW and frames.shape[1] > 2:
            resting = self.occupant >= 0
            resting[members] = False
            chords = frames[full][:, [0, -1]]
            if robots_clear(chords, self._graph.slots[resting]) and walls_clear(
                chords, self._walls
            ):
                frames = frames[:, [0, -1]]
        self._play(members, frames)
        self.occupant[members] = np.roll(self.occupant[members], steps)

    def _play(self, members: Ints, frames: Floats) -> None:
        robots = self.occupant[members]
        full = robots >= 0
        self._schedule.together(robots[full], np.ascontiguousarray(frames[full]))

    def _find_shortcut(self, index: int) -> tuple[Link, Floats | None, Ints]:
        """The link, its shortest form between the resting slots, and the slots that bar that."""
        link = self._graph.link(index)
        ends = self._graph.slots[[link.tail, link.head]]
        for path in ends, np.vstack([ends[0], link.path[1:-1], ends[1]]):
            if walls_clear(path, self._walls):
                near = self._nearby.near_path(path, APART) - {link.tail, link.head}
                return link, path, np.array(sorted(near), int)
        return link, None, np.empty(0, int)

    def _find_alignment(self, index: int) -> list[tuple[Ints, Floats]]:
        found = []
        for alignment in self._graph.alignments.get(index, ()):
            ring = self._graph.loops[alignment.loop]
            angles = ring.angles(self._graph.slots)
            moving = np.abs(alignment.angles - angles) > 1e-12
            frames = ring.sweep(angles, alignment.angles)
            found.append((np.array(ring.slots)[moving], frames[moving]))
        return found
