"""mpp plan"""

import logging
import math
import time
from argparse import Namespace

from mpp_planner.bench.trial import leave_figures
from mpp_planner.cli.terminal import Status
from mpp_planner.formats.files import naming, require_writable
from mpp_planner.formats.plan_file import write_plan
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.budget import Budget
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import positive
from mpp_planner.planner import Engine
from mpp_planner.scenarios import open_scenario, require_no_input


def plan(options: Namespace, status: Status) -> int:
    _, _, found = plan_scenario(options, status, default_margin=0.0)
    status.show("writing")
    began = time.monotonic()
    write_plan(options.output, found)
    leave_figures({**found.timings, "writing": time.monotonic() - began})
    status.close()
    print(f"{options.output}: {found.summary}")
    return 0


def plan_scenario(
    options: Namespace, status: Status, default_margin: float
) -> tuple[Scenario, Engine, Plan]:
    """Plans as the options say, within a time limit that began with the program."""
    limit = positive("--time-limit", options.time_limit)
    positive("--refine", options.refine, zero_allowed=True)
    positive("--seed", options.seed, zero_allowed=True)
    require_writable(options.output)
    status.deadline = status.began + limit
    status.show("reading")
    scenario, engine = open_scenario(options.scenario, default_margin)
    require_no_input(options.output, options.scenario, scenario)
    budget = Budget(limit, on_stage=status.show, began=status.began)
    with naming(options.scenario):
        found = engine.solve(scenario.problem, budget, options.method, options.refine, options.seed)
    status.deadline = math.inf
    for note in found.notes:
        logging.warning(note)
    return scenario, engine, found
