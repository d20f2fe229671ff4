"""The planner node and the simulated fleet, as separate processes, from request to arrival."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from mpp_planner.formats.plan_file import read_plan
from mpp_planner.formats.scenario import read_scenario
from mpp_planner.model.errors import PlanningError
from mpp_planner.model.plan import Plan
from mpp_planner.ros.processes import (
    Operator,
    fleet_parameters,
    keep_private,
    node_process,
    ros_session,
)

_LONGEST_DRIVE = 600.0


def drive_scenario(path: Path, say: Callable[[str], None]) -> Plan:
    """What the simulated robots really did. Raises PlanningError if they did not all arrive."""
    keep_private()
    scenario = read_scenario(path)
    with tempfile.TemporaryDirectory() as name, ros_session():
        folder, source = Path(name), {"pose_source": "odom"}
        trace, log = folder / "trace.json", folder / "planner.log"
        fleet = source | {"scenario": str(path), "trace": str(trace)}
        with ExitStack() as running:
            running.enter_context(node_process("fleet_sim", fleet, folder / "fleet.log"))
            running.enter_context(node_process("planner_node", source | fleet_parameters(scenario), log))
            operator = Operator()
            running.callback(operator.destroy_node)
            say("started planner_node and fleet_sim")
            try:
                _plan_and_drive(operator, len(scenario.problem.names), say)
            except PlanningError as error:
                logs = "".join(each.read_text() for each in sorted(folder.glob("*.log")))
                raise PlanningError(f"{error}\n{logs[-2000:]}") from None
        return read_plan(trace)


def _plan_and_drive(operator: Operator, robots: int, say: Callable[[str], None]) -> None:
    operator.wait_until_ready(robots)
    for service in "plan", "execute":
        reply = operator.call(service)
        if not reply.success:
            raise PlanningError(reply.message)
        say(f"~/{service}: {reply.message}")
    ends = ("arrived", "failed", "stopped")
    operator.wait(lambda: operator.values["state"] in ends, _LONGEST_DRIVE, "the robots to arrive")
    if operator.values["state"] != "arrived":
        raise PlanningError(operator.message)
