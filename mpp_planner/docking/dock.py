"""Takes a crowd from where it stands onto slots. A goal's docking is played backwards."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpp_planner.docking.assignment import Assigner
from mpp_planner.docking.crowd import Crowd
from mpp_planner.model.arrays import Flags, Floats, Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.geodesics import Destinations
from mpp_planner.workspace.nearby import Nearby

_STEPS = 5  # between assignments
_DOCKED = 0.3
_PATIENCE = 60  # rounds without progress
_SHAKE_REACH = 4.5


@dataclass(frozen=True, eq=False)
class Docking:
    """All robots move straight from each frame to the next, together."""

    frames: Floats  # (N, T, 2), from where they stood to their slots
    slots: Ints  # (N,)


def dock(
    floor: Floor,
    slots: Destinations,
    points: Floats,
    positions: Floats,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> Docking:
    """Raises StageFailed if the crowd jams. `points` are the places of the `slots`."""
    crowd = Crowd(floor.walls, positions, floor.extent)
    assigner = Assigner(slots, len(positions), check)
    frames = [positions[None]]
    best, stuck = np.inf, 0
    while stuck < _PATIENCE:
        chosen, distances = assigner.assign(positions)
        if (positions == points[chosen]).all():
            return Docking(np.concatenate(frames).swapaxes(0, 1), chosen)
        remaining = float(distances.sum())
        stuck = 0 if remaining < best - 0.05 else stuck + 1
        best = min(best, remaining)

        aims = slots.aims(positions, chosen)
        late = distances > _DOCKED
        mobility = np.where(late, 0.5, 1.0)
        if stuck and late.any():
            mobility[late] = 0.5 * 10 ** -rng.uniform(0, 1.5, late.sum())
        if stuck % 3 == 2:
            furthest = distances >= min(_DOCKED, float(distances.max()))
            aims = _shaken(aims, positions, furthest, stuck, rng)
        frames.append(crowd.advance(aims, mobility, _STEPS))
        positions = frames[-1][-1]
    raise StageFailed("docking", "the crowd jammed", np.flatnonzero(distances > _DOCKED))


def _shaken(
    aims: Floats, positions: Floats, late: Flags, stuck: int, rng: np.random.Generator
) -> Floats:
    """Aims thrown off at random around the late robots, to break the arch that holds them."""
    near = Nearby(positions[late], _SHAKE_REACH).counts(positions, positions, _SHAKE_REACH) > 0
    return aims + near[:, None] * rng.normal(0, min(0.3 + 0.05 * stuck, 1.5), aims.shape)
