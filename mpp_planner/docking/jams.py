"""Ways to free a crowd that has stopped getting nearer to its slots."""

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, Ints, units
from mpp_planner.workspace.geodesics import Destinations
from mpp_planner.workspace.nearby import Nearby

_SHAKE_REACH = 4.5
_CONTACT = 2.2
_RETREAT = 1.0
_NOISE = 0.3  # noise on the direction that decides which of two robots is ahead
_LEADERS_MOBILITY = 0.1


def shaken(
    aims: Floats, positions: Floats, late: Flags, stuck: int, rng: np.random.Generator
) -> Floats:
    """Aims thrown off at random around the late robots, to loosen a tight packing."""
    near = Nearby(positions[late], _SHAKE_REACH).counts(positions, positions, _SHAKE_REACH) > 0
    return aims + near[:, None] * rng.normal(0, min(0.3 + 0.05 * stuck, 1.5), aims.shape)


def in_single_file(
    slots: Destinations,
    points: Floats,
    positions: Floats,
    chosen: Ints,
    late: Flags,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Aims and mobilities with which nobody overtakes, or pushes from behind.

    Pushing is what holds up an arch across a narrowing, so of two late robots in contact the one
    behind backs off.
    """
    pairs = Nearby(positions, _CONTACT).pairs(_CONTACT)
    ways = units(slots.aims(positions, chosen) - positions) * late[:, None]
    chosen, traded = _without_overtaking(points, positions, chosen, ways, rng.permutation(pairs))
    late, aims = late | traded, slots.aims(positions, chosen)
    ways = units(aims - positions)
    a, b = pairs[late[pairs].all(axis=1)].T
    onward = ways[a] + ways[b] + rng.normal(0, _NOISE, (len(a), 2))
    behind = np.where(_along(positions[b] - positions[a], onward) > 0, a, b)
    aims[behind] = positions[behind] - _RETREAT * ways[behind]
    mobility = np.where(late, _LEADERS_MOBILITY, 1.0)
    mobility[behind] = 1
    return aims, mobility


def _without_overtaking(
    points: Floats, positions: Floats, chosen: Ints, ways: Floats, pairs: Ints
) -> tuple[Ints, Flags]:
    """Trades slots with the robot in front, where that one's slot is the nearer. Says who did."""
    a, b = np.concatenate([pairs, pairs[:, ::-1]]).T
    in_front = _along(positions[b] - positions[a], ways[a]) > 0
    overtakes = in_front & (_along(points[chosen[a]] - points[chosen[b]], ways[a]) > 0)
    chosen, traded = chosen.copy(), np.zeros(len(chosen), bool)
    for pair in np.column_stack([a, b])[overtakes]:
        if not traded[pair].any():
            chosen[pair], traded[pair] = chosen[pair[::-1]], True
    return chosen, traded


def _along(vectors: Floats, directions: Floats) -> Floats:
    return (vectors * directions).sum(axis=1)
