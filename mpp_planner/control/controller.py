"""Turns routes and live poses into velocity commands.

Two robots cannot touch, because each stays within its stretch, and stretches keep apart:

1. `locate`: a robot gives back only what it has been seen to pass, and stops if it strays.
2. `extend`: its stretch grows only where no other robot is, or is due first.
3. `steer`: it drives no faster than lets it stop within its stretch, after every command in flight.
4. `avoid`: ORCA checks the result against the walls and the live poses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpp_planner.control.follower import Follower
from mpp_planner.control.orca import Orca
from mpp_planner.control.route import Route
from mpp_planner.control.stretches import Stretches
from mpp_planner.model.arrays import Floats, Track, lengths
from mpp_planner.model.base import CREEP, Base
from mpp_planner.workspace.workspace import Workspace

_ORCA_HORIZON = 0.15  # short: the routes do the avoiding, and the poses are already predicted
_ROBOT_SHARE, _WALL_SHARE = 0.3, 0.6  # of the safety margin, that ORCA keeps

Command = tuple[float, float, float]
"""Forward, leftward and turning speed."""


def orca_for(workspace: Workspace, bases: Sequence[Base]) -> Orca:
    """The collision filter for one map and these bases. It is slow to build on a large map."""
    radius = max(base.size for base in bases)
    return Orca(workspace.walls, radius, max(base.max_speed for base in bases), _ORCA_HORIZON)


@dataclass(frozen=True)
class Splice:
    """A robot's new track, which takes over from its route at the length `at`.

    It follows that route for the further length `shared`. With `at` None, the track is a new
    beginning where the robot stands.
    """

    track: Track
    at: float | None
    shared: float = np.inf


class Controller:
    """Call `step` once a period, on any clock that does not run backwards."""

    def __init__(self) -> None:
        self.followers: list[Follower] = []
        self._orca: Orca | None = None
        self._extent: Floats = np.zeros((2, 2))
        self._stretches: Stretches | None = None
        self._sizes = np.empty((3, 0))

    def use_map(self, workspace: Workspace, orca: Orca) -> None:
        self._orca, self._extent, self._stretches = orca, workspace.bounds, None

    def use_fleet(self, followers: Sequence[Follower]) -> None:
        self.followers, self._stretches = list(followers), None
        sizes = [(f.base.radius, f.base.safety_margin, f.base.max_speed) for f in followers]
        self._sizes = np.array(sizes).reshape(-1, 3).T

    def step(self, now: float, elapsed: float) -> list[Command]:
        """A command for each follower, `elapsed` seconds after the last ones."""
        followers = self.followers
        if not followers:
            return []
        for follower in followers:
            follower.locate(now, elapsed)
        if self._stretches is None:
            self._stretches = Stretches(followers, [f.route for f in followers], self._extent)
        self._stretches.extend()
        safe = self._avoid(np.array([follower.steer() for follower in followers]))
        return [f.command(now, elapsed, x, y) for f, (x, y) in zip(followers, safe.tolist())]

    def splice(self, splices: Sequence[Splice | None]) -> list[int]:
        """Gives the robots new routes on one new clock; None for a robot that is to have none.

        If some have driven on so far that they could not keep to theirs, nothing changes, and they
        are returned.
        """
        routes: list[Route | None] = []
        passed, spans = [], []
        for follower, new in zip(self.followers, splices):
            if new is None or new.at is None:
                routes.append(Route(new.track, follower.base) if new else None)
                passed.append(0.0)
                spans.append((0.0, 0.0))
            else:
                since = max(follower.passed - follower.base.slack, 0)
                routes.append(Route(new.track, follower.base, follower.route, since, new.at))
                passed.append(follower.passed)
                most = min(follower.cleared, new.at + new.shared)
                spans.append((min(max(follower.passed, new.at), most), most))
        stretches = Stretches(self.followers, routes, self._extent)
        cleared = stretches.still_cleared(passed, spans)
        too_far = [
            index
            for index, (follower, new) in enumerate(zip(self.followers, splices))
            if new and new.at is not None and cleared[index] < follower.reach - 1e-6
        ]
        if too_far:
            return too_far
        self._stretches = stretches
        for follower, new, route, length in zip(self.followers, splices, routes, cleared):
            if new is None or route is None:
                follower.drop_route()
            elif new.at is None:
                follower.start(route)
            else:
                follower.go_on(route, length)
        return []

    def _avoid(self, steering: Floats) -> Floats:
        """Safe velocities, from the rows that `Follower.steer` returns."""
        places, moving, wishes, own = (steering[:, k : k + 2].copy() for k in range(0, 8, 2))
        driven = steering[:, 9].astype(np.uint8)
        if self._orca is None or not driven.any():
            return np.zeros_like(wishes)
        radii, margins, speeds = self._sizes
        # Near a start or a goal, the route itself may be inside the margin.
        room = np.minimum(self._orca.clearances(own) - radii, margins).clip(0)
        most = np.where(room < margins / 2, CREEP * speeds, np.inf)
        wishes *= np.minimum(most / np.maximum(lengths(wishes), 1e-9), 1)[:, None]
        left = np.array([f.route.end - f.passed if f.route else 0 for f in self.followers])
        apart = radii + _ROBOT_SHARE * np.minimum(left, margins).clip(0)
        absent = [not f.estimator.has_pose for f in self.followers]
        apart[absent] = np.nan
        headings = steering[:, 8].copy()
        off_walls = radii + _WALL_SHARE * room
        return self._orca.filter(places, moving, wishes, driven, apart, off_walls, headings)
