"""Plans a fleet from nothing, one robot after another, each around those before it."""

import threading
from collections import deque
from collections.abc import Callable, Iterator

from itertools import count, islice

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.ledger import Desk, Errands, Ledger, delayed
from mpp_planner.refinement.threads import in_parallel

_EFFORT = 40  # the most moves tested for one track, in multiples of the patience
_WAITS = (6.0, 12.0, 24.0, 48.0)
_TOLL = 1.0
_SETBACKS = 20  # allowed on top of one for every few robots


def plan_in_turn(
    errands: Errands,
    order: list[int],
    patience: int,
    threads: int,
    go_on: Callable[[float], bool],
) -> list[Track] | None:
    """Collision-free tracks, or None. With one thread, the same ones every time.

    A robot may evict parked ones at a toll that rises each time, and if it finds no way at all,
    those in its way too. The evicted plan again last.
    `go_on` is told the share of robots that have a track, and may end the attempt.
    """
    ledger = Ledger([None] * errands.count, 3 * float(errands.least.max()) + 50)
    queue = deque(order)
    tolls = np.full(errands.count, _TOLL)
    turns = count()

    def work(_: int, stop: threading.Event) -> None:
        desk = Desk(errands, ledger)
        while not stop.is_set() and go_on(1 - len(queue) / errands.count):
            try:
                robot = queue.popleft()
            except IndexError:
                return
            desk.catch_up()
            drafts = _draft(desk, robot, patience, tolls)
            if not drafts or next(turns) > _SETBACKS + 3 * errands.count:
                return
            if desk.submit(drafts):
                evicted = [other for other in drafts if other != robot]
                tolls[evicted] *= 1.5
                queue.extend(evicted)
            else:
                queue.appendleft(robot)

    in_parallel(work, threads)
    if queue and threads > 1 and len(queue) < _SETBACKS:
        in_parallel(work, 1)  # what the last thread to finish sent back
    tracks = [track for track in ledger.tracks if track is not None]
    return tracks if len(tracks) == errands.count else None


def longest_first(errands: Errands) -> list[int]:
    """The order that serves the makespan best."""
    return np.argsort(-errands.least, kind="stable").tolist()


def _draft(desk: Desk, robot: int, patience: int, tolls: Floats) -> dict[int, Track | None]:
    """A track for the robot, and None for each robot that must make way for it."""
    drafts: dict[int, Track | None] = {}
    obstacles = _obstacles(desk, robot)
    while True:
        track, evicted = desk.plan(robot, np.inf, patience, _EFFORT * patience, tolls)
        if track is not None:
            return drafts | dict.fromkeys(evicted) | {robot: track}
        removed = list(islice((o for o in obstacles if o not in drafts), len(drafts) // 2 + 1))
        if not removed:
            return {}
        for other in removed:
            drafts[other] = None
            desk.draft(other, None)


def _obstacles(desk: Desk, robot: int) -> Iterator[int]:
    """The robots that this one would meet if it set off alone, after longer and longer waits."""
    alone = desk.alone(robot)
    for wait in () if alone is None else _WAITS:
        yield from dict.fromkeys(desk.traffic.met_by(delayed(alone, wait)).tolist())
