"""Anytime improvement of a valid plan. The plan is valid after every step."""

import threading
import time
from collections.abc import Callable

import numpy as np

from mpp_planner.model.arrays import Track
from mpp_planner.refinement.ledger import Errands
from mpp_planner.refinement.neighbourhoods import improve, score
from mpp_planner.refinement.priorities import longest_first, plan_in_turn
from mpp_planner.refinement.threads import THREADS, in_parallel

_TESTS_PER_SECOND = 8e5  # sets a search's patience from its share of the time
_SURVEY_SHARE = 0.25  # of the time, at most, for distance tables
_AFRESH_SHARE = 0.97  # of the time, at most, for planning afresh
_HEAD_START = 0.1  # the share of that time that may pass before any progress is due
_PATIENCE = 60, 20_000  # the least and the most


def refine(
    errands: Errands, tracks: list[Track], seconds: float, seed: int, check: Callable[[], None]
) -> list[Track]:
    """Better tracks, found within `seconds`.

    Where there is room, planning the whole fleet afresh beats mending the graph's detours one by
    one. That is tried first, and dropped as soon as it looks too slow to finish.
    """
    began = time.monotonic()

    def spent() -> float:
        check()
        return (time.monotonic() - began) / seconds

    _survey(errands, lambda: spent() < _SURVEY_SHARE)
    begin = spent()

    def pace(done: float) -> int:
        if (now := spent()) >= _AFRESH_SHARE:
            return 0
        lead = min(_HEAD_START + 1.3 * done, 1) - (now - begin) / (_AFRESH_SHARE - begin)
        if lead < 0:
            return 0
        each = (_AFRESH_SHARE - now) * seconds / (errands.count * (1.1 - done))
        each *= min(lead / _HEAD_START, 1) ** 2  # hurries before it has to give up
        return int(np.clip(_TESTS_PER_SECOND * each, *_PATIENCE))

    if fresh := plan_in_turn(errands, longest_first(errands), THREADS, pace):
        tracks = min(tracks, fresh, key=score)
    return improve(errands, tracks, seed, lambda: spent() < 1)


def _survey(errands: Errands, go_on: Callable[[], bool]) -> None:
    """Makes the distance tables early, since the order should go by lengths around the walls."""
    robots = iter(range(errands.count))

    def work(_: int, stop: threading.Event) -> None:
        for robot in robots:
            if stop.is_set() or not (go_on() and errands.keeps_tables):
                return
            errands.table(robot)

    in_parallel(work)
