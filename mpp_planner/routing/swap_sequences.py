"""The position swap of Theorem 1's proof: two neighbours trade slots, and nothing else changes.

A swap is a set-up that brings the pair and a vacancy into place, a core of a few moves, and the
set-up played backwards. Each set-up below returns its core, or None if it does not apply.
"""

from collections.abc import Callable, Iterator
from heapq import merge
from itertools import islice, pairwise, permutations

from mpp_planner.model.errors import StageFailed
from mpp_planner.routing.board import Board, path_to_newest

Core = Callable[[], None]

_FORKS_TRIED = 40


def swap_along(board: Board, path: list[int], check: Callable[[], None]) -> None:
    """Takes whatever is on the path's first slot to its last. Raises StageFailed if it cannot."""
    for here, ahead in pairwise(path):
        check()
        if not swap(board, here, ahead):
            pair = board.robot_on[here], board.robot_on[ahead]
            raise StageFailed("routing", "no place was found for two robots to pass", pair)


def swap(board: Board, u: int, v: int) -> bool:
    """Trades the contents of two linked slots. False, with nothing changed, if no way is found.

    It always succeeds on a connected graph of two or more loops that has a vacancy and no slot
    off the loops.
    """
    if board.is_empty(u) or board.is_empty(v):
        board.slide(*((u, v) if board.is_empty(v) else (v, u)))
        return True
    begin = len(board.moves)
    core = _on_loops(board, u, v) or _at_a_fork(board, u, v)
    if core is None:
        return False
    end = len(board.moves)
    core()
    board.undo(begin, end)
    return True


def _on_loops(board: Board, u: int, v: int) -> Core | None:
    for a, b in permutations((u, v)):
        for loop in board.loops_at[a]:
            slots = board.loops[loop]
            if b not in slots:
                core = _across(board, loop, a, b)
            elif slots[(slots.index(a) + 1) % len(slots)] == b:
                core = _inside(board, loop, a)
            else:
                continue
            if core:
                return core
    return None


def _inside(board: Board, loop: int, first: int) -> Core | None:
    """The pair is `first` and its successor on the loop."""
    slots = board.loops[loop]
    members = set(slots)
    robot = board.robot_on[first]
    path = board.path(first, lambda s: board.is_empty(s) and s not in members, lambda _: True)
    if path:
        last_on = max(k for k, slot in enumerate(path) if slot in members)
        a, b = path[last_on : last_on + 2]
        board.push_along(path[last_on + 1 :])
    else:
        exits = [(a, b) for a in slots for b in board.neighbours[a] if b not in members]
        vacancies = [slot for slot in slots if board.is_empty(slot)]
        if not exits or not vacancies:
            return None
        a, b = exits[0]
        board.turn(loop, slots.index(a) - slots.index(vacancies[0]))
        board.slide(b, a)
    board.turn(loop, slots.index(a) - slots.index(board.slot_of[robot]))
    successor = slots[(slots.index(a) + 1) % len(slots)]

    def core() -> None:
        board.slide(a, b)
        board.slide(successor, a)
        board.turn(loop, -1)
        board.slide(b, a)
        board.turn(loop, 1)

    return core


def _across(board: Board, loop: int, a: int, b: int) -> Core | None:
    """The pair is `a`, on the loop, and its neighbour `b`, off it."""
    path = board.path(a, board.is_empty, lambda slot: slot != b)
    if path is None:
        return None
    board.push_along(path[1:])
    slots, vacancy = board.loops[loop], path[1]
    at = slots.index(a)
    way = -1 if vacancy == slots[at - 1] else 1
    onward = [slots[(at + way * k) % len(slots)] for k in range(1, len(slots))]
    if vacancy in onward:
        nearest = next(k for k, slot in enumerate(onward) if board.is_empty(slot))
        board.push_along(onward[: nearest + 1])
    elif not board.is_empty(onward[0]):
        board.turn(loop, -way)
        board.slide(a, vacancy)
        board.turn(loop, way)

    def core() -> None:
        board.slide(a, onward[0])
        board.slide(b, a)
        board.turn(loop, -way)
        board.slide(a, b)
        board.turn(loop, way)

    return core


def _at_a_fork(board: Board, u: int, v: int) -> Core | None:
    """For a pair on a lane: drags it to a fork, where a loop or two vacancies let it pass."""
    begin = len(board.moves)
    full: set[int] = set()
    sides = _ways_to_forks(board, u, v, full), _ways_to_forks(board, v, u, full)
    for path in merge(*sides, key=len):
        behind, fork = path[-2:]
        if (barring := _drag(board, path)) is not None:
            full.add(barring)
        elif core := _passing(board, fork, behind) or _on_loops(board, fork, behind):
            return core
        board.take_back(begin)
    return None


def _ways_to_forks(board: Board, behind: int, leader: int, full: set[int]) -> Iterator[list[int]]:
    """Paths from a pair to the nearest forks on its leader's side, avoiding the `full` slots.

    A packed room has many forks and no vacancy, and must not use up the tries.
    """
    found = board.spread(leader, behind.__ne__)
    forks = (each for each in found if len(board.neighbours[next(reversed(each))]) > 2)
    paths = ([behind, *path_to_newest(parents)] for parents in forks)
    return islice(filter(full.isdisjoint, paths), _FORKS_TRIED)


def _drag(board: Board, path: list[int]) -> int | None:
    """Moves the pair on the path's first two slots to its end, or names a slot that stays full."""
    for behind, leader, ahead in zip(path, path[1:], path[2:]):
        if not board.vacate(ahead, {behind, leader}):
            return ahead
        board.slide(leader, ahead)
        board.slide(behind, leader)
    return None


def _passing(board: Board, fork: int, behind: int) -> Core | None:
    begin = len(board.moves)
    for left, right in permutations(set(board.neighbours[fork]) - {behind}, 2):
        if board.vacate(left, {fork, behind}) and board.vacate(right, {fork, behind, left}):
            break
        board.take_back(begin)
    else:
        return None

    def core() -> None:
        for way in (fork, left), (behind, fork, right), (left, fork, behind), (right, fork):
            for tail, head in pairwise(way):
                board.slide(tail, head)

    return core
