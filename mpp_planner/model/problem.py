"""What is asked of the planner."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from mpp_planner.model import limits
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError, among, listed

METHODS = ("auto", "paper")


@dataclass(frozen=True, eq=False)
class Problem:
    """Named robots with their starts and goals, each (N, 2)."""

    names: tuple[str, ...]
    starts: Floats
    goals: Floats
    start_headings: Floats  # (N,), NaN where none is given
    goal_headings: Floats

    @classmethod
    def checked(
        cls, starts: ArrayLike, goals: ArrayLike, names: Sequence[str] | None = None
    ) -> "Problem":
        """A problem from a caller's values; raises InputError if they do not make one."""
        begin, end = as_points("starts", starts), as_points("goals", goals)
        limits.require("robots", len(begin), limits.ROBOTS)
        if not (names is None or isinstance(names, Iterable)):
            raise InputError(f"names must be a list, not {names!r}")
        labels = [f"r{i}" for i in range(len(begin))] if names is None else list(map(str, names))
        if not len(begin) == len(end) == len(labels):
            raise InputError(f"{len(begin)} starts, {len(end)} goals and {len(labels)} names")
        if twice := [name for name, count in Counter(labels).items() if count > 1]:
            raise InputError(f"robot names are used twice: {listed(twice)}", robots=twice)
        finite = np.isfinite(np.hstack([begin, end])).all(axis=1)
        if broken := among(labels, ~finite):
            raise InputError(f"the start or goal of {listed(broken)} is not finite", robots=broken)
        return cls(tuple(labels), begin, end, *np.full((2, len(labels)), np.nan))

    @classmethod
    def of_poses(cls, starts: Floats, goals: Floats, names: Sequence[str]) -> "Problem":
        """As `checked`, from (N, 3) rows of x, y and heading."""
        problem = cls.checked(starts[:, :2], goals[:, :2], names)
        return replace(problem, start_headings=starts[:, 2], goal_headings=goals[:, 2])

    @property
    def start_poses(self) -> Floats:
        return np.column_stack([self.starts, self.start_headings])

    @property
    def goal_poses(self) -> Floats:
        return np.column_stack([self.goals, self.goal_headings])


def positive(name: str, value: float, zero_allowed: bool = False) -> float:
    """`value` as a float; raises InputError unless it is finite and above zero."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or value < 0 or (value == 0 and not zero_allowed):
        bound = "zero or more" if zero_allowed else "above zero"
        raise InputError(f"{name} must be a finite number, {bound}, not {value!r}")
    return float(value)


def as_points(name: str, values: ArrayLike) -> Floats:
    """A caller's values as an (N, 2) array; raises InputError if they are anything else."""
    try:
        points = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be (N, 2) numbers: {error}") from None
    if points.size == 0:
        return np.empty((0, 2))
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"{name} must have shape (N, 2), not {points.shape}")
    return points
