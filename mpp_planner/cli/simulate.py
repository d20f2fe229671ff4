"""mpp simulate"""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from mpp_planner.cli.check import report_faults
from mpp_planner.cli.plan import plan_scenario
from mpp_planner.cli.terminal import Status
from mpp_planner.control.base import DEFAULT_SAFETY_MARGIN, Base
from mpp_planner.control.controller import Controller, orca_for
from mpp_planner.control.fleet import Disturbances, SimulatedFleet
from mpp_planner.control.simulation import simulate as drive
from mpp_planner.formats.plan_file import write_plan
from mpp_planner.model.arrays import Floats
from mpp_planner.model.budget import Budget


def simulate(options: Namespace, status: Status) -> int:
    scenario, engine, plan = plan_scenario(options, status, DEFAULT_SAFETY_MARGIN)
    problem, rng = scenario.problem, np.random.default_rng(options.seed)
    base = Base(engine.radius, engine.speed, engine.margin, options.drive)
    orca = orca_for(engine.floor.workspace.walls, base)

    def replan(places: Floats) -> Controller:
        again = engine.solve(
            replace(problem, starts=places),
            Budget(options.time_limit),
            options.method,
            options.refine,
            options.seed,
        )
        return Controller(again, scenario.goal_headings, base, orca)

    trace, faults = plan, []
    if count := len(plan.names):
        calm = Disturbances.none(count)
        trouble = Disturbances.drawn(count, plan.makespan, rng) if options.disturb else calm
        poses = np.column_stack([problem.starts, np.nan_to_num(scenario.start_headings)])
        driven = drive(
            plan.names,
            Controller(plan, scenario.goal_headings, base, orca),
            SimulatedFleet(poses, base, trouble, rng),
            base.period,
            replan,
            lambda share: status.show("driving", share),
        )
        trace, faults = driven.trace, [driven.trouble] * bool(driven.trouble)
    faults += engine.verifier.faults(problem, trace, base.goal_tolerance, may_leave_walls=True)
    output = options.output.with_suffix(".failed.json") if faults else options.output
    write_plan(output, trace)
    status.close()
    if faults:
        return report_faults(f"the drive failed; its trace is in {output}", faults)
    print(
        f"{output}: all arrived without contact; {trace.summary} (planned: {plan.makespan:.1f} s)"
    )
    return 0
