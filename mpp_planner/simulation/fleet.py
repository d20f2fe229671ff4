"""A simulated fleet, as the supervisor meets it: commands go in late, and poses come out late."""

from collections.abc import Iterator

import numpy as np

from mpp_planner.model.arrays import Flags, Floats
from mpp_planner.simulation.bases import Bodies
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.localisation import Localisation, Report

_SHORTEST_STALL, _LONGEST_STALL = 0.2, 5.0  # seconds, drawn evenly on a logarithmic scale


class SimulatedFleet:
    def __init__(self, bodies: Bodies, trouble: Disturbances, rng: np.random.Generator) -> None:
        count = len(bodies.poses)
        self.bodies, self.time = bodies, 0.0
        self.stops = np.zeros((count, 2)) if trouble.stops is None else trouble.stops
        self._stall_rate, self._stalled_until, self._rng = trouble.stall_rate, np.zeros(count), rng
        self._lags = np.full(count, trouble.lag)
        self._shares = np.ones((count, 3))
        self._shares[:, :2] = np.full(count, trouble.speed_shares)[:, None]
        # The commands summed up over time, from which the mean over any span follows.
        self._times, self._sums = np.array([-1e3, 0.0]), np.zeros((2, count, 3))
        self._localisation = Localisation(bodies.poses, trouble, rng)
        self._localisation.measure(0.0, bodies.poses)

    @property
    def poses(self) -> Floats:
        """The true ones, (N, 3)."""
        return self.bodies.poses

    def step(self, commands: Floats, seconds: float) -> None:
        """Sends (N, 3) forward, leftward and turning speeds, and lets time pass."""
        if self._lags.any():
            commands = self._delayed(commands, seconds)
        frozen = (self.stops[:, 0] <= self.time) & (self.time < self.stops[:, 1])
        if self._stall_rate:
            frozen |= self._stalled(seconds)
        self.bodies.advance(commands * self._shares, frozen, seconds)
        self.time += seconds
        self._localisation.measure(self.time, self.poses)

    def reports(self) -> Iterator[Report]:
        """The poses that have arrived since the last call."""
        return self._localisation.reports(self.time)

    def _stalled(self, seconds: float) -> Flags:
        until, rng = self._stalled_until, self._rng
        begins = (until <= self.time) & (rng.random(len(until)) < self._stall_rate * seconds)
        shares = rng.random(np.count_nonzero(begins))
        until[begins] = self.time + _SHORTEST_STALL * (_LONGEST_STALL / _SHORTEST_STALL) ** shares
        return self.time < until

    def _delayed(self, commands: Floats, seconds: float) -> Floats:
        """The mean of what reaches each base during this step."""
        kept = max(int(np.searchsorted(self._times, self.time - self._lags.max())) - 1, 0)
        self._times = times = np.append(self._times[kept:], self.time + seconds)
        self._sums = sums = np.concatenate(
            [self._sums[kept:], [self._sums[-1] + commands * seconds]]
        )
        ends = np.array([[self.time], [self.time + seconds]]) - self._lags
        row, robots = np.searchsorted(times, ends).clip(1, len(times) - 1), np.arange(len(commands))
        share = (ends - times[row - 1]) / (times[row] - times[row - 1])
        before = sums[row - 1, robots]
        begin, end = before + (sums[row, robots] - before) * share[..., None]
        return np.round((end - begin) / seconds, 9)
