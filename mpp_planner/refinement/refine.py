"""Anytime improvement of a valid plan. The plan is valid after every step.

Where there is room, planning the whole fleet afresh beats mending the graph's detours. In a crowd
it is too slow, so one thread first makes the best of the graph. What time is left goes to a few
robots at a time.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.model.errors import StageFailed
from mpp_planner.model.threads import THREADS, in_parallel
from mpp_planner.refinement.compaction import at_own_paces, polished
from mpp_planner.refinement.neighbourhoods import improve, score
from mpp_planner.refinement.priorities import InTurn, longest_first
from mpp_planner.refinement.shared_plan import Tasks

# Shares of the time, by which each step must end.
_SURVEY, _REROUTING, _AFRESH = 0.25, 0.45, 0.97
_HEAD_START = 0.1  # the share of a step's time that may pass before any progress is due
_PATIENCE = 60, 2000, 20_000  # the least, the first and the most
_UNUSED = 1.5  # few searches use up their patience, so each may have more than its share
_CROWDED = 2.0  # the flowtime ratio of a first plan from which afresh may well fail
_PROMISING = 0.9  # afresh goes on while its robots arrive in this share of their time on the graph

Reroute = Callable[[int, Callable[[float], None]], list[Track]]
"""Makes another plan on the graph, given a seed and a check that is told the share done."""


def refine(
    tasks: Tasks,
    tracks: list[Track],
    seconds: float,
    seed: int,
    check: Callable[[], None],
    reroute: Reroute | None = None,
) -> list[Track]:
    """Better tracks, found within `seconds`."""
    return _Refinement(tasks, tracks, seconds, check).run(seed, reroute)


class _Refinement:
    def __init__(
        self, tasks: Tasks, tracks: list[Track], seconds: float, check: Callable[[], None]
    ) -> None:
        self._tasks, self._best, self._check = tasks, tracks, check
        self._began, self._seconds = time.monotonic(), seconds
        self._arrivals = _arrivals(tracks)
        self._retiming = 0.0  # the share of the time that it last took

    def run(self, seed: int, reroute: Reroute | None) -> list[Track]:
        self._survey()
        afresh, since = InTurn(self._tasks, longest_first(self._tasks)), self._spent()
        is_crowded = self._arrivals.sum() > _CROWDED * self._tasks.least.sum()
        seeds = count(seed << 20)

        def pace() -> int:
            return self._patience(afresh, since)

        def work(index: int, _: threading.Event) -> None:
            if index and reroute and is_crowded:
                self._reroute(reroute, next(seeds))
                self._compact(THREADS if afresh.has_failed else 1)
            afresh.work(pace)

        in_parallel(work)
        if fresh := afresh.run(pace):
            self._keep(fresh)
        if self._best is not fresh:
            if reroute:
                in_parallel(lambda *_: all(self._reroute(reroute, each) for each in seeds))
            self._compact(THREADS)
        self._improve(seed)
        return self._best

    def _spent(self) -> float:
        self._check()
        return (time.monotonic() - self._began) / self._seconds

    def _keep(self, tracks: list[Track]) -> None:
        if score(tracks) < score(self._best):
            self._best, self._arrivals = tracks, _arrivals(tracks)

    def _survey(self) -> None:
        """Makes the distance tables early, since the order should go by lengths around walls."""
        tasks = self._tasks
        robots = iter(range(tasks.count))

        def work(_: int, stop: threading.Event) -> None:
            for robot in robots:
                if stop.is_set() or not (self._spent() < _SURVEY and tasks.keeps_tables):
                    return
                tasks.table(robot)

        in_parallel(work)

    def _patience(self, afresh: InTurn, since: float) -> int:
        """As many moves as each robot has time for; 0 if it is too slow, or no better."""
        now, done, arrivals = self._spent(), afresh.done, afresh.shared.arrivals
        lead = min(_HEAD_START + 1.3 * done, 1) - (now - since) / (_AFRESH - since)
        least = self._tasks.least[arrivals > 0].sum()
        delays = arrivals.sum() - least, self._arrivals[arrivals > 0].sum() - least
        if now >= _AFRESH or lead < 0 or (0.2 < done < 0.9 and delays[0] > _PROMISING * delays[1]):
            return 0
        if done < 0.02:
            return _PATIENCE[1]
        each = (_AFRESH - now) / (self._tasks.count * (1.1 - done))
        each *= min(lead / _HEAD_START, 1) ** 2  # hurries before it has to give up
        return int(np.clip(afresh.tested / (now - since) * each * _UNUSED, *_PATIENCE[::2]))

    def _reroute(self, reroute: Reroute, seed: int) -> bool:
        """Tries another way on the graph. False if there was not the time."""
        since = self._spent()

        def check(done: float) -> None:
            if self._spent() > since + (_REROUTING - since) * min(_HEAD_START + 1.5 * done, 1):
                raise StageFailed("refinement", "too slow")

        with suppress(StageFailed):
            check(0)
            self._keep(reroute(seed, check))
            return True
        return False

    def _compact(self, threads: int) -> None:
        until = (1 + self._spent()) / 2
        self._keep(polished(self._tasks, self._best, threads, lambda: self._spent() < until))
        self._retime()

    def _retime(self) -> None:
        if (since := self._spent()) + self._retiming < 1:
            self._keep(at_own_paces(self._tasks, self._best, lambda: self._spent() < 1))
            self._retiming = self._spent() - since

    def _improve(self, seed: int) -> None:
        """In a crowd, by turns with retiming, which passes each gain on to those behind."""
        while self._retiming and (since := self._spent()) + 4 * self._retiming < 1:
            until = min(since + max(8 * self._retiming, 0.2), 1 - 1.3 * self._retiming)
            self._improve_until(until, seed)
            if self._spent() < until:
                return
            self._retime()
        if self._spent() < 1 - self._retiming:
            self._improve_until(1, seed)

    def _improve_until(self, share: float, seed: int) -> None:
        self._keep(improve(self._tasks, self._best, seed, lambda: self._spent() < share))


def _arrivals(tracks: list[Track]) -> Floats:
    return np.array([track[-1, 0] for track in tracks])
