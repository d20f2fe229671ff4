"""The poses that simulated robots report: late, noisy, drifting, lost and out of order."""

from collections.abc import Iterator

import numpy as np

from mpp_planner.model.arrays import Floats, directions, lengths
from mpp_planner.simulation.disturbances import Disturbances

_DRIFT = 0.02  # metres of error for each metre driven
_SMALLEST_CORRECTION = 2 / 3  # of the largest
_HELD_BACK = 0.1, 0.3  # seconds by which a pose that comes out of order is later

Report = tuple[int, tuple[float, float, float], float]
"""A robot, its pose, and the stamp by its own clock."""


class Localisation:
    def __init__(self, poses: Floats, trouble: Disturbances, rng: np.random.Generator) -> None:
        self._trouble, self._rng, self._count = trouble, rng, len(poses)
        self._places = poses[:, :2].copy()
        self._due = np.zeros(self._count)
        self._drifted, self._limits, self._bearings = np.zeros((3, self._count))
        self._on_the_way: list[tuple[float, Floats]] = []  # when each batch of rows arrives

    def measure(self, now: float, poses: Floats) -> None:
        """Takes the true (N, 3) poses, of which some are reported."""
        trouble, rng = self._trouble, self._rng
        rows = np.empty((self._count, 5))
        rows[:, 0], rows[:, 1:4], rows[:, 4] = np.arange(self._count), poses, now + trouble.skew
        if trouble.correction:
            rows[:, 1:3] += self._drift(poses[:, :2])
        if trouble.noise:
            rows[:, 1:4] += rng.normal(0, trouble.noise, poses.shape)
        is_due = now >= self._due - 1e-9
        self._due = np.where(is_due, now + trouble.pose_period, self._due)
        rows = rows[is_due & (rng.random(self._count) >= trouble.loss)]
        if (late := rng.random(len(rows)) < trouble.reordering).any():
            self._on_the_way.append((now + trouble.latency + rng.uniform(*_HELD_BACK), rows[late]))
        self._on_the_way.append((now + trouble.latency, rows[~late]))

    def reports(self, now: float) -> Iterator[Report]:
        """Those that have arrived since the last call."""
        arrived = [each for each in self._on_the_way if each[0] <= now + 1e-9]
        self._on_the_way = [each for each in self._on_the_way if each[0] > now + 1e-9]
        for _, rows in sorted(arrived, key=lambda each: each[0]):
            for robot, x, y, heading, stamp in rows.tolist():
                yield int(robot), (x, y, heading), stamp

    def _drift(self, places: Floats) -> Floats:
        self._drifted += _DRIFT * lengths(places - self._places)
        self._places = places.copy()
        if count := np.count_nonzero(snapped := self._drifted >= self._limits):
            self._drifted[snapped] = 0
            self._bearings[snapped] = self._rng.uniform(-np.pi, np.pi, count)
            shares = self._rng.uniform(_SMALLEST_CORRECTION, 1, count)
            self._limits[snapped] = self._trouble.correction * shares
        return directions(self._bearings) * self._drifted[:, None]
