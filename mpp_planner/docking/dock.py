"""Takes a crowd from where it stands onto slots. A goal's docking is played backwards."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpp_planner.docking.assignment import Assigner
from mpp_planner.docking.crowd import Crowd
from mpp_planner.docking.jams import in_single_file, shaken
from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.geodesics import Destinations

_STEPS = 5  # between assignments
_DOCKED = 0.3
_PATIENCE = 60  # rounds without progress
_FILING_EVERY, _FILING_ROUNDS = 6, 4  # while it is stuck, a crowd pushes and files by turns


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
    assigner = Assigner(slots, len(positions))
    frames = [positions[None]]
    best, stuck, filing = np.inf, 0, 0
    while stuck < _PATIENCE:
        chosen, distances = assigner.assign(positions, check)
        if (positions == points[chosen]).all():
            return Docking(np.concatenate(frames).swapaxes(0, 1), chosen)
        remaining = float(distances.sum())
        stuck = 0 if remaining < best - 0.05 else stuck + 1
        best = min(best, remaining)

        filing = _FILING_ROUNDS if stuck % _FILING_EVERY == 1 else filing - 1
        late = distances > _DOCKED
        if filing > 0 and late.any():
            aims, mobility = in_single_file(slots, points, positions, chosen, late, rng)
        else:
            aims, mobility = _pushing(
                slots.aims(positions, chosen), positions, distances, stuck, rng
            )
        frames.append(crowd.advance(aims, mobility, _STEPS))
        positions = frames[-1][-1]
    raise StageFailed("docking", "the crowd jammed", np.flatnonzero(distances > _DOCKED))


def _pushing(
    aims: Floats, positions: Floats, distances: Floats, stuck: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Aims and mobilities with which the late robots shoulder the others aside."""
    late = distances > _DOCKED
    mobility = np.where(late, 0.5, 1.0)
    if stuck and late.any():
        mobility[late] = 0.5 * 10 ** -rng.uniform(0, 1.5, late.sum())
    if stuck % 3 == 2:
        furthest = distances >= min(_DOCKED, float(distances.max()))
        aims = shaken(aims, positions, furthest, stuck, rng)
    return aims, mobility
