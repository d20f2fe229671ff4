"""Simulated bases that obey velocity commands."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, lengths, rotated, wrapped
from mpp_planner.model.base import Base
from mpp_planner.model.problem import Problem
from mpp_planner.workspace.workspace import Workspace


class Bodies(Protocol):
    """What moves the robots."""

    poses: Floats  # (N, 3), the true ones
    contacts: set[tuple[int, int]]  # the pairs that it has seen touch; -1 stands for a wall

    def advance(self, commands: Floats, frozen: Flags, seconds: float) -> None:
        """Obeys (N, 3) forward, leftward and turning speeds. The `frozen` stop dead."""


class Discs:
    """Bodies with nothing but their bases' limits. They pass through each other unnoticed."""

    def __init__(self, poses: Floats, bases: Sequence[Base]) -> None:
        self.poses = poses.copy()
        self.contacts: set[tuple[int, int]] = set()
        limits = [(b.max_speed, b.max_turn_rate, b.max_acceleration) for b in bases]
        self._speeds, self._turn_rates, self._accelerations = np.array(limits).reshape(-1, 3).T
        self._is_holonomic = np.array([not base.is_differential for base in bases])
        # A holonomic base keeps its momentum in the map's frame, a differential one in its own.
        self._velocities: Floats = np.zeros((len(poses), 2))

    def advance(self, commands: Floats, frozen: Flags, seconds: float) -> None:
        spin = commands[:, 2].clip(-self._turn_rates, self._turn_rates) * ~frozen
        halfway = self.poses[:, 2] + spin * seconds / 2
        wanted = np.column_stack([commands[:, 0], commands[:, 1] * self._is_holonomic])
        wanted = rotated(capped(wanted, self._speeds), halfway * self._is_holonomic)
        self._velocities += capped(wanted - self._velocities, self._accelerations * seconds)
        self._velocities[frozen] = 0
        self.poses[:, :2] += rotated(self._velocities, halfway * ~self._is_holonomic) * seconds
        self.poses[:, 2] = wrapped(self.poses[:, 2] + spin * seconds)


def bodies_for(problem: Problem, bases: Sequence[Base], walls: Workspace | None) -> Bodies:
    """At the problem's starts: in the physics engine if there are `walls`, else plain discs."""
    poses = np.nan_to_num(problem.start_poses)
    if walls is None or not len(poses):
        return Discs(poses, bases[: len(poses)])
    from mpp_planner.simulation.physics import Physics

    return Physics(poses, bases, walls)


def capped(vectors: Floats, most: Floats) -> Floats:
    """(N, 2) vectors, each shortened to its greatest length."""
    return vectors * np.minimum(most / np.maximum(lengths(vectors), 1e-300), 1)[:, None]
