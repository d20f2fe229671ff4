"""Reveals each robot's goals to the supervisor one at a time."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mpp_planner.fleet.codes import Refusal
from mpp_planner.fleet.robot import Order
from mpp_planner.model.arrays import Floats, Track, lengths
from mpp_planner.model.tolerances import TRACE_TOLERANCE
from mpp_planner.simulation.run import Simulation

_REACH = 0.05  # metres from its goal, at which a robot's centre has reached it


class Streams:
    """`goals` has an iterable of x, y and heading for each robot. The last one is driven to."""

    def __init__(self, simulation: Simulation, goals: Mapping[str, Any]) -> None:
        self._simulation, names = simulation, simulation.names
        self._goals: list[Iterator[Any]] = [iter(goals.get(name, ())) for name in names]
        self._places = np.full((len(names), 2), np.inf)
        self._orders: dict[int, Order] = {}
        self.reached = np.zeros(len(names), int)
        self.progress_at = 0.0  # when a goal was last reached
        self.failures: list[str] = []
        for robot in range(len(names)):
            self._reveal(robot)

    @property
    def is_done(self) -> bool:
        return bool(np.isinf(self._places).all()) and not self._simulation.supervisor.is_active

    def update(self) -> None:
        """Call this after every step."""
        simulation = self._simulation
        is_there = lengths(simulation.fleet.poses[:, :2] - self._places) <= _REACH
        for robot in np.flatnonzero(is_there).tolist():
            self.reached[robot] += 1
            self.progress_at = simulation.now
            self._reveal(robot)
        for robot, order in [each for each in self._orders.items() if each[1].is_done]:
            del self._orders[robot]
            if order.failure:
                self.failures.append(str(order.failure))
                self._reveal(robot)
            elif math.isfinite(self._places[robot, 0]):  # its localisation is too far out
                self.failures.append(f"{order.robot} stopped short of a goal")
                self._reveal(robot)

    def _reveal(self, robot: int) -> None:
        self._places[robot] = np.inf
        for x, y, heading in self._goals[robot]:
            try:
                name = self._simulation.names[robot]
                self._orders[robot] = self._simulation.supervisor.go_to(name, (x, y, heading))
            except Refusal as refusal:
                self.failures.append(str(refusal))
            else:
                self._places[robot] = x, y
                return


def goals_reached(track: Track, goals: Floats) -> int:
    """How many of the (G, 2 or 3) goals a trace passes, in their order."""
    tails, steps, first = track[:-1, 1:], np.diff(track[:, 1:], axis=0), 0
    for count, goal in enumerate(goals[:, :2]):
        shares = ((goal - tails) * steps).sum(axis=1) / (lengths(steps) ** 2 + 1e-300)
        misses = lengths(tails + steps * shares.clip(0, 1)[:, None] - goal)[first:]
        if not len(hits := np.flatnonzero(misses <= _REACH + TRACE_TOLERANCE)):
            return count
        first += int(hits[0])
    return len(goals)
