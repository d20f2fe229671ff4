"""A scenario as a simulation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpp_planner.engine import Engine
from mpp_planner.fleet.codes import Refusal
from mpp_planner.fleet.survey import Survey
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import Problem
from mpp_planner.replanning.requests import Area, Site
from mpp_planner.simulation.bases import bodies_for
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.fleet import SimulatedFleet
from mpp_planner.simulation.run import Simulation
from mpp_planner.simulation.streams import Streams

_GIVE_UP = 600.0  # seconds in which no robot reaches a goal of its stream

Progress = Callable[[float | None], None]


@dataclass(frozen=True, eq=False)
class Drive:
    """What a simulated fleet really did."""

    trace: Plan
    faults: list[str]
    reached: Floats | None = None  # how many goals of its stream each robot reached


def simulation_of(
    problem: Problem, engine: Engine, trouble: Disturbances, has_physics: bool, seed: int
) -> Simulation:
    bodies = bodies_for(problem, engine.bases, engine.floors.workspace if has_physics else None)
    fleet = SimulatedFleet(bodies, trouble, np.random.default_rng([seed, 1]))
    return Simulation(problem.names, engine.bases, engine.floors, fleet)


def drive_plan(
    simulation: Simulation,
    problem: Problem,
    engine: Engine,
    plan: Plan,
    duration: float = np.inf,
    progress: Progress = lambda _: None,
) -> Drive:
    """Until all have arrived, the drive has failed, or the time is up."""
    batch = simulation.execute(plan, problem.goal_poses.tolist())

    def is_done() -> bool:
        progress(min(simulation.now / max(min(plan.makespan, duration), 1e-9), 1))
        return batch.is_done

    simulation.run(is_done, duration)
    tolerance = engine.bases[0].goal_tolerance if batch.is_done and not batch.failure else np.inf
    trace, faults = _checked(simulation, problem, engine, tolerance)
    return Drive(trace, [str(batch.failure)] * bool(batch.failure) + faults)


def require_room_at_goals(scenario: Scenario, engine: Engine) -> None:
    """Raises InputError for a goal that would be refused, before the drive gets to it."""
    problem = scenario.problem
    survey = Survey.of(Site(Area(engine.floors.workspace)), engine.bases)
    for name, base, goal in zip(problem.names, engine.bases, problem.goal_poses):
        for each in scenario.streams.get(name, [goal]):
            try:
                survey.require_room(name, base, each)
            except Refusal as refusal:
                raise InputError(str(refusal).removeprefix("request: ")) from None


def drive_streams(
    simulation: Simulation,
    scenario: Scenario,
    engine: Engine,
    duration: float = np.inf,
    progress: Progress = lambda _: None,
) -> Drive:
    """Until all goals have been reached or the time is up. A plain `goal` is a stream of one."""
    problem = scenario.problem
    simulation.planner.prepare(engine.bases)
    goals = {name: [goal] for name, goal in zip(problem.names, problem.goal_poses.tolist())}
    streams = Streams(
        simulation, goals | {n: each.tolist() for n, each in scenario.streams.items()}
    )

    def is_done() -> bool:
        streams.update()
        progress(simulation.now / duration if duration < np.inf else None)
        return streams.is_done or simulation.now > streams.progress_at + _GIVE_UP

    simulation.run(is_done, duration)
    trace, faults = _checked(simulation, problem, engine, np.inf)
    if not streams.is_done and simulation.now > streams.progress_at + _GIVE_UP:
        faults.append(f"no robot reached a goal for {_GIVE_UP:g} s")
    return Drive(trace, streams.failures + faults, streams.reached)


def _checked(
    simulation: Simulation, problem: Problem, engine: Engine, tolerance: float
) -> tuple[Plan, list[str]]:
    trace, names = simulation.trace.plan(), [*problem.names, "a wall"]
    touched = sorted(simulation.fleet.bodies.contacts)
    faults = [f"the physics engine saw {names[b]} touch {names[a]}" for a, b in touched]
    return trace, faults + engine.verifier.faults(problem, trace, tolerance, may_leave_walls=True)
