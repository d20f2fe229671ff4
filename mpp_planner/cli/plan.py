"""mpp plan"""

import logging
import math
import time
from argparse import Namespace

from mpp_planner.bench.trial import leave_figures
from mpp_planner.cli.terminal import Status
from mpp_planner.engine import Engine
from mpp_planner.formats.files import naming, require_writable
from mpp_planner.formats.plan_file import write_plan
from mpp_planner.formats.scenario import Scenario, read_scenario
from mpp_planner.model.budget import Budget
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import positive
from mpp_planner.scenarios import engine_for, require_no_input, require_one_goal_each


def plan(options: Namespace, status: Status) -> int:
    scenario = read_for_planning(options, status)
    require_one_goal_each(options.scenario, scenario)
    with naming(options.scenario):
        found = solve(engine_for(scenario), scenario, options, status)
    status.show("writing")
    began = time.monotonic()
    write_plan(options.output, found)
    leave_figures({**found.timings, "writing": time.monotonic() - began})
    status.close()
    print(f"{options.output}: {found.summary}")
    return 0


def read_for_planning(options: Namespace, status: Status) -> Scenario:
    """Checks the options, and starts the time limit, which began with the program."""
    limit = positive("--time-limit", options.time_limit)
    positive("--refine", options.refine, zero_allowed=True)
    positive("--seed", options.seed, zero_allowed=True)
    require_writable(options.output)
    status.deadline = status.began + limit
    status.show("reading")
    return read_scenario(options.scenario)


def solve(engine: Engine, scenario: Scenario, options: Namespace, status: Status) -> Plan:
    """Plans as the options say."""
    require_no_input(options.output, options.scenario, scenario)
    budget = Budget(options.time_limit, on_stage=status.show, began=status.began)
    found = engine.solve(scenario.problem, budget, options.method, options.refine, options.seed)
    status.deadline = math.inf
    for note in found.notes:
        logging.warning(note)
    return found
