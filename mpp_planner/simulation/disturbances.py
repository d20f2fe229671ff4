"""What goes wrong with a simulated fleet."""

from dataclasses import dataclass

import numpy as np

from mpp_planner.model.arrays import Floats

Each = Floats | float
"""One value for all robots, or one for each."""


@dataclass(frozen=True, eq=False)
class Disturbances:
    """By default, nothing does."""

    speed_shares: Each = 1.0  # of the commanded speed that a robot achieves
    stops: Floats | None = None  # (N, 2) the times from and until which each robot is frozen
    stall_rate: float = 0.0  # further, short stops of each robot, per second
    lag: Each = 0.0  # of commands
    latency: float = 0.0  # of poses
    noise: float = 0.0  # standard deviation of a position in metres, and of a heading in radians
    pose_period: Each = 0.0  # the least time between a robot's poses
    loss: Each = 0.0  # the share of poses that never arrive
    reordering: float = 0.0  # the share that arrive after later ones
    correction: float = 0.0  # localisation drifts by up to this many metres, then snaps back
    skew: Each = 0.0  # how far a robot's clock is ahead

    @classmethod
    def drawn(cls, count: int, duration: float, rng: np.random.Generator) -> "Disturbances":
        """Those of `mpp simulate --disturb`, for a drive of about this duration."""
        order, tenth = rng.permutation(count), max(1, count // 10)
        shares, stops = np.ones(count), np.zeros((count, 2))
        shares[order[:tenth]] = 0.5
        stops[order[-tenth:]] = rng.uniform(0, duration / 2, (tenth, 1)) + np.array([0, 10])
        return cls(
            shares,
            stops,
            lag=rng.uniform(0, 0.4, count),
            latency=0.1,
            noise=0.01,
            pose_period=np.where(rng.random(count) < 0.25, 0.2, 0.0),
            loss=rng.uniform(0, 0.2, count),
            reordering=0.05,
            correction=0.03,
            skew=rng.uniform(-2, 2, count) * (rng.random(count) < 0.5),
        )
