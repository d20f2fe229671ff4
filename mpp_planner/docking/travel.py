"""Takes a crowd of mixed sizes to its goals, or near them, each robot pushing the others aside.

It needs no slots, so it serves where robots of one size would not fit. Its paths wander, and are
left for refinement to straighten.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mpp_planner.docking.crowd import Crowd
from mpp_planner.model.arrays import Floats, rotated
from mpp_planner.workspace.floor import Floor

_STEPS = 4  # between two looks at the way
_PATIENCE = 12  # rounds in which the way left does not shrink by a hundredth
_JAMS = 5  # that it tries to undo
_SIDESTEP = 0.7  # radians by which a robot that is held up aims to its right
_KEEPING_LEFT = 6  # rounds for which a robot that is pushed along aims as far to its left
_SOFTNESS = 15  # of the contacts, while a quarter of the robots or more are under way
_YIELDING = 0.3  # the share of its way back that a robot pushed off its goal takes in a round
# In radii of the usual robot:
_ARRIVED, _SLOWED, _HURRIED, _STRAIGHT_IN = 0.3, 0.5, 1.5, 3.0

Guide = Callable[[Floats], Floats]
"""From (N, 2) places to (N, 3) rows: a place in straight reach on the way, and the way left."""


def travel(
    floor: Floor,
    starts: Floats,
    radii: Floats,
    speeds: Floats,
    guide: Guide,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> Floats:
    """(N, T, 2) frames from the starts to the goals, or until the crowd gets no nearer.

    Lengths are those of `floor`, which is the largest robot's. The greatest of `speeds` is 1.
    After a jam, the largest robot that is held up goes alone, and the rest only give way.
    """

    def go(frames: Floats, guide: Guide) -> Floats:
        places = np.ascontiguousarray(frames[:, -1])
        more = _until_jammed(floor, places, radii, speeds, guide, rng, check)
        return np.concatenate([frames, more[:, 1:]], axis=1)

    frames = go(starts[:, None], guide)
    for _ in range(_JAMS):
        is_far = guide(frames[:, -1])[:, 2] > _STRAIGHT_IN * np.median(radii)
        if not is_far.any():
            break
        frames = go(frames, partial(_alone, guide, int((radii * is_far).argmax())))
        frames = go(frames, guide)
    return frames


def _alone(guide: Guide, robot: int, places: Floats) -> Floats:
    rows = np.column_stack([places, np.zeros(len(places))])
    rows[robot] = guide(places)[robot]
    return rows


def _until_jammed(
    floor: Floor,
    starts: Floats,
    radii: Floats,
    speeds: Floats,
    guide: Guide,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> Floats:
    usual = float(np.median(radii))
    crowd = Crowd(floor.walls, starts, floor.extent, radii, usual)
    frames, places = [starts[None]], starts
    before, (held_for, hurried_for) = np.full(len(starts), np.inf), np.zeros((2, len(starts)))
    ranks, lightness = rng.uniform(0.3, 1, len(starts)), np.sqrt(np.minimum(usual / radii, 1))
    best, stuck = np.inf, 0
    while stuck < _PATIENCE and (rows := guide(places))[:, 2].any():
        check()
        aims, left = rows[:, :2].copy(), rows[:, 2] / usual
        best, stuck = (left.sum(), 0) if left.sum() < 0.99 * best else (best, stuck + 1)
        is_late = left > _ARRIVED
        is_hurried = is_late & (before - left > _HURRIED * speeds) & (before < np.inf)
        is_held, before = is_late & (left > before - _SLOWED * speeds), left
        hurried_for = np.where(is_hurried, _KEEPING_LEFT, hurried_for - 1)
        held_for = np.where(is_held, held_for + 1, (held_for - 2).clip(0) * is_late)
        mobility = np.where(is_late, 0.5 * 0.1 ** (np.minimum(held_for / 20, 1) * ranks), 1)
        if is_late.any():
            turns = np.where(hurried_for > 0, 1, -1 * is_held) * _SIDESTEP
            turns *= np.minimum(left / _STRAIGHT_IN, 1)
            aims = places + rotated(aims - places, turns) * np.where(is_late, 1, _YIELDING)[:, None]
        softness = np.clip(2 * _SOFTNESS * np.sqrt(is_late.mean()), 1, _SOFTNESS)
        frames.append(crowd.advance(aims, mobility * lightness * speeds, _STEPS, softness, speeds))
        places = frames[-1][-1]
    return np.concatenate(frames).swapaxes(0, 1)
