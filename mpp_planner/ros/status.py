"""Tells people what the node is doing and waiting for: on /diagnostics, and in RViz."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from visualization_msgs.msg import MarkerArray

from mpp_planner.control.controller import Controller
from mpp_planner.model.arrays import Ints
from mpp_planner.model.errors import among, listed
from mpp_planner.ros import markers
from mpp_planner.ros.commands import Commands
from mpp_planner.ros.driving import State
from mpp_planner.ros.maps import Maps
from mpp_planner.ros.messages import LATCHED, now_of
from mpp_planner.ros.poses import Poses
from mpp_planner.ros.services import Services

_NAMED_ROBOTS = 60  # in a larger fleet, only the chosen robot and those in trouble are named


class Status:
    """Call `diagnose` and `draw` a few times a second."""

    def __init__(self, services: Services, maps: Maps, poses: Poses, commands: Commands) -> None:
        self._services, self._maps, self._poses, self._commands = services, maps, poses, commands
        self._node, self._driving = services.node, services.driving
        self._diagnostics = self._node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = self._node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._mismatched: list[str] = []
        self._named: set[int] = set()
        self._drawn = b""

    def check_listeners(self) -> None:
        """A base that takes the other Twist type stands still without any error."""
        before, self._mismatched = self._mismatched, self._commands.mismatched()
        if self._mismatched and not before:
            self._node.get_logger().warning(self._mismatch())

    def diagnose(self) -> None:
        self._poses.read(now_of(self._node))
        driving, controller, troubles = self._driving, self._controller(), self._troubles()
        state = "planning" if self._services.planning.is_busy else driving.state.value
        state = driving.state.value if driving.is_active else state
        level = DiagnosticStatus.WARN if troubles else DiagnosticStatus.OK
        values = {"state": state, "staged goals": len(self._services.goals.staged)}
        if controller:
            values["arrived"] = int(controller.arrived.sum())
            values["waiting"] = int((controller.waiting_for >= 0).sum())
        headline = f"{state}: {driving.reason}" if driving.reason and state != "planning" else state
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if driving.state == State.FAILED else level,
            name=f"{self._node.get_fully_qualified_name()[1:]}: fleet",
            message="; ".join([headline, *troubles]),
            hardware_id="fleet",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(array)

    def draw(self) -> None:
        settings, goals = self._services.parameters.settings, self._services.goals
        watched = self._markers.get_subscription_count() > 0
        places = self._poses.read(now_of(self._node))[0][:, :2] if watched else np.empty((0, 2))
        if not len(places):
            return
        controller = self._controller()
        waiting_for = controller.waiting_for if controller else np.full(len(places), -1)
        staged = goals.table(goals.staged, "goal", strict=False)[:, :2]
        selected = np.array([] if goals.selected is None else [goals.selected], int)
        picture = b"".join(
            part.round(2).tobytes() for part in (places, staged, waiting_for, selected)
        )
        if picture == self._drawn:
            return
        self._drawn = picture
        named = set(range(len(places)))
        if len(places) > _NAMED_ROBOTS:
            named = {*selected.tolist(), *self._culprits()[:_NAMED_ROBOTS].tolist()}
        labelled = np.full_like(places, np.nan)
        labelled[list(named)] = places[list(named)]
        frame, radius = settings.global_frame, settings.robot_radius
        found = markers.of_fleet(frame, radius, places, staged, waiting_for, selected)
        found += markers.of_names(frame, radius, settings.robots, labelled, named | self._named)
        self._named = named
        self._markers.publish(MarkerArray(markers=found))

    def _controller(self) -> Controller | None:
        trip = self._driving.trip
        return trip.controller if trip and self._driving.state == State.DRIVING else None

    def _culprits(self) -> Ints:
        controller = self._controller()
        return (
            np.flatnonzero(controller.stuck | controller.lost) if controller else np.empty(0, int)
        )

    def _troubles(self) -> list[str]:
        robots, found = self._services.parameters.settings.robots, []
        if not robots:
            found.append("the parameter robots is empty")
        if self._maps.site is None:
            found.append("waiting for the map")
        if self._maps.trouble:
            found.append(self._maps.trouble)
        if missing := [f"{robot} ({why})" for robot, why in self._poses.missing.items()]:
            found.append(f"waiting for the pose of {listed(missing, 4)}")
        if controller := self._controller():
            for culprit in self._culprits()[:4]:
                held = among(robots, controller.waiting_for == culprit)
                found.append(
                    f"{robots[culprit]} is not moving"
                    + (f" and holds up {listed(held)}" if held else "")
                )
        if self._mismatched:
            found.append(self._mismatch())
        return found

    def _mismatch(self) -> str:
        stamped = self._services.parameters.settings.enable_stamped_cmd_vel
        return (
            f"{listed(self._mismatched, 3)} is used as {'Twist' if stamped else 'TwistStamped'};"
            f" set enable_stamped_cmd_vel to {str(not stamped).lower()}"
        )
