"""Anytime improvement of a valid plan. The plan is valid after every step."""

import time
from collections.abc import Callable

import numpy as np

from mpp_planner.model.arrays import Track
from mpp_planner.refinement.ledger import Errands
from mpp_planner.refinement.neighbourhoods import cost, improve
from mpp_planner.refinement.polish import length_of
from mpp_planner.refinement.priorities import longest_first, plan_in_turn
from mpp_planner.refinement.threads import THREADS
import os
_TESTS_PER_SECOND = float(os.environ.get('TS',2e5))
_AFRESH_SHARE = float(os.environ.get("AF", 0.85))  # of the time, at most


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

    def on_course(done: float) -> bool:
        return spent() < _AFRESH_SHARE * min(0.12 + 1.3 * done, 1)

    patience = int(np.clip(_TESTS_PER_SECOND * seconds / errands.count, 400, 5000))
    fresh = plan_in_turn(errands, longest_first(errands), patience, THREADS, on_course)
    if os.environ.get("V"): print("fresh", fresh is not None, spent())
    if fresh is not None and _total(fresh, errands) < _total(tracks, errands):
        tracks = fresh
    return improve(errands, tracks, seed, lambda: spent() < 1)


def _total(tracks: list[Track], errands: Errands) -> float:
    arrivals = np.array([track[-1, 0] for track in tracks])
    lengths = np.array([length_of(track) for track in tracks])
    return float(cost(arrivals, lengths, float(errands.least.max())).sum())
