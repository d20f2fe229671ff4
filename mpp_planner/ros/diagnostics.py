"""Tells people on /diagnostics what the node and each robot are doing, and waiting for."""

from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mpp_planner.fleet.reports import faults_of, troubles, waiting_for
from mpp_planner.fleet.robot import Robot, State
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.ros.goals import Goals
from mpp_planner.ros.orders import Orders
from mpp_planner.ros.poses import Poses

_ROBOTS_AT_ONCE = 25  # in a larger fleet, they take turns
_WARNINGS = (State.NO_POSE, State.STUCK, State.BLOCKED)


class Diagnostics:
    """`own_troubles` tells what is wrong with the node's inputs and outputs."""

    def __init__(
        self,
        node: Node,
        supervisor: Supervisor,
        poses: Poses,
        goals: Goals,
        orders: Orders,
        own_troubles: Callable[[], list[str]],
    ) -> None:
        self._node, self._supervisor, self._own_troubles = node, supervisor, own_troubles
        self._poses, self._goals, self._orders = poses, goals, orders
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._prefix = node.get_fully_qualified_name()[1:]
        self._turn = 0

    def publish(self) -> None:
        robots = [robot for robot in self._supervisor.robots if not robot.is_leaving]
        self._turn = (
            self._turn + _ROBOTS_AT_ONCE if self._turn + _ROBOTS_AT_ONCE < len(robots) else 0
        )
        shown = robots[self._turn : self._turn + _ROBOTS_AT_ONCE]
        array = DiagnosticArray(status=[self._of_fleet(), *map(self._of_robot, shown)])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _of_fleet(self) -> DiagnosticStatus:
        robots, (state, reason) = self._supervisor.robots, self._supervisor.status
        refused = [f"refused an order for {r}: {why}" for r, why in self._orders.refused.items()]
        found = self._own_troubles() + troubles(robots) + refused[:2]
        values: dict[str, object] = {"state": state, "staged goals": len(self._goals.staged)}
        if self._supervisor.is_active:
            values["arrived"] = sum(robot.state == State.IDLE for robot in robots)
            values["waiting"] = sum(bool(waiting_for(robot, robots)) for robot in robots)
        headline = f"{state}: {reason}" if reason else state
        return self._status(
            "fleet", "fleet", [headline, *found], state == "failed", bool(found), values
        )

    def _of_robot(self, robot: Robot) -> DiagnosticStatus:
        state, estimator = robot.state, robot.follower.estimator
        cause = waiting_for(robot, self._supervisor.robots)
        notes = (table.get(robot.name) for table in (self._poses.missing, self._orders.refused))
        found = [*filter(None, notes), *faults_of(robot)]
        values: dict[str, object] = {"state": state.value, "waiting for": cause}
        values["lag"] = f"{estimator.lag.low:.2f} to {estimator.lag.high:.2f}"
        values["clock ahead"] = f"{estimator.skew:.2f}"
        lines = [f"{state.value}, waiting for {cause}" if cause else state.value, *found]
        is_odd = bool(found) or state in _WARNINGS
        return self._status(
            f"robot {robot.name}", robot.name, lines, state == State.FAILED, is_odd, values
        )

    def _status(
        self,
        name: str,
        hardware: str,
        lines: list[str],
        is_error: bool,
        is_odd: bool,
        values: dict[str, object],
    ) -> DiagnosticStatus:
        level = DiagnosticStatus.WARN if is_odd else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if is_error else level,
            name=f"{self._prefix}: {name}",
            message="; ".join(lines),
            hardware_id=hardware,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
