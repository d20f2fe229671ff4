"""The exact, continuous-time check that every plan passes before anyone sees it."""

from collections.abc import Callable
from itertools import pairwise
from typing import Protocol

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, Ints, Track, lengths, offsets
from mpp_planner.model.contacts import RobotContacts, WallContacts
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import Problem

TOLERANCE = 1e-6  # metres; for speed, a share of the limit
_WINDOW_RADII = 4  # robots are paired up for as long as it takes to drive this far


class FreeSpace(Protocol):
    """What the verifier needs to know of a map."""

    @property
    def walls(self) -> Floats:
        """The boundary as (W, 4) segments."""

    def contains(self, points: Floats) -> Flags:
        """Which of (N, 2) points are in free space."""


class Verifier:
    """Checks plans for robots of one radius and top speed on one map."""

    def __init__(self, space: FreeSpace, radius: float, max_speed: float) -> None:
        self._space, self._radius, self._speed = space, radius, max_speed
        self._origin = space.walls[0, :2]
        self._low = space.walls.reshape(-1, 2).min(axis=0)
        self._high = space.walls.reshape(-1, 2).max(axis=0)
        self._walls = WallContacts(space.walls - np.tile(self._origin, 2), radius, 1.5 * radius)

    def faults(
        self,
        problem: Problem,
        plan: Plan,
        goal_tolerance: float = TOLERANCE,
        may_leave_walls: bool = False,
        check: Callable[[], None] = lambda: None,
    ) -> list[str]:
        """What is wrong with `plan`; nothing if it is valid.

        With `may_leave_walls`, a robot that starts overlapping a wall may do so until it is out,
        provided that it never gets closer. `check` is called often, and may raise.
        """
        if sorted(plan.names) != sorted(problem.names):
            odd = sorted(set(plan.names) ^ set(problem.names))
            return [f"the plan's robots are not the scenario's: {', '.join(odd[:8])}"]
        given = dict(zip(plan.names, plan.waypoints))
        tracks = [given[name] for name in problem.names]
        found = [
            f"{name} {fault}"
            for name, track, start, goal in zip(
                problem.names, tracks, problem.starts, problem.goals
            )
            if (fault := self._track_fault(track, start, goal, goal_tolerance))
        ]
        if found or not tracks:
            return found
        rows = np.concatenate(tracks) - [0, *self._origin]
        ends = offsets([len(track) for track in tracks])
        inside = self._space.contains(problem.starts)
        found += [f"{problem.names[i]} starts inside a wall" for i in np.flatnonzero(~inside)]
        found += self._wall_faults(problem.names, rows, ends, may_leave_walls)
        return found + self._robot_faults(problem.names, rows, ends, check)

    def clearances(self, track: Track) -> Floats:
        """How close each waypoint's way to the next comes to a wall, up to the radius."""
        found = np.empty(len(track))
        self._walls.clearances(track - [0, *self._origin], offsets([len(track)]), found)
        return found

    def _track_fault(self, track: Track, start: Floats, goal: Floats, tolerance: float) -> str:
        if track.ndim != 2 or track.shape[1] != 3 or not len(track) or not np.isfinite(track).all():
            return "has waypoints that are not finite [t, x, y] rows"
        steps = track[1:] - track[:-1]
        if track[0, 0] != 0 or (steps[:, 0] <= 0).any():
            return "has times that do not start at 0 and strictly increase"
        if (miss := lengths(track[0, 1:] - start)) > TOLERANCE:
            return f"begins {miss:.6f} m from its start"
        if (miss := lengths(track[-1, 1:] - goal)) > tolerance:
            return f"ends {miss:.6f} m from its goal"
        allowed = self._speed * steps[:, 0] * (1 + TOLERANCE) + TOLERANCE**2
        if (fast := lengths(steps[:, 1:]) > allowed).any():
            return f"is faster than max_speed at t = {track[fast.argmax(), 0]:.3f} s"
        if (off := (track[:, 1:] < self._low) | (track[:, 1:] > self._high)).any():
            return f"is off the map at t = {track[off.any(axis=1).argmax(), 0]:.3f} s"
        return ""

    def _wall_faults(
        self, names: tuple[str, ...], rows: Floats, ends: Ints, may_leave: bool
    ) -> list[str]:
        along = np.empty(len(rows))
        self._walls.clearances(rows, ends, along)
        close = np.flatnonzero(along < self._radius - TOLERANCE)
        robots = np.searchsorted(ends, close, side="right") - 1
        if may_leave and len(close):
            standing = np.empty(len(close))
            self._walls.clearances(rows[close], offsets(np.ones(len(close))), standing)
            leaving = along[close] >= standing - TOLERANCE
            close, robots = close[~leaving], robots[~leaving]
        return [
            f"{names[robot]} comes within {along[close[k]]:.6f} m of a wall"
            f" after t = {rows[close[k], 0]:.3f} s"
            for robot, k in zip(*np.unique(robots, return_index=True))
        ]

    def _robot_faults(
        self, names: tuple[str, ...], rows: Floats, ends: Ints, check: Callable[[], None]
    ) -> list[str]:
        contacts = RobotContacts(rows, ends)
        reach = _WINDOW_RADII * self._radius
        last = float(rows[:, 0].max())
        # A slow plan gets longer windows, so that the work follows its waypoints and not its clock.
        count = int(min(last * self._speed / reach, 200 + 4 * len(rows) / len(names))) + 1
        edges = np.linspace(0, last + reach / self._speed, count + 1).tolist()
        limit = 2 * self._radius - TOLERANCE
        worst: dict[tuple[int, int], tuple[float, float]] = {}
        for begin, end in pairwise(edges):
            check()
            for a, b, distance, when in contacts.closer_than(limit, begin, end, 2 * reach):
                worst[a, b] = min(worst.get((a, b), (limit, 0.0)), (distance, when))
        return [
            f"{names[a]} and {names[b]} come within {distance:.6f} m after t = {when:.3f} s"
            for (a, b), (distance, when) in worst.items()
        ]
