"""How quickly a warm planner answers, and how long a controller step takes."""

import time
from dataclasses import replace
from statistics import median

from mpp_planner.bench.measure import Row
from mpp_planner.bench.problems import generate
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.base import DEFAULT_SAFETY_MARGIN, DRIVES
from mpp_planner.model.budget import DEFAULT_TIME_LIMIT, Budget
from mpp_planner.scenarios import engine_for
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.scenario import simulation_of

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
    """Milliseconds for a step of the supervisor, over a minute of driving in a warehouse."""
    scenario = generate("warehouse", robots, 0.04, seed=0)
    problem, rows = scenario.problem, []
    plan = engine_for(scenario, DEFAULT_SAFETY_MARGIN).solve(problem, Budget(120), "auto", 4, 0)
    for drive in DRIVES:
        engine = engine_for(replace(scenario, drive=drive), DEFAULT_SAFETY_MARGIN)
        simulation = simulation_of(problem, engine, Disturbances(), False, 0)
        simulation.execute(plan, problem.goal_poses.tolist())
        spent = []
        for _ in range(_STEPS):
            simulation.step()
            spent.append(1000 * simulation.control_seconds)
        rows.append(
            {"drive": drive, "robots": robots, "median ms": median(spent), "worst ms": max(spent)}
        )
    return rows
