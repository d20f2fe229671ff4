"""A path follower such as a robot has on board, for simulating hand-off."""

import math

import numpy as np

from mpp_planner.fleet.handoff import STOP, Stretch
from mpp_planner.model.arrays import Floats, bearing, lengths, rotated, wrapped
from mpp_planner.model.base import Base

_TURN_FIRST = 0.6  # radians off its aim, from which a differential robot turns on the spot
_GAIN = 3.0  # per second


class Pursuit:
    """Pure pursuit of the path's points. It cuts corners, and stops within `tolerance` of the end.

    Like Nav2's goal checker, it takes no notice of how much path is left.
    """

    def __init__(self, base: Base, look_ahead: float = 0.15, tolerance: float = 0.03) -> None:
        self._base, self._look_ahead, self._tolerance = base, look_ahead, tolerance
        self.follow(STOP)

    def follow(self, stretch: Stretch) -> None:
        """Replaces the path."""
        self._points, self._heading = stretch.points, stretch.heading
        self._is_there, self.is_done = False, not len(stretch.points)

    def command(self, pose: Floats) -> tuple[float, float, float]:
        """Forward, leftward and turning speed."""
        if self.is_done:
            return 0.0, 0.0, 0.0
        base, distances = self._base, lengths(self._points - pose[:2])
        self._is_there |= distances[-1] < self._tolerance
        if self._is_there:
            turn = np.nan_to_num(wrapped(self._heading - pose[2]))
            self.is_done = abs(turn) < base.heading_tolerance / 2
            return 0.0, 0.0, 0.0 if self.is_done else self._spin(turn)
        nearest = int(distances[:40].argmin())
        self._points, distances = self._points[nearest:], distances[nearest:]
        is_far = np.append(distances[:-1] >= self._look_ahead, True)
        aim = rotated(self._points[is_far.argmax()] - pose[:2], -pose[2])
        left = max(distances[-1], lengths(np.diff(self._points, axis=0)).sum())
        speed = min(base.max_speed, math.sqrt(base.max_acceleration * left), _GAIN * left)
        if not base.is_differential:
            forward, left = (aim * speed / math.hypot(*aim)).tolist()
            return forward, left, 0.0
        turn = float(bearing(aim))
        return speed * max(1 - (turn / _TURN_FIRST) ** 2, 0), 0.0, self._spin(2 * turn)

    def _spin(self, turn: float) -> float:
        return float(np.clip(_GAIN * turn, -self._base.max_turn_rate, self._base.max_turn_rate))
