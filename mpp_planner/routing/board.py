"""Robots on a pebble graph, and the record of their moves."""

from array import array
from collections import deque
from collections.abc import Callable, Container, Iterator
from itertools import pairwise

import numpy as np

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model.arrays import Ints
from mpp_planner.routing.moves import SLIDE, TURN

EMPTY = -1
Move = tuple[int, int, int]


def path_to_newest(parents: dict[int, int]) -> list[int]:
    """The path from the start of a `Board.spread` to the slot that it reached last."""
    path = [next(reversed(parents))]
    while parents[path[-1]] != path[-1]:
        path.append(parents[path[-1]])
    return path[::-1]


class Board:
    """The state of the pebble game. Every move is checked to be legal."""

    def __init__(self, graph: PebbleGraph, slots: Ints) -> None:
        first, heads, links = (part.tolist() for part in graph.adjacency)
        # Plain links come first, so that searches prefer them to those that turn a ring.
        self.neighbours = [
            [heads[k] for k in sorted(range(a, b), key=lambda k: links[k] in graph.alignments)]
            for a, b in pairwise(first)
        ]
        self.loops = [loop.slots for loop in graph.loops]
        self.loops_at: list[list[int]] = [[] for _ in self.neighbours]
        for index in sorted(range(len(self.loops)), key=lambda k: len(self.loops[k])):
            for slot in self.loops[index]:
                self.loops_at[slot].append(index)
        self.slot_of: list[int] = slots.tolist()
        self.robot_on = array("i", [EMPTY]) * len(self.neighbours)
        for robot, slot in enumerate(self.slot_of):
            self.robot_on[slot] = robot
        self.moves: list[Move] = []

    def is_empty(self, slot: int) -> bool:
        return self.robot_on[slot] == EMPTY

    def slide(self, tail: int, head: int) -> None:
        """Moves the robot on `tail`, if there is one, to the vacancy at `head`."""
        assert self.is_empty(head) and head in self.neighbours[tail]
        if not self.is_empty(tail):
            self._put(self.robot_on[tail], head)
            self.robot_on[tail] = EMPTY
            self.moves.append((SLIDE, tail, head))

    def turn(self, loop: int, steps: int) -> None:
        slots = self.loops[loop]
        for index, robot in enumerate([self.robot_on[slot] for slot in slots]):
            self._put(robot, slots[(index + steps) % len(slots)])
        self.moves.append((TURN, loop, steps))

    def undo(self, begin: int, end: int) -> None:
        """Plays moves[begin:end] backwards."""
        for kind, a, b in reversed(self.moves[begin:end]):
            self.turn(a, -b) if kind == TURN else self.slide(b, a)

    def take_back(self, begin: int) -> None:
        """Returns to the state before moves[begin], as if nothing had happened."""
        self.undo(begin, len(self.moves))
        del self.moves[begin:]

    def spread(self, start: int, passable: Callable[[int], bool]) -> Iterator[dict[int, int]]:
        """Breadth first from `start`: each slot's parent, with the newest slot last."""
        parents = {start: start}
        yield parents
        queue = deque([start])
        while queue:
            slot = queue.popleft()
            for neighbour in self.neighbours[slot]:
                if neighbour not in parents and passable(neighbour):
                    parents[neighbour] = slot
                    queue.append(neighbour)
                    yield parents

    def path(
        self, start: int, wanted: Callable[[int], bool], passable: Callable[[int], bool]
    ) -> list[int] | None:
        """The shortest path from `start` to a `wanted` slot, both ends included."""
        for parents in self.spread(start, passable):
            if wanted(next(reversed(parents))):
                return path_to_newest(parents)
        return None

    def push_along(self, path: list[int]) -> None:
        """Brings the vacancy at the end of `path` to its start."""
        for index in range(len(path) - 1, 0, -1):
            self.slide(path[index - 1], path[index])

    def vacate(self, slot: int, barred: Container[int]) -> bool:
        """Fetches the nearest vacancy that can be had without disturbing `barred` slots."""
        path = self.path(slot, self.is_empty, lambda other: other not in barred)
        if path:
            self.push_along(path)
        return path is not None

    def merged_moves(self) -> Ints:
        """The moves, with consecutive turns merged, taken the short way, and undoings dropped."""
        merged: list[Move] = []
        for kind, a, b in self.moves:
            if kind == TURN:
                if merged and merged[-1][:2] == (TURN, a):
                    b += merged.pop()[2]
                size = len(self.loops[a])
                if b % size:
                    merged.append((TURN, a, (b + size // 2) % size - size // 2))
            elif merged and merged[-1] == (SLIDE, b, a):
                merged.pop()
            else:
                merged.append((SLIDE, a, b))
        return np.array(merged, np.int32).reshape(-1, 3)

    def _put(self, robot: int, slot: int) -> None:
        self.robot_on[slot] = robot
        if robot != EMPTY:
            self.slot_of[robot] = slot
