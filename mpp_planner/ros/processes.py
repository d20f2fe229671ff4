"""Starts the two nodes as processes of their own, and talks to them; for the demo and benchmark."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from mpp_planner.formats.scenario import Scenario, read_scenario
from mpp_planner.model.errors import PlanningError
from mpp_planner.ros.compat import new_executor

PLANNER_NODE, FLEET_SIM = "mpp_planner.ros.planner_node", "mpp_planner.ros.fleet_sim"


def keep_private() -> None:
    """Keeps ROS traffic on this machine and in a domain of its own, away from real robots."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # later releases warn of this older variable
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    domains = [str(k) for k in range(40, 100) if str(k) != os.environ.get("ROS_DOMAIN_ID")]
    os.environ["ROS_DOMAIN_ID"] = domains[os.getpid() % len(domains)]


def fleet_parameters(scenario: Scenario) -> dict[str, Any]:
    """The planner node's parameters for a scenario's robots."""
    keys = ("robot_radius", "max_speed", "safety_margin", "preferred_clearance", "drive")
    given = {key: getattr(scenario, key) for key in (*keys, "max_acceleration", "max_turn_rate")}
    found = {key: value for key, value in given.items() if value is not None}
    for name, own in scenario.own.items():
        found |= {f"robot.{name}.{key}": value for key, value in own.items()}
    return {"robots": list(scenario.problem.names), **found}


@contextmanager
def node_process(
    module: str, parameters: dict[str, Any], log: Path, *ros_arguments: str
) -> Iterator["subprocess.Popen[bytes]"]:
    """Runs a node's module, and ends it as Ctrl-C would."""
    command = [sys.executable, "-m", module, "--ros-args", *ros_arguments]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def ros_session() -> Iterator[None]:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.try_shutdown()


class Operator(Node):
    """Calls the planner node's standard services, and follows its diagnostics."""

    def __init__(self, namespace: str = "/") -> None:
        super().__init__("mpp_operator", namespace=namespace)
        self.message = "no word from the planner node"
        self.values: dict[str, str] = {}
        self._callers = {
            name: self.create_client(Trigger, f"mpp_planner/{name}")
            for name in ("plan", "execute", "stop")
        }
        self.create_subscription(DiagnosticArray, "/diagnostics", self._hear, 10)
        self._followed = f"{namespace}/mpp_planner: fleet".lstrip("/")
        self.spinner = new_executor()
        self.spinner.add_node(self)

    def wait(self, condition: Callable[[], Any], seconds: float, what: str) -> None:
        """Raises PlanningError with the node's last words if `condition` does not come true."""
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise PlanningError(f"gave up waiting for {what}: {self.message}")
            self.pass_time()

    def pass_time(self) -> None:
        self.spinner.spin_once(timeout_sec=0.02)

    def wait_until_ready(self, goals: int, seconds: float = 60) -> None:
        """Until the node has the map, every pose, and so many staged goals."""

        def is_ready() -> bool:
            has_goals = self.values.get("staged goals") == str(goals)
            return has_goals and "waiting for the" not in self.message

        self.wait(is_ready, seconds, "the planner node to be ready")

    def send(self, service: str) -> Any:
        """The future of a call."""
        caller = self._callers[service]
        self.wait(caller.service_is_ready, 30, f"the service {service}")
        return caller.call_async(Trigger.Request())

    def call(self, service: str) -> Trigger.Response:
        future = self.send(service)
        self.wait(future.done, 90, f"a reply from {service}")
        return future.result()

    def require(self, service: str) -> str:
        """The reply's message; raises PlanningError with it if the call did not succeed."""
        reply = self.call(service)
        if not reply.success:
            raise PlanningError(reply.message)
        return str(reply.message)

    def destroy_node(self) -> None:
        self.spinner.remove_node(self)
        self.spinner.shutdown()
        super().destroy_node()

    def _hear(self, array: DiagnosticArray) -> None:
        for status in array.status:
            if status.name == self._followed:
                self.message = status.message
                self.values = {each.key: each.value for each in status.values}


def simulated_stack(
    running: ExitStack, path: Path, logs: Path, planner: dict[str, Any], fleet: dict[str, Any]
) -> Operator:
    """Starts both nodes on a scenario, with extra parameters, and waits until they are ready."""
    scenario, source = read_scenario(path), {"pose_source": "odom"}
    fleet = source | {"scenario": str(path)} | fleet
    planner = source | fleet_parameters(scenario) | planner
    running.enter_context(node_process(FLEET_SIM, fleet, logs / "fleet.log"))
    running.enter_context(node_process(PLANNER_NODE, planner, logs / "planner.log"))
    operator = Operator()
    running.callback(operator.destroy_node)
    operator.wait_until_ready(len(scenario.problem.names) - len(scenario.streams))
    return operator
