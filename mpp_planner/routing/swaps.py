"""The constructive router of Theorem 1: any arrangement, by swaps of neighbours."""

from collections.abc import Callable
from itertools import pairwise

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model.arrays import Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.routing.board import Board
from mpp_planner.routing.swap import swap

_FEW = 0.25  # with a smaller share of robots astray, those in place are left undisturbed


def route_by_swaps(
    graph: PebbleGraph, starts: Ints, goals: Ints, check: Callable[[], None]
) -> Ints:
    """Moves that take each robot from its start slot to its goal slot.

    Raises StageFailed if two robots cannot be swapped, which Theorem 1 rules out on its graphs.
    """
    router = _Router(Board(graph, starts), goals.tolist(), check)
    while router.walk_free_paths():
        pass
    if len(router.astray()) > _FEW * len(goals) and len(goals) > _FEW * len(graph.slots):
        router.sweep()
    while astray := router.astray():
        for robot in astray:
            router.exchange(robot)
    return router.board.merged_moves()


class _Router:
    def __init__(self, board: Board, goals: list[int], check: Callable[[], None]) -> None:
        self.board, self._goals, self._check = board, goals, check

    def astray(self) -> list[int]:
        return [
            robot for robot, goal in enumerate(self._goals) if self.board.slot_of[robot] != goal
        ]

    def walk_free_paths(self) -> bool:
        """Sends home the robots with only vacancies in their way; says whether there were any."""
        board, walked = self.board, False
        for robot in self.astray():
            self._check()
            goal = self._goals[robot]
            if board.is_empty(goal) and (
                path := board.path(board.slot_of[robot], goal.__eq__, board.is_empty)
            ):
                self._swap_along(path)
                walked = True
        return walked

    def exchange(self, robot: int) -> None:
        """Trades a robot with whatever is on its goal, and leaves all others as they were."""
        path = self._path_home(robot, set())
        self._swap_along(path)
        self._swap_along(path[-2::-1])

    def sweep(self) -> None:
        """Settles the slots from the outside in, so that the unsettled ones stay connected.

        Unsettled robots need not be put back, so a push into a vacancy replaces most swaps.
        """
        board = self.board
        owner = {goal: robot for robot, goal in enumerate(self._goals)}
        settled: set[int] = set()
        for root in self._goals:
            if root in settled:
                continue
            *_, parents = board.spread(root, lambda _: True)
            for slot in reversed(parents):
                if slot in owner:
                    self._bring(owner[slot], settled)
                elif not board.vacate(slot, settled):
                    break  # the vacancy that belongs here is cut off; exchanges do the rest
                settled.add(slot)
            settled.update(parents)

    def _bring(self, robot: int, settled: set[int]) -> None:
        path = self._path_home(robot, settled)
        for here, ahead in pairwise(path):
            settled.add(here)
            self.board.vacate(ahead, settled)
            settled.remove(here)
            self._swap_along([here, ahead])

    def _path_home(self, robot: int, barred: set[int]) -> list[int]:
        start, goal = self.board.slot_of[robot], self._goals[robot]
        path = self.board.path(start, goal.__eq__, lambda slot: slot not in barred)
        if path is None:
            raise StageFailed("routing", "the graph does not join a start to its goal", [robot])
        return path

    def _swap_along(self, path: list[int]) -> None:
        board = self.board
        for here, ahead in pairwise(path):
            self._check()
            if board.is_empty(here) and board.is_empty(ahead):
                continue
            if not swap(board, here, ahead):
                pair = board.robot_on[here], board.robot_on[ahead]
                raise StageFailed("routing", "no place was found for two robots to pass", pair)
