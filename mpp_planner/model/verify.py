"""The exact, continuous-time check that every plan passes before anyone sees it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mpp_planner.model.arrays import Flags, Floats, Ints, Track, bounds_of, lengths, offsets
from mpp_planner.model.contacts import RobotContacts, WallContacts
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import Problem
from mpp_planner.model.threads import both
from mpp_planner.model.tolerances import TOLERANCE

_WINDOW_RADII = 4  # robots are paired up for as long as it takes to drive this far


class FreeSpace(Protocol):
    """What the verifier needs to know of a map."""

    @property
    def walls(self) -> Floats:
        """The boundary as (W, 4) segments."""

    def contains(self, points: Floats) -> Flags:
        """Which of (N, 2) points are in free space."""


Pairs = dict[tuple[int, int], tuple[float, float]]
"""For two robots, their least distance and a time shortly before it."""


class Verifier:
    """Checks plans on one map. A radius or a speed is one number, or one for each robot."""

    def __init__(
        self, space: FreeSpace, radius: ArrayLike, max_speed: ArrayLike, margin: float = 0.0
    ) -> None:
        self._space, self._margin = space, margin
        self._radius, self._speed = np.asarray(radius, float), np.asarray(max_speed, float)
        self._origin = space.walls[0, :2]
        self._low, self._high = bounds_of(space.walls.reshape(-1, 2))
        reach, walls = float(self._radius.max()) + margin, space.walls - np.tile(self._origin, 2)
        pool = ThreadPoolExecutor(1)  # the index is built while the plan is
        self._walls = pool.submit(WallContacts, walls, reach, 1.5 * reach)
        pool.shutdown(wait=False)

    def faults(
        self,
        problem: Problem,
        plan: Plan,
        goal_tolerance: float = TOLERANCE,
        may_leave_walls: bool = False,
        keeps_margin: bool = False,
        check: Callable[[], None] = lambda: None,
    ) -> list[str]:
        """What is wrong with `plan`; nothing if it is valid.

        With `may_leave_walls`, a robot that starts overlapping a wall may do so until it is out,
        provided that it never gets closer. With `keeps_margin`, robots must keep the margin too,
        unless their starts or goals are closer. `check` is called often, and may raise.
        """
        names = problem.names
        if sorted(plan.names) != sorted(names):
            odd = sorted(set(plan.names) ^ set(names))
            return [f"the plan's robots are not the scenario's: {', '.join(odd[:8])}"]
        given = dict(zip(plan.names, plan.waypoints))
        tracks = [given[name] for name in names]
        speeds = np.broadcast_to(self._speed, len(names))
        found = [
            f"{name} {fault}"
            for name, track, start, goal, speed in zip(
                names, tracks, problem.starts, problem.goals, speeds
            )
            if (fault := self._track_fault(track, start, goal, goal_tolerance, speed))
        ]
        if found or not tracks:
            return found
        inside = self._space.contains(problem.starts)
        found += [f"{names[i]} starts inside a wall" for i in np.flatnonzero(~inside)]
        radii, margin = np.broadcast_to(self._radius, len(names)), self._margin * keeps_margin
        pairs, at_walls = both(
            lambda: self.close_pairs(tracks, radii + margin, check),
            lambda: self.wall_faults(names, tracks, radii, margin, may_leave_walls),
        )
        found += at_walls
        for (a, b), (distance, when) in pairs.items():
            ends = lengths(tracks[a][[0, -1], 1:] - tracks[b][[0, -1], 1:])
            if distance < max(radii[a] + radii[b], ends.min() if margin else np.inf) - TOLERANCE:
                found.append(
                    f"{names[a]} and {names[b]} come within {distance:.6f} m after t = {when:.3f} s"
                )
        return found

    def wall_faults(
        self,
        names: Sequence[str],
        tracks: Sequence[Track],
        radii: Floats,
        margin: float,
        may_leave: bool,
    ) -> list[str]:
        """A move may be inside the margin only as far as one of its ends is."""
        rows, ends = self._packed(tracks)
        along = np.empty(len(rows))
        self._walls.result().clearances(rows, ends, along)
        owners = np.repeat(np.arange(len(tracks)), np.diff(ends))
        close = np.flatnonzero(along < radii[owners] + margin - TOLERANCE)
        before = self._standing(rows[close])
        after = self._standing(rows[np.minimum(close + 1, ends[owners[close] + 1] - 1)])
        least = np.minimum(radii[owners[close]], before) if may_leave else radii[owners[close]]
        close = close[along[close] < np.maximum(least, np.minimum(before, after)) - TOLERANCE]
        return [
            f"{names[robot]} comes within {along[close[k]]:.6f} m of a wall"
            f" after t = {rows[close[k], 0]:.3f} s"
            for robot, k in zip(*np.unique(owners[close], return_index=True))
        ]

    def close_pairs(
        self, tracks: Sequence[Track], radii: Floats, check: Callable[[], None] = lambda: None
    ) -> Pairs:
        """The robots that would overlap if they had these radii."""
        rows, ends = self._packed(tracks)
        contacts = RobotContacts(rows, ends, radii - TOLERANCE / 2)
        reach, speed = _WINDOW_RADII * float(np.median(radii)), float(self._speed.max())
        last = float(rows[:, 0].max())
        # A slow plan gets longer windows, so that the work follows its waypoints and not its clock.
        count = int(min(last * speed / reach, 200 + 4 * len(rows) / len(tracks))) + 1
        worst: Pairs = {}
        for begin, end in pairwise(np.linspace(0, last + reach / speed, count + 1).tolist()):
            check()
            for a, b, distance, when in contacts.overlapping(begin, end, 2 * reach):
                worst[a, b] = min(worst.get((a, b), (np.inf, 0.0)), (distance, when))
        return worst

    def clearances(self, tracks: Sequence[Track]) -> Floats:
        """How close each track comes to a wall, up to the largest radius with the margin."""
        rows, ends = self._packed(tracks)
        along = np.empty(len(rows))
        self._walls.result().clearances(rows, ends, along)
        return np.minimum.reduceat(along, ends[:-1])

    def _packed(self, tracks: Sequence[Track]) -> tuple[Floats, Ints]:
        return np.concatenate(tracks) - [0, *self._origin], offsets([len(t) for t in tracks])

    def _standing(self, rows: Floats) -> Floats:
        """The clearance at each of these packed waypoints."""
        found = np.empty(len(rows))
        self._walls.result().clearances(rows, offsets(np.ones(len(rows))), found)
        return found

    def _track_fault(
        self, track: Track, start: Floats, goal: Floats, tolerance: float, speed: float
    ) -> str:
        if track.ndim != 2 or track.shape[1] != 3 or not len(track) or not np.isfinite(track).all():
            return "has waypoints that are not finite [t, x, y] rows"
        steps = track[1:] - track[:-1]
        if track[0, 0] != 0 or (steps[:, 0] <= 0).any():
            return "has times that do not start at 0 and strictly increase"
        if (miss := lengths(track[0, 1:] - start)) > TOLERANCE:
            return f"begins {miss:.6f} m from its start"
        if (miss := lengths(track[-1, 1:] - goal)) > tolerance:
            return f"ends {miss:.6f} m from its goal"
        allowed = speed * steps[:, 0] * (1 + TOLERANCE) + TOLERANCE**2
        if (fast := lengths(steps[:, 1:]) > allowed).any():
            return f"is faster than max_speed at t = {track[fast.argmax(), 0]:.3f} s"
        if (off := (track[:, 1:] < self._low) | (track[:, 1:] > self._high)).any():
            return f"is off the map at t = {track[off.any(axis=1).argmax(), 0]:.3f} s"
        return ""
