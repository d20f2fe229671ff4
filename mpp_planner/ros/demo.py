"""The planner node and the simulated fleet, as separate processes, from request to arrival."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from mpp_planner.formats.plan_file import read_plan
from mpp_planner.model.errors import PlanningError
from mpp_planner.model.plan import Plan
from mpp_planner.ros.processes import Operator, keep_private, ros_session, simulated_stack

_LONGEST_DRIVE = 600.0


def drive_scenario(path: Path, say: Callable[[str], None]) -> Plan:
    """What the simulated robots really did. Raises PlanningError if they did not all arrive."""
    keep_private()
    with tempfile.TemporaryDirectory() as name, ros_session():
        folder = Path(name)
        trace = folder / "trace.json"
        try:
            with ExitStack() as running:
                operator = simulated_stack(running, path, folder, {}, {"trace": str(trace)})
                say("planner_node and fleet_sim are running")
                _plan_and_drive(operator, say)
        except PlanningError as error:
            logs = "".join(each.read_text() for each in sorted(folder.glob("*.log")))
            raise PlanningError(f"{error}\n{logs[-2000:]}") from None
        return read_plan(trace)


def _plan_and_drive(operator: Operator, say: Callable[[str], None]) -> None:
    for service in "plan", "execute":
        say(f"~/{service}: {operator.require(service)}")
    ends = ("arrived", "failed", "stopped")
    operator.wait(lambda: operator.values["state"] in ends, _LONGEST_DRIVE, "the robots to arrive")
    if operator.values["state"] != "arrived":
        raise PlanningError(operator.message)
