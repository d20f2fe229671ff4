"""Simulated robots that obey velocity commands, well or badly."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mpp_planner.control.base import Base
from mpp_planner.model.arrays import Floats, bearing, directions, lengths, wrapped


@dataclass(frozen=True, eq=False)
class Disturbances:
    """What goes wrong with a simulated fleet."""

    speed_shares: Floats  # (N,) of the commanded speed that each robot achieves
    stops: Floats  # (N, 2) the times from and until which each robot is frozen
    noise: float = 0.0  # standard deviation of a position in metres, and of a heading in radians
    latency: float = 0.0  # of poses
    lag: float = 0.0  # of commands

    @classmethod
    def none(cls, count: int) -> "Disturbances":
        return cls(np.ones(count), np.zeros((count, 2)))

    @classmethod
    def drawn(cls, count: int, makespan: float, rng: np.random.Generator) -> "Disturbances":
        """A tenth of the fleet at half speed and a tenth frozen for 10 s, at least one of each."""
        order, share = rng.permutation(count), max(1, count // 10)
        calm = cls.none(count)
        calm.speed_shares[order[:share]] = 0.5
        calm.stops[order[-share:]] = rng.uniform(0, makespan / 2, (share, 1)) + np.array([0, 10])
        return cls(calm.speed_shares, calm.stops, noise=0.01, latency=0.1)


class SimulatedFleet:
    """Discs with the base's limits. Nothing stops them from overlapping."""

    def __init__(
        self, poses: Floats, base: Base, disturbances: Disturbances, rng: np.random.Generator
    ) -> None:
        self.poses = poses.copy()  # (N, 3)
        self.time = 0.0
        self._base, self._disturbances, self._rng = base, disturbances, rng
        self._velocities: Floats = np.zeros((len(poses), 2))
        self._pending: deque[tuple[float, Floats]] = deque([(-np.inf, np.zeros_like(poses))])
        self._history = deque([(0.0, self.poses.copy())])

    def step(self, commands: Floats, seconds: float) -> None:
        """Obeys (N, 3) forward, leftward and turning speeds for a while."""
        base, trouble = self._base, self._disturbances
        self._pending.append((self.time, commands.copy()))
        commands = _as_of(self._pending, self.time - trouble.lag)[1]
        frozen = (trouble.stops[:, 0] <= self.time) & (self.time < trouble.stops[:, 1])
        spin = commands[:, 2].clip(-base.max_turn_rate, base.max_turn_rate) * ~frozen
        halfway = self.poses[:, 2] + spin * seconds / 2
        wanted: Floats = commands[:, :2] * ([1, 0] if base.is_differential else [1, 1])
        wanted = _capped(wanted, base.max_speed) * trouble.speed_shares[:, None]
        if not base.is_differential:  # a holonomic base keeps its momentum in the map's frame
            wanted = _turned(wanted, halfway)
        self._velocities += _capped(wanted - self._velocities, base.max_acceleration * seconds)
        self._velocities[frozen] = 0
        velocities = self._velocities
        if base.is_differential:
            velocities = _turned(velocities, halfway)
        self.poses[:, :2] += velocities * seconds
        self.poses[:, 2] = wrapped(self.poses[:, 2] + spin * seconds)
        self.time += seconds
        self._history.append((self.time, self.poses.copy()))
        _as_of(self._history, self.time - trouble.latency)

    def measure(self) -> tuple[Floats, Floats]:
        """The poses as localisation reports them, and the time of each."""
        stamp, poses = self._history[0]
        noise = self._rng.normal(0, self._disturbances.noise, poses.shape)
        return poses + noise, np.full(len(poses), stamp)


def _as_of(history: deque[tuple[float, Floats]], time: float) -> tuple[float, Floats]:
    """The last entry up to `time`. Those before it are dropped."""
    while len(history) > 1 and history[1][0] <= time + 1e-9:
        history.popleft()
    return history[0]


def _capped(vectors: Floats, most: float) -> Floats:
    return vectors * np.minimum(most / np.maximum(lengths(vectors), 1e-300), 1)[:, None]


def _turned(vectors: Floats, angles: Floats) -> Floats:
    return lengths(vectors)[:, None] * directions(bearing(vectors) + angles)
