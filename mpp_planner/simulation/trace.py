"""Records what robots did, as a plan."""

from array import array
from collections.abc import Sequence

import numpy as np

from mpp_planner.model.arrays import Floats
from mpp_planner.model.plan import Plan
from mpp_planner.model.tolerances import TRACE_TOLERANCE


class Trace:
    """Drops the samples that lie on a straight, steady move, so that hours take little memory."""

    def __init__(self, names: Sequence[str], places: Floats) -> None:
        self._names = tuple(names)
        self._kept = [array("d", (0.0, x, y)) for x, y in places.tolist()]
        self._anchors, self._since = places.copy(), np.zeros((len(places), 1))
        self._last, self._time = places.copy(), 0.0
        # The velocities from the last kept sample that pass all those since closely enough.
        self._least, self._most = np.full_like(places, -np.inf), np.full_like(places, np.inf)

    def add(self, time: float, places: Floats) -> None:
        """Takes the (N, 2) places at a later time."""
        velocities = (places - self._anchors) / (time - self._since)
        misses = (velocities < self._least) | (velocities > self._most)
        if len(robots := np.flatnonzero(misses[:, 0] | misses[:, 1])):
            for robot, place in zip(robots.tolist(), self._last[robots].tolist()):
                self._kept[robot].extend((self._time, *place))
            self._anchors[robots], self._since[robots] = self._last[robots], self._time
            self._least[robots], self._most[robots] = -np.inf, np.inf
            velocities = (places - self._anchors) / (time - self._since)
        # A robot that stops must be seen to, or its arrival would be smeared over the rest.
        is_resting = (places == self._last).all(axis=1, keepdims=True)
        leeway = np.where(is_resting, 0, TRACE_TOLERANCE / 2 / (time - self._since))
        np.maximum(self._least, velocities - leeway, out=self._least)
        np.minimum(self._most, velocities + leeway, out=self._most)
        self._last, self._time = places.copy(), time

    def plan(self) -> Plan:
        tracks = []
        for kept, place in zip(self._kept, self._last.tolist()):
            rest = (self._time, *place) if place != kept[-2:].tolist() else ()
            tracks.append(np.append(kept, rest).reshape(-1, 3))
        return Plan(self._names, tuple(tracks))
