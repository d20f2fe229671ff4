"""Runs the controller against a simulated fleet, as fast as it computes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpp_planner.control.controller import Controller
from mpp_planner.control.fleet import SimulatedFleet
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import PlanningError, among, listed
from mpp_planner.model.plan import Plan

_GIVE_UP_SECONDS = 30.0  # of simulated time in which nobody gets any further


@dataclass(frozen=True)
class Drive:
    """What a simulated fleet really did."""

    trace: Plan
    trouble: str  # why not all robots arrived; empty if they did


def simulate(
    names: Sequence[str],
    controller: Controller,
    fleet: SimulatedFleet,
    period: float,
    replan: Callable[[Floats], Controller],
    on_step: Callable[[float], None] = lambda _: None,
) -> Drive:
    """Drives until all arrive or nothing moves. `on_step` hears the share of the way done.

    When a robot is off its path the fleet stops, and `replan` is given its (N, 2) positions.
    """
    times, places = [0.0], [fleet.poses[:, :2].copy()]
    whole = max(float(controller.remaining.sum()), 1e-9)
    best, best_time, trouble = np.inf, 0.0, ""
    while not controller.arrived.all() and fleet.time < best_time + _GIVE_UP_SECONDS:
        commands = controller.step(fleet.time, *fleet.measure())
        if controller.astray.any():
            commands[:] = 0
            if len(places) > 3 and (places[-1] == places[-4]).all():
                try:
                    controller = replan(np.mean([fleet.measure()[0] for _ in range(4)], 0)[:, :2])
                except PlanningError as error:
                    astray = listed(among(names, controller.astray))
                    trouble = f"{astray} left the path, and no new plan was made: {error}"
                    break
        fleet.step(commands, period)
        times.append(fleet.time)
        places.append(fleet.poses[:, :2].copy())
        if (left := float(controller.remaining.sum())) < best - 1e-3:
            best, best_time = left, fleet.time
        on_step(max(1 - left / whole, 0))
    if not (trouble or controller.arrived.all()):
        trouble = hold_up(names, controller)
    return Drive(trace_of(names, np.array(times), np.array(places)), trouble)


def hold_up(names: Sequence[str], controller: Controller) -> str:
    """Says which robots have not arrived, and which of them the others are waiting for."""
    late = ~controller.arrived
    causes = late & (controller.waiting_for < 0)
    text = f"{listed(among(names, causes))} did not get on"
    if (waiting := late & ~causes).any():
        text += f", holding up {listed(among(names, waiting))}"
    return text


def trace_of(names: Sequence[str], times: Floats, places: Floats) -> Plan:
    """(T,) times and (T, N, 2) places as a plan, without the samples inside a rest."""
    moved = (np.diff(places, axis=0) != 0).any(axis=2)
    still = np.zeros((1, len(names)), bool)
    keep = np.vstack([~still, moved]) | np.vstack([moved, still])
    tracks = (np.column_stack([times, places[:, k]])[keep[:, k]] for k in range(len(names)))
    return Plan(tuple(names), tuple(tracks))
