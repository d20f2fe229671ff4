"""Settles the slots from the outside in, so that the unsettled ones stay connected.

Unsettled robots need not be put back, so a push into a vacancy replaces most swaps.
"""

from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model.arrays import Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.routing.board import Board
from mpp_planner.routing.distances import link_distances
from mpp_planner.routing.pushes import Pushes
from mpp_planner.routing.swap_sequences import swap_along

DISJOINT = "the graph does not join a start to its goal"
_SPARE = 8  # vacancies that are kept beyond those for the longest lane
_DEEPEST = 2  # lanes emptied on the way to the entrance of another


class Sweep:
    def __init__(
        self, board: Board, graph: PebbleGraph, goals: Ints, check: Callable[[], None]
    ) -> None:
        self._board, self._check = board, check
        self._goals, self._target = goals.tolist(), Board(graph, goals)
        self._barred = bytearray(len(graph.slots))  # settled, or being kept empty
        if (split := graph.component[board.slot_of] != graph.component[goals]).any():
            raise StageFailed("routing", DISJOINT, np.flatnonzero(split))
        first, heads, links = graph.adjacency
        self._distances = distances = link_distances(graph, goals, check)
        self._pushes = Pushes(
            first, heads, graph.link_costs[links], distances, board.robot_on, self._barred
        )

    def run(self) -> None:
        """Takes every robot to its goal."""
        needed = self._needed()
        for root in (goal for goal in self._goals if goal in needed and not self._barred[goal]):
            parents = self._tree(root, needed)
            for slot, parent in reversed(parents.items()):
                if slot in needed:
                    needed.add(parent)
                else:
                    self._barred[slot] = True
            order = [slot for slot in reversed(parents) if slot in needed]
            self._keep_vacancies(order)
            for slot in order:
                if self._target.is_empty(slot):
                    self._vacate(slot)
                else:
                    self._bring(self._target.robot_on[slot], slot, set())
                self._barred[slot] = True
        for _, tail, head in reversed(self._target.moves):
            self._board.slide(head, tail)

    def _keep_vacancies(self, order: list[int]) -> None:
        """Moves goals outward, so that enough vacancies to empty any lane are settled last."""
        target, unsettled = self._target, set(order)
        vacancies, reserve = sum(map(target.is_empty, order)), self._longest_lane(order) + _SPARE
        for slot in order:
            unsettled.remove(slot)
            if target.is_empty(slot) and vacancies > reserve:
                vacancies -= 1
            elif target.is_empty(slot):
                path = target.path(slot, lambda s: not target.is_empty(s), unsettled.__contains__)
                for head, tail in reversed(list(pairwise(path or ()))):
                    target.slide(tail, head)

    def _longest_lane(self, slots: list[int]) -> int:
        forks = [slot for slot in slots if len(self._open_around(slot)) > 2]
        lanes = (self._lane(s, fork, -1) for fork in forks for s in self._open_around(fork))
        return max(map(len, lanes), default=0)

    def _needed(self) -> set[int]:
        """The slots on a shortest way home for each robot that is astray."""
        needed = set()
        for robot, goal in enumerate(self._goals):
            left, slot = self._distances[robot], self._board.slot_of[robot]
            while slot != goal:
                needed.add(slot)
                slot = min(self._board.neighbours[slot], key=left.item)
                needed.add(slot)
        return needed

    def _tree(self, root: int, needed: set[int]) -> dict[int, int]:
        """Each slot's parent, breadth first, but with `needed` slots ahead of others.

        The sweep then cuts a cycle where no robot has to pass.
        """
        parents, queues = {root: root}, (deque([root]), deque[int]())
        while any(queues):
            slot = (queues[0] or queues[1]).popleft()
            for other in (other for other in self._board.neighbours[slot] if other not in parents):
                parents[other] = slot
                queues[other not in needed].append(other)
        return parents

    def _vacate(self, slot: int) -> bool:
        if chain := self._pushes.to_vacancy(slot):
            self._board.push_along(chain)
        return bool(chain)

    def _bring(self, robot: int, goal: int, failed: set[int], depth: int = 0) -> None:
        """`failed` collects the slots of the lanes that could not be emptied."""
        board, pushes = self._board, self._pushes
        if not pushes.aim_at(goal, board.slot_of[robot]):
            raise StageFailed("routing", DISJOINT, [robot])
        while (here := board.slot_of[robot]) != goal:
            chain = pushes.next_step(here)
            if board.is_empty(chain[-1]) or chain[0] in failed or depth > _DEEPEST:
                board.push_along(chain)
                swap_along(board, [here, chain[0]], self._check)
                continue
            lane = self._lane(here, chain[0], goal)[::-1] + self._lane(chain[0], here, goal)
            if not self._through_lane(robot, lane[0], lane[1:], depth):
                failed.update(lane[1:])
            pushes.aim_at(goal, board.slot_of[robot])

    def _through_lane(self, robot: int, entrance: int, lane: list[int], depth: int) -> bool:
        """Empties the full lane that the robot is in or before, and takes it through.

        That spares a trip to a fork and back for each robot in the way. False if it failed.
        """
        emptied, inside = [], {entrance, *lane}
        for slot in reversed(lane) if len(self._open_around(entrance)) > 2 else ():
            here = self._board.slot_of[robot]
            self._barred[here] = here not in inside  # once out, it had better stay near
            is_empty = self._vacate(slot)
            self._barred[here] = False
            if not (is_empty or self._vacate(slot)):
                break
            self._barred[slot] = True
            emptied.append(slot)
        if is_clear := len(emptied) == len(lane):
            self._bring(robot, entrance, set(), depth + 1)
            swap_along(self._board, [entrance, *lane], self._check)
        for slot in emptied:
            self._barred[slot] = False
        return is_clear

    def _lane(self, slot: int, behind: int, goal: int) -> list[int]:
        """From a slot, away from its neighbour, up to a fork, a dead end or the goal."""
        lane = [behind, slot]
        while lane[-1] not in (goal, behind) and len(ways := self._open_around(lane[-1])) == 2:
            lane.append(ways[ways[0] == lane[-2]])
        return lane[1:]

    def _open_around(self, slot: int) -> list[int]:
        return [other for other in self._board.neighbours[slot] if not self._barred[other]]
