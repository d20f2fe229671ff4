"""The planner node and the simulated fleet as separate processes, with a robot that dies."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from mpp_planner.formats.plan_file import read_plan
from mpp_planner.model.errors import PlanningError
from mpp_planner.model.plan import Plan
from mpp_planner.ros.fleet_sim import STREAMS_ENDED
from mpp_planner.ros.processes import keep_private, ros_session, simulated_stack

SCENARIO, DOOMED = Path(__file__).with_name("demo_stream.yaml"), "r0"
_LONGEST_DRIVE = 600.0


def drive_demo(say: Callable[[str], None]) -> Plan:
    """What the simulated robots really did. Raises PlanningError if they did not come to an end."""
    keep_private()
    with tempfile.TemporaryDirectory() as name, ros_session():
        folder = Path(name)
        trace = folder / "trace.json"
        try:
            with ExitStack() as running:
                fleet = {"trace": str(trace), "dies": DOOMED}
                operator = simulated_stack(running, SCENARIO, folder, {}, fleet)
                say("planner_node and fleet_sim are running; robots get new goals as they arrive")
                operator.wait(lambda: f"pose of {DOOMED}" in operator.message, 120, "it to die")
                say(f"{DOOMED} has died in a door; the others go round")
                log = folder / "fleet.log"
                operator.wait(lambda: STREAMS_ENDED in log.read_text(), _LONGEST_DRIVE, "the rest")
        except PlanningError as error:
            logs = "".join(each.read_text() for each in sorted(folder.glob("*.log")))
            raise PlanningError(f"{error}\n{logs[-2000:]}") from None
        return read_plan(trace)
