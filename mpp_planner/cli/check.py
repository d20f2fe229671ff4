"""mpp check"""

import math
import sys
from argparse import Namespace

from mpp_planner.cli.terminal import Status
from mpp_planner.formats.plan_file import read_plan
from mpp_planner.model.errors import listed
from mpp_planner.model.problem import positive
from mpp_planner.scenarios import open_scenario

FAULT = 1


def check(options: Namespace, status: Status) -> int:
    tolerance = positive("--goal-tolerance", options.goal_tolerance, zero_allowed=True)
    status.show("reading")
    scenario, engine = open_scenario(options.scenario)
    plan = read_plan(options.plan)
    status.show("checking")
    faults = engine.verifier.faults(
        scenario.problem, plan, math.inf if scenario.streams else tolerance
    )
    status.close()
    if faults:
        return report_faults(f"{options.plan} is not valid", faults)
    print(f"{options.plan}: valid; {plan.summary}")
    return 0


def report_faults(heading: str, faults: list[str]) -> int:
    """Prints the first few faults, and returns the exit status for them."""
    print(f"mpp: {heading}:\n  " + listed(faults, 10, "\n  "), file=sys.stderr)
    return FAULT
