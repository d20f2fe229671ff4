"""Starts and goals that are too close to a wall or to each other: refused, or eased apart.

`floor` is that of the largest robot, and `sizes` are the radii with their margins in its units.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpp_planner.docking.crowd import Crowd
from mpp_planner.model.arrays import Flags, Floats, Ints, lengths
from mpp_planner.model.errors import Cause, InputError, StageFailed, listed
from mpp_planner.model.problem import Problem
from mpp_planner.model.tolerances import EPS, TOLERANCE
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.workspace import on_map

_MOST_STEPS = 400
_CAUSES = {
    "start": (Cause.START_OUTSIDE_MAP, Cause.START_OCCUPIED),
    "goal": (Cause.GOAL_OUTSIDE_MAP, Cause.GOAL_OCCUPIED),
}


@dataclass(frozen=True, eq=False)
class Easing:
    """A short motion of the fleet to places that have the full safety margin."""

    frames: Floats  # (N, T, 2) in the floor's frame
    tight: Flags  # (N,) who lacked the margin

    @property
    def places(self) -> Floats:
        return np.ascontiguousarray(self.frames[:, -1])


def require_standing_room(floor: Floor, problem: Problem, radii: Floats) -> None:
    """Raises InputError for a start or goal at which the robot itself, in metres, does not fit.

    Localisation and mapping disagree a little, so a start may reach up to a cell into a wall.
    """
    grid = floor.workspace.grid
    sunk = np.minimum(grid.resolution, radii / 2) if grid else 0.0
    for end, points, needed in (
        ("start", problem.starts, radii - sunk),
        ("goal", problem.goals, radii),
    ):
        outside, occupied = _CAUSES[end]
        off = np.flatnonzero(~on_map(floor.workspace, points))
        _refuse(problem, outside, {(i,): f"{end} {_shown(points[i])} is off the map" for i in off})

        places = floor.from_map(points)
        clearance = floor.walls.clearances(places) * floor.radius
        faults = {
            (i,): f"{end} {_shown(points[i])} is {clearance[i]:.3f} m from a wall,"
            f" and the robot's radius is {radii[i]:g} m"
            for i in np.flatnonzero(clearance < needed - TOLERANCE / 2)
        }
        for i in np.flatnonzero(~floor.workspace.contains(points))[:100]:
            depth = _distance_to_walls(floor.workspace.walls, points[i])
            faults[i,] = (
                f"{end} {_shown(points[i])} is {depth:.3f} m inside a wall or unknown space"
            )
        _refuse(problem, occupied, faults)

        overlaps = {
            (a, b): f"{end}s are {lengths(points[a] - points[b]):.3f} m apart,"
            f" and need {radii[a] + radii[b]:g} m"
            for a, b in _overlapping(places, (radii - TOLERANCE / 4) / floor.radius)
        }
        _refuse(problem, occupied, overlaps)


def ease(floor: Floor, places: Floats, sizes: Floats, end: str) -> Easing:
    """Moves robots apart and off the walls, never closer to what they are too close to."""
    tight = _lacking_margin(floor, places, sizes)
    frames = [places[None]]
    crowd = Crowd(floor.walls, places, floor.extent, sizes) if tight.any() else None
    while crowd is not None and (lacking := _lacking_margin(floor, frames[-1][-1], sizes)).any():
        if len(frames) > _MOST_STEPS:
            what = f"there is no room for the safety margin near a {end}; try a smaller one"
            raise StageFailed("margins", what, np.flatnonzero(lacking))
        frames.append(crowd.advance(frames[-1][-1], np.ones(len(places)), 1))
    return Easing(np.concatenate(frames).swapaxes(0, 1), tight)


def off_the_walls(floor: Floor, points: Floats, radii: Floats, sizes: Floats) -> Floats:
    """Points of the map, moved out a little where robots of these `radii` would overlap a wall."""
    places = floor.from_map(points)
    sunk = floor.contains(places) & (floor.walls.clearances(places) * floor.radius < radii)
    moved = points.copy()
    if sunk.any():
        moved[sunk] = floor.to_map(ease(floor, places[sunk], sizes[sunk], "start").places)
    return moved


def _lacking_margin(floor: Floor, places: Floats, sizes: Floats) -> Flags:
    lacking = floor.walls.clearances(places) < sizes - EPS
    lacking[_close_pairs(places, sizes - EPS / 2).ravel()] = True
    return lacking


def _close_pairs(places: Floats, radii: Floats) -> Ints:
    pairs = Nearby(places, 3.0).pairs(2 * float(radii.max(initial=0)))
    return pairs[lengths(places[pairs[:, 0]] - places[pairs[:, 1]]) < radii[pairs].sum(axis=1)]


def _overlapping(places: Floats, radii: Floats) -> list[list[int]]:
    """Some pairs of robots that overlap, if any do; never all N² of a heap."""
    kept = Nearby(places[:0], 3.0, places).spread(places, 2 * float(radii.min(initial=1)))
    if kept.all():
        return list(_close_pairs(places, radii)[:100].tolist())
    return [
        [int(lengths(places[:late] - places[late]).argmin()), int(late)]
        for late in np.flatnonzero(~kept)[:100]
    ]


def _distance_to_walls(walls: Floats, point: Floats) -> float:
    step, offset = walls[:, 2:] - walls[:, :2], point - walls[:, :2]
    share = (offset * step).sum(axis=1) / ((step * step).sum(axis=1) + 1e-300)
    return float(lengths(offset - step * share.clip(0, 1)[:, None]).min())


def _shown(point: Floats) -> str:
    return f"({point[0]:.10g}, {point[1]:.10g})"


def _refuse(problem: Problem, cause: Cause, faults: Mapping[Any, str]) -> None:
    """The keys of `faults` are tuples of robots."""
    if faults:
        names = problem.names
        lines = [f"{' and '.join(names[i] for i in who)}: {what}" for who, what in faults.items()]
        robots = dict.fromkeys(names[i] for who in faults for i in who)
        raise InputError(listed(lines, 5, "; "), cause, "request", robots)
