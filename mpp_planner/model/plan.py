"""Timed paths for a fleet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpp_planner.model.arrays import Floats, Track, lengths, path_length
from mpp_planner.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Plan:
    """Every robot's path on one clock, in the map's frame, in metres and seconds.

    A robot moves straight and at constant speed between waypoints, and stays at its last one.
    """

    names: tuple[str, ...]
    waypoints: tuple[Track, ...]  # for each robot, (K, 3) rows of t, x, y; t rises from 0
    notes: tuple[str, ...] = ()  # what the caller should know, such as a start inside the margin
    timings: Mapping[str, float] = field(default_factory=dict)  # seconds spent in each stage

    def positions(self, t: float) -> Floats:
        """Where the robots are at time `t`, (N, 2)."""
        if np.ndim(t) != 0:
            raise InputError(f"t must be one time, not an array of shape {np.shape(t)}")
        if t is None or isinstance(t, str):
            raise InputError(f"t must be a number of seconds, not {t!r}")
        return np.array(
            [[np.interp(t, w[:, 0], w[:, axis]) for axis in (1, 2)] for w in self.waypoints]
        ).reshape(-1, 2)

    @cached_property
    def lengths(self) -> Floats:
        """How far each robot drives, (N,)."""
        return np.array([path_length(track[:, 1:]) for track in self.waypoints])

    @cached_property
    def arrivals(self) -> Floats:
        """When each robot stops for good, (N,)."""
        return np.array(
            [
                w[1:, 0][lengths(np.diff(w[:, 1:], axis=0)) > 0].max(initial=0)
                for w in self.waypoints
            ]
        )

    @property
    def makespan(self) -> float:
        """When the last robot arrives."""
        return float(self.arrivals.max(initial=0.0))

    @property
    def summary(self) -> str:
        """The main figures, as a line for people."""
        robots = f"{len(self.names)} robot{'' if len(self.names) == 1 else 's'}"
        return f"{robots}, makespan {self.makespan:.1f} s, {self.lengths.sum():.1f} m in all"
