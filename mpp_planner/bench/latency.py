"""How quickly a warm planner answers, and how long a controller step takes."""

import time
from statistics import median

import numpy as np

from mpp_planner.bench.measure import Row
from mpp_planner.bench.problems import generate
from mpp_planner.control.base import DEFAULT_SAFETY_MARGIN, DRIVES, Base
from mpp_planner.control.controller import Controller, orca_for
from mpp_planner.control.fleet import Disturbances, SimulatedFleet
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.budget import DEFAULT_TIME_LIMIT, Budget
from mpp_planner.scenarios import engine_for

_STEPS = 1200


def warm_seconds(scenario: Scenario, method: str) -> float:
    """The median time to a first valid plan, once the map work has been done."""
    engine, spent = engine_for(scenario), []
    for seed in range(4):
        began = time.perf_counter()
        engine.solve(scenario.problem, Budget(DEFAULT_TIME_LIMIT), method, 0, seed)
        spent.append(time.perf_counter() - began)
    return median(spent[1:])


def controller_steps(robots: int) -> list[Row]:
    """Milliseconds a step over the first minute of driving in a warehouse."""
    scenario = generate("warehouse", robots, 0.04, seed=0)
    engine, rows = engine_for(scenario, DEFAULT_SAFETY_MARGIN), []
    plan = engine.solve(scenario.problem, Budget(120), "auto", refine_time=4, seed=0)
    for drive in DRIVES:
        base = Base(engine.radius, engine.speed, drive=drive)
        orca = orca_for(engine.floor.workspace.walls, base)
        controller = Controller(plan, scenario.goal_headings, base, orca)
        poses = np.column_stack([scenario.problem.starts, np.zeros(robots)])
        fleet = SimulatedFleet(poses, base, Disturbances.none(robots), np.random.default_rng(0))
        spent = []
        for _ in range(_STEPS):
            measured, began = fleet.measure(), time.perf_counter()
            commands = controller.step(fleet.time, *measured)
            spent.append(1000 * (time.perf_counter() - began))
            fleet.step(commands, base.period)
        rows.append(
            {"drive": drive, "robots": robots, "median ms": median(spent), "worst ms": max(spent)}
        )
    return rows
