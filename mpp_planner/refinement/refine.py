"""Anytime improvement of a valid plan. The plan is valid after every step."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.ledger import Errands
from mpp_planner.refinement.neighbourhoods import improve
from mpp_planner.refinement.polish import length_of
from mpp_planner.refinement.priorities import longest_first, plan_in_turn
from mpp_planner.refinement.threads import THREADS

_TESTS_PER_SECOND = 2e5  # sets a search's patience from its share of the time
_AFRESH_SHARE = 0.9  # of the time, at most, for the first attempt afresh
_AGAIN_SHARE = 0.45  # and for further ones
_ATTEMPTS = 6
_PATIENCE = 60, 4000  # the least and the most


def refine(
    errands: Errands, tracks: list[Track], seconds: float, seed: int, check: Callable[[], None]
) -> list[Track]:
    """Better tracks, found within `seconds`.

    Where there is room, planning the whole fleet afresh beats mending the graph's detours one by
    one. That is tried first, and dropped as soon as it looks too slow to finish. While it is
    quick, it is repeated with the robots that fared worst moved up the order.
    """
    began = time.monotonic()

    def spent() -> float:
        check()
        return (time.monotonic() - began) / seconds

    def pace(begin: float, end: float, done: float) -> int:
        now = spent()
        if now > begin + (end - begin) * min(0.1 + 1.3 * done, 1):
            return 0
        each = (end - now) * seconds / (errands.count * (1.1 - done))
        return int(np.clip(_TESTS_PER_SECOND * each, *_PATIENCE))

    order, urgency = longest_first(errands), errands.least.copy()
    for attempt in range(_ATTEMPTS):
        pacing = partial(pace, begin := spent(), _AGAIN_SHARE if attempt else _AFRESH_SHARE)
        fresh = plan_in_turn(errands, order, THREADS, pacing)
        if fresh is None:
            break
        tracks = min(tracks, fresh, key=_score)
        if 2 * spent() - begin > _AGAIN_SHARE:
            break
        urgency += _arrivals(fresh) - errands.least
        order = np.argsort(-urgency, kind="stable").tolist()
    return improve(errands, tracks, seed, lambda: spent() < 1)


def _arrivals(tracks: list[Track]) -> Floats:
    return np.array([track[-1, 0] for track in tracks])


def _score(tracks: list[Track]) -> float:
    """Length, flowtime and makespan, each counting by its ratio."""
    arrivals = _arrivals(tracks)
    return float(sum(map(length_of, tracks)) * arrivals.sum() * arrivals.max())
