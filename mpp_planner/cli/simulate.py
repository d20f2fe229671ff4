"""mpp simulate"""

import logging
import math
from argparse import Namespace
from dataclasses import replace
from functools import partial

import numpy as np

from mpp_planner.cli.check import report_faults
from mpp_planner.cli.plan import read_for_planning, solve
from mpp_planner.cli.terminal import Status
from mpp_planner.docking.margins import require_standing_room
from mpp_planner.engine import Engine
from mpp_planner.formats.files import naming
from mpp_planner.formats.plan_file import write_plan
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.base import DEFAULT_SAFETY_MARGIN
from mpp_planner.model.problem import positive
from mpp_planner.replanning.requests import Options
from mpp_planner.scenarios import engine_for, require_no_input
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.run import Simulation
from mpp_planner.simulation.scenario import (
    Drive,
    drive_plan,
    drive_streams,
    require_room_at_goals,
    simulation_of,
)

_log = logging.getLogger(__name__)
_STREAM_SECONDS = 600.0  # over which a stream's disturbances are spread, if it has no duration


def simulate(options: Namespace, status: Status) -> int:
    duration = math.inf if options.duration is None else positive("--duration", options.duration)
    scenario = read_for_planning(options, status)
    scenario = replace(scenario, drive=options.drive or scenario.drive or "holonomic")
    problem, progress = scenario.problem, partial(status.show, "driving")
    with naming(options.scenario):
        engine = engine_for(scenario, DEFAULT_SAFETY_MARGIN)
        plan = None if scenario.streams else solve(engine, scenario, options, status)
        if plan is None:
            require_no_input(options.output, options.scenario, scenario)
            standing = replace(problem, goals=engine.standing_places(problem.starts))
            require_standing_room(engine.floor, standing, engine.radii(len(problem.names)))
            require_room_at_goals(scenario, engine)
    if not engine.margin:
        _log.warning("a safety_margin of 0 leaves no room for tracking error, so robots may touch")
    status.deadline = math.inf
    if plan is None:
        seconds = _STREAM_SECONDS if duration == math.inf else duration
        simulation = _simulation(scenario, engine, seconds, options)
        drive = drive_streams(simulation, scenario, engine, duration, progress)
        assert drive.reached is not None
        goals, seconds = int(drive.reached.sum()), max(simulation.now, 1e-9)
        result = f"{goals} goals in {seconds:.1f} s without contact, {goals / seconds:.3f} a second"
        result += f"; the robot with fewest reached {drive.reached.min()}"
    else:
        drive, ending = Drive(plan, []), "all arrived"
        if plan.names:
            simulation = _simulation(scenario, engine, plan.makespan, options)
            drive = drive_plan(simulation, problem, engine, plan, duration, progress)
            ending = "time was up" if simulation.supervisor.is_active else ending
        result = f"{ending} without contact; {drive.trace.summary} (planned: {plan.makespan:.1f} s)"

    output = options.output
    if drive.faults and not output.is_char_device():
        output = output.with_suffix(".failed.json")
    write_plan(output, drive.trace)
    status.close()
    if drive.faults:
        return report_faults(f"the drive failed; its trace is in {output}", drive.faults)
    print(f"{output}: {result}")
    return 0


def _simulation(
    scenario: Scenario, engine: Engine, seconds: float, options: Namespace
) -> Simulation:
    rng, problem = np.random.default_rng(options.seed), scenario.problem
    drawn = Disturbances.drawn(len(problem.names), seconds, rng)
    trouble = drawn if options.disturb else Disturbances()
    simulation = simulation_of(problem, engine, trouble, options.physics, options.seed)
    simulation.supervisor.options = Options(
        options.method, options.time_limit, options.refine, options.seed
    )
    return simulation
