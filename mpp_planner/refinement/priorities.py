"""Plans a fleet from nothing, one robot after another, each around those before it."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.ledger import Desk, Errands, Ledger, delayed
from mpp_planner.refinement.threads import in_parallel

_EFFORT = 50_000  # moves tested for one track; it doubles each time a robot finds none
_MOST_EFFORT = 400_000
_HASTY = 500  # the patience with which a robot looks for any way at all
_WAITS = (24.0, 48.0)  # long, since a robot with no way is mostly run over at its start
_MORE_GRACE = 2.0
_TOLL, _TOLL_GROWTH = 1.0, 1.5  # for a unit of a parked robot's time; it rises with each eviction
_SETBACKS = 20  # allowed on top of one for every few robots
_BAND = 0.15  # errands that differ by this share of the longest count as about as long


def plan_in_turn(
    errands: Errands,
    order: list[int],
    threads: int,
    pace: Callable[[float], int],
) -> list[Track] | None:
    """Collision-free tracks, or None. With one thread, the same ones every time.

    A robot may evict parked ones at a toll that rises each time, and if it finds no way at all,
    those in its way too. The evicted plan again, next if they may decide the makespan, else last.
    `pace` is told the share of robots that have a track. It returns the patience for the next
    search (see IntervalSearch), or 0 to end the attempt.
    """
    ledger = Ledger([None] * errands.count, 3 * float(errands.least.max()) + 50)
    queue = deque(order)
    tolls = np.full(errands.count, _TOLL)
    is_long = errands.least > errands.least.max() / 2
    turns, setbacks = count(), [0] * errands.count

    def work(_: int, stop: threading.Event) -> None:
        desk = Desk(errands, ledger)
        while not stop.is_set() and (patience := pace(1 - len(queue) / errands.count)):
            try:
                robot = queue.popleft()
            except IndexError:
                return
            desk.catch_up()
            drafts = _draft(desk, robot, patience, tolls, setbacks)
            if not drafts or next(turns) > _SETBACKS + 3 * errands.count:
                return
            if desk.submit(drafts):
                evicted = [other for other in drafts if other != robot]
                tolls[evicted] *= _TOLL_GROWTH
                queue.extendleft(other for other in evicted if is_long[other])
                queue.extend(other for other in evicted if not is_long[other])
            else:
                queue.appendleft(robot)

    in_parallel(work, threads)
    if queue and threads > 1 and len(queue) < _SETBACKS:
        in_parallel(work, 1)  # what the last thread to finish sent back
    tracks = [track for track in ledger.tracks if track is not None]
    return tracks if len(tracks) == errands.count else None


def longest_first(errands: Errands) -> list[int]:
    """The order that serves the makespan best.

    Errands of about one length go by heading, so that robots bound the same way fall into line.
    """
    bands = (errands.least.max() - errands.least) // (_BAND * errands.least.max() or 1)
    east, north = (errands.ends[:, 1] - errands.ends[:, 0]).T
    return np.lexsort((np.arctan2(north, east), bands)).tolist()


def _draft(
    desk: Desk, robot: int, patience: int, tolls: Floats, setbacks: list[int]
) -> dict[int, Track | None]:
    """A track for the robot, and None for each robot that must make way for it."""
    drafts: dict[int, Track | None] = {}
    obstacles = _obstacles(desk, robot)
    effort = min(max(_EFFORT, 5 * patience) << setbacks[robot], _MOST_EFFORT)
    # Without more effort, two robots that find their way hard would evict each other for ever.
    next_time = setbacks[robot] + 1
    while True:
        track, evicted = desk.plan(robot, np.inf, patience, effort, tolls)
        if track is not None:
            return drafts | dict.fromkeys(evicted) | {robot: track}
        setbacks[robot] = next_time
        if patience > _HASTY:
            patience = _HASTY
            continue
        removed = list(islice((o for o in obstacles if o not in drafts), len(drafts) // 2 + 1))
        if not removed and effort == _MOST_EFFORT:
            return {}
        effort = effort if removed else _MOST_EFFORT
        for other in removed:
            if setbacks[other]:  # or two robots could shut each other in by turns
                desk.ledger.graces[other] += _MORE_GRACE
            drafts[other] = None
            desk.draft(other, None)


def _obstacles(desk: Desk, robot: int) -> Iterator[int]:
    """The robots that this one would meet if it set off alone, after longer and longer waits.

    Those with shorter errands come first, since they lose least by planning again.
    """
    alone = desk.alone(robot)
    if alone is None:
        return
    for wait in _WAITS:
        met = dict.fromkeys(desk.traffic.met_by(delayed(alone, wait)).tolist())
        yield from sorted(
            met, key=lambda other: desk.errands.least[other] > desk.errands.least[robot]
        )
