"""The constructive router of Theorem 1: any arrangement, by swaps of neighbours."""

import math
from collections.abc import Callable

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model.arrays import Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.routing.board import Board
from mpp_planner.routing.swap_sequences import swap_along
from mpp_planner.routing.sweep import DISJOINT, Sweep

_FEW = 0.25  # with a smaller share of robots astray, those in place are left undisturbed


def route_by_swaps(
    graph: PebbleGraph, starts: Ints, goals: Ints, check: Callable[[], None], most: float = math.inf
) -> Ints:
    """Moves that take each robot from its start slot to its goal slot.

    Raises StageFailed if two robots cannot be swapped, which Theorem 1 rules out on its graphs,
    or if it takes more than `most` moves.
    """
    board = Board(graph, starts)

    def check_moves() -> None:
        check()
        if len(board.moves) > most:
            raise StageFailed("routing", "too many moves")

    router = _Router(board, goals.tolist(), check_moves)
    while router.walk_free_paths():
        pass
    if len(router.astray()) > _FEW * len(goals) and len(goals) > _FEW * len(graph.slots):
        Sweep(board, graph, goals, check_moves).run()
    while astray := router.astray():
        for robot in astray:
            router.exchange(robot)
    return board.merged_moves()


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
                swap_along(self.board, path, self._check)
                walked = True
        return walked

    def exchange(self, robot: int) -> None:
        """Trades a robot with whatever is on its goal, and leaves all others as they were."""
        path = self._path_home(robot)
        swap_along(self.board, path, self._check)
        swap_along(self.board, path[-2::-1], self._check)

    def _path_home(self, robot: int) -> list[int]:
        start, goal = self.board.slot_of[robot], self._goals[robot]
        if (path := self.board.path(start, goal.__eq__, lambda _: True)) is None:
            raise StageFailed("routing", DISJOINT, [robot])
        return path
