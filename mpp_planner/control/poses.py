"""Where the robots will be when the next command takes effect, from late and noisy poses."""

from collections import deque

import numpy as np

from mpp_planner.control.base import Base
from mpp_planner.control.lag import LONGEST_LAG, LagEstimate
from mpp_planner.model.arrays import Flags, Floats, lengths, wrapped

_SMOOTHING_SECONDS = 0.12


class PoseFilter:
    """Dead reckoning from the commands, pulled towards each new pose. Poses are x, y, heading."""

    def __init__(self, count: int, base: Base) -> None:
        self._base = base
        self.poses = np.full((count, 3), np.nan)
        self.seen = np.full((count, 2), np.nan)  # the latest positions, as they came
        self.fresh = np.zeros(count, bool)
        self.jumped = np.zeros(count, bool)  # in the last update
        self._lag = LagEstimate(count, base.pose_timeout)
        self._stamps = np.full(count, -np.inf)
        self._now: float | None = None
        self._commands: deque[tuple[float, Floats]] = deque()  # when, and map-frame velocities

    def commanded(self, now: float, velocities: Floats) -> None:
        """Notes the (N, 3) map-frame velocities and turn rates that hold from now on."""
        self._commands.append((now, velocities))
        self._lag.commanded(now, velocities[:, 2])
        oldest = now - self._base.pose_timeout - LONGEST_LAG
        while len(self._commands) > 1 and self._commands[1][0] < oldest:
            self._commands.popleft()

    def update(self, now: float, measured: Floats, stamps: Floats) -> None:
        """Takes each robot's latest pose and its time; NaN for one that has none."""
        elapsed = 0.0 if self._now is None else now - self._now
        self._now = now
        if self._commands:
            self.poses[self.fresh] += self._commands[-1][1][self.fresh] * elapsed
        fresh: Flags = np.isfinite(measured).all(axis=1) & (now - stamps <= self._base.pose_timeout)
        is_new = fresh & (stamps != self._stamps)
        self._lag.observe(measured[:, 2], stamps, is_new)
        error = measured + self._driven_since(stamps - self._lag.seconds, now) - self.poses
        error[:, 2] = wrapped(error[:, 2])
        since = np.where(is_new, stamps - self._stamps, 0).clip(0)
        plausible = self._base.slack + self._base.radius / 4 + self._base.max_speed * since
        self.jumped = is_new & (lengths(measured[:, :2] - self.seen) > plausible)
        self.seen[is_new] = measured[is_new, :2]

        trust = np.where(self.jumped | ~self.fresh, 1, 1 - np.exp(-since / _SMOOTHING_SECONDS))
        self.poses[is_new] += (error * trust[:, None])[is_new]
        unknown = is_new & np.isnan(self.poses[:, 0])
        self.poses[unknown] = measured[unknown]
        self._stamps[is_new] = stamps[is_new]
        self.fresh = fresh

    def _driven_since(self, stamps: Floats, now: float) -> Floats:
        driven = np.zeros_like(self.poses)
        until, oldest = now, np.nanmin(stamps, initial=now)
        for begin, velocities in reversed(self._commands):
            if until <= oldest:
                break
            driven += velocities * (until - np.fmax(stamps, begin)).clip(0)[:, None]
            until = begin
        return driven
