"""Starts and goals that are too close to a wall or to each other: refused, or eased apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpp_planner.docking.crowd import Crowd
from mpp_planner.model.arrays import Flags, Floats, lengths
from mpp_planner.model.errors import Cause, InputError, StageFailed, listed
from mpp_planner.model.problem import Problem
from mpp_planner.model.verify import TOLERANCE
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


def require_standing_room(floor: Floor, problem: Problem, radius: float) -> None:
    """Raises InputError for a start or goal at which a robot of `radius` itself does not fit.

    Localisation and mapping disagree a little, so a start may reach up to a cell into a wall.
    """
    grid = floor.workspace.grid
    sunk = min(grid.resolution, radius / 2) if grid else 0.0
    for end, points, needed in (
        ("start", problem.starts, radius - sunk),
        ("goal", problem.goals, radius),
    ):
        outside, occupied = _CAUSES[end]
        off = np.flatnonzero(~on_map(floor.workspace, points))
        _refuse(problem, outside, {(i,): f"{end} {_shown(points[i])} is off the map" for i in off})

        places = floor.from_map(points)
        clearance = floor.walls.clearances(places) * floor.radius
        faults = {
            (i,): f"{end} {_shown(points[i])} is {clearance[i]:.3f} m from a wall,"
            f" and the robot's radius is {radius:g} m"
            for i in np.flatnonzero(clearance < needed - TOLERANCE / 2)
        }
        for i in np.flatnonzero(~floor.workspace.contains(points))[:100]:
            depth = _distance_to_walls(floor.workspace.walls, points[i])
            faults[i,] = (
                f"{end} {_shown(points[i])} is {depth:.3f} m inside a wall or unknown space"
            )
        _refuse(problem, occupied, faults)

        close = _overlapping(places, (2 * radius - TOLERANCE / 2) / floor.radius)
        need = f"and need {2 * radius:g} m"
        overlaps = {
            (a, b): f"{end}s are {lengths(points[a] - points[b]):.3f} m apart, {need}"
            for a, b in close
        }
        _refuse(problem, occupied, overlaps)


def ease(floor: Floor, places: Floats, end: str) -> Easing:
    """Moves robots apart and off the walls, never closer to what they are too close to."""
    tight = _lacking_margin(floor, places)
    frames = [places[None]]
    crowd = Crowd(floor.walls, places, floor.extent) if tight.any() else None
    while crowd is not None and (lacking := _lacking_margin(floor, frames[-1][-1])).any():
        if len(frames) > _MOST_STEPS:
            what = f"there is no room for the safety margin near a {end}; try a smaller one"
            raise StageFailed("margins", what, np.flatnonzero(lacking))
        frames.append(crowd.advance(frames[-1][-1], np.ones(len(places)), 1))
    return Easing(np.concatenate(frames).swapaxes(0, 1), tight)


def off_the_walls(floor: Floor, points: Floats, radius: float) -> Floats:
    """Points of the map, moved out a little where a robot of `radius` would overlap a wall."""
    places = floor.from_map(points)
    sunk = floor.contains(places) & (floor.walls.clearances(places) * floor.radius < radius)
    moved = points.copy()
    if sunk.any():
        moved[sunk] = floor.to_map(ease(floor, places[sunk], "start").places)
    return moved


def _lacking_margin(floor: Floor, places: Floats) -> Flags:
    lacking = floor.walls.clearances(places) < 1 - 1e-9
    lacking[Nearby(places, 3.0, floor.extent).pairs(2 - 1e-9).ravel()] = True
    return lacking


def _overlapping(places: Floats, least: float) -> list[tuple[int, int]]:
    """Each robot that is too close to an earlier one, with that one; never all N² pairs."""
    kept = Nearby(places[:0], 3.0, places).spread(places, least)
    return [
        (int(lengths(places[:late] - places[late]).argmin()), int(late))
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
