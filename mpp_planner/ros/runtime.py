"""All that the configured node is made of: it wires the supervisor to ROS, and keeps it ticking."""

import math
import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.ros import checks
from mpp_planner.ros.background import Background
from mpp_planner.ros.cleared import Cleared
from mpp_planner.ros.commands import Commands
from mpp_planner.ros.diagnostics import Diagnostics
from mpp_planner.ros.display import Display
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.goals import Goals
from mpp_planner.ros.maps import Maps
from mpp_planner.ros.messages import now_of
from mpp_planner.ros.nav2 import FollowPathClients, NavigateToPoseServers
from mpp_planner.ros.orders import Orders
from mpp_planner.ros.parameters import Parameters
from mpp_planner.ros.paths import Paths
from mpp_planner.ros.planning import Planning
from mpp_planner.ros.poses import Poses
from mpp_planner.ros.services import Services
from mpp_planner.ros.spinning import real_timer

_CLOCK_STALL = 0.5  # real seconds without a control step, after which the robots get zero


class Runtime:
    """All callbacks run on one thread, and none of them waits for map work or planning."""

    def __init__(self, node: Node, parameters: Parameters) -> None:
        self._node, self._parameters, settings = node, parameters, parameters.settings
        self._is_closed = False
        self.supervisor = supervisor = Supervisor(lambda line: node.get_logger().warning(line))
        self._background = background = Background(node, self._guarded(self._dispatch))
        self._frames = frames = Frames(node, parameters)
        self._poses = poses = Poses(node, parameters, frames)
        self._maps = Maps(node, parameters, background, supervisor.set_survey)
        self._commands = Commands(node, settings, frames)
        self._nav2 = (
            FollowPathClients(node, settings, supervisor) if settings.follower == "nav2" else None
        )
        self._cleared = Cleared(
            node, settings, supervisor, self._nav2.follow if self._nav2 else None
        )
        self._goals = goals = Goals(parameters, frames, supervisor)
        self.orders = orders = Orders(
            node, parameters, goals, supervisor, background, self._tick_planning
        )
        self._display = Display(node, settings.global_frame, supervisor, background)
        show_graph = partial(self._display.show, "graph")
        self._planning: Planning = Planning(
            node, parameters, supervisor, self._maps, background, show_graph
        )
        self._paths = Paths(node, settings, supervisor, self._planning.paths)
        self._services = Services(node, supervisor, background, poses, goals, orders, self._paths)
        self._diagnostics = Diagnostics(node, supervisor, poses, goals, orders, self._troubles)
        self._per_robot: list[Any] = [frames, poses, self._commands, self._paths, self._cleared]
        self._closing: list[Any] = [self._planning, background]
        self._add_optional_parts()

        self._robots, self._status = list[str](), supervisor.status
        self._stepped_at, self._mismatch = time.monotonic(), list[str]()
        self._follow_parameters()
        if not settings.robots:
            what = f"does the file's heading match the node's name, {node.get_name()}?"
            node.get_logger().warning(f"the parameter robots is empty; {what}")
        node.create_timer(settings.base.period, self._guarded(self._control))
        upkeep = self._watch_clock, self._follow_parameters, self._maps.tick, orders.tick
        reports = self._services.tick, self._diagnostics.publish, self._draw
        real_timer(node, 0.02, self._guarded(*upkeep, self._dispatch))
        real_timer(node, 0.25, self._guarded(*reports))
        real_timer(node, 1.0, self._guarded(self._check_graph))

    def halt(self, why: str) -> None:
        """Stops the fleet now, and gives the last commands time to leave."""
        self.orders.drop_waiting()
        self.supervisor.stop(Refusal(Code.STOPPED, why))
        self._cleared.halt()
        self._commands.close()
        self._background.poll()

    def close(self) -> None:
        """A timer's callback may already be queued, so from now on those do nothing."""
        self._is_closed = True
        for part in self._closing:
            part.close()

    def _add_optional_parts(self) -> None:
        settings = self._parameters.settings
        parts: list[Any] = [self._nav2] * bool(self._nav2)
        if settings.serve_navigate_to_pose:
            parts.append(NavigateToPoseServers(self._services, settings))
        self._per_robot += parts
        self._closing += parts
        try:
            from mpp_planner.ros.typed_services import TypedServices
        except ImportError:
            self._node.get_logger().info(
                "mpp_interfaces is not installed, so there is no ~/plan_fleet, ~/navigate_fleet or"
                " ~/navigate_robot; to add them: colcon build --base-paths src"
                " src/mpp_planner/mpp_interfaces"
            )
        else:
            self._closing.append(TypedServices(self._services, self._planning.paths))

    def _guarded(self, *steps: Callable[[], None]) -> Callable[[], None]:
        """A callback that runs the steps. On any error, robots stop and the node lives."""

        def run() -> None:
            if self._is_closed:
                return
            for step in steps:
                try:
                    step()
                except Exception as error:
                    self.supervisor.stop(Refusal.of(error))
                    self._commands.halt()
                    self._cleared.halt()
                    self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5)

        return run

    def _control(self) -> None:
        """One step, on the node's clock."""
        supervisor, now = self.supervisor, now_of(self._node)
        if now < supervisor.now - 0.01:
            self._poses.forget()
        else:
            now = max(now, supervisor.now)
        self._observe(now)
        commands = supervisor.step(now)
        self._stepped_at = time.monotonic()
        self._commands.send({r.name: each for r, each in zip(supervisor.robots, commands) if each})
        self._cleared.tick()

    def _observe(self, now: float) -> None:
        for name, *report in self._poses.read(now):
            if name in self.supervisor.named:
                self.supervisor.observe(name, *report)  # type: ignore[arg-type]

    def _watch_clock(self) -> None:
        """Simulated time may stand still or be set back, and the control timer with it."""
        now = now_of(self._node)
        if now < self.supervisor.now - 0.01 or self.supervisor.now == -math.inf:
            self._control()
        elif time.monotonic() - self._stepped_at > _CLOCK_STALL:
            self._commands.halt()
            self._observe(now)

    def _tick_planning(self) -> None:
        if not self._is_closed:
            self._planning.tick()

    def _dispatch(self) -> None:
        self._background.poll()
        self._planning.tick()
        self._paths.tick()
        status = self.supervisor.status if self.supervisor.is_active else self.supervisor.outcome
        if status != self._status:
            self._status, line = status, ": ".join(filter(None, status))
            if status[0] == "failed":
                self._node.get_logger().warning(line)
            elif status[0] in ("driving", "stopped", "arrived"):
                self._node.get_logger().info(line)

    def _follow_parameters(self) -> None:
        parameters, supervisor = self._parameters, self.supervisor
        supervisor.options = parameters.settings.options
        supervisor.progress_timeout = parameters.settings.progress_timeout
        if not self.orders.is_current:
            parameters.declare_robots()
            self.orders.use_robots(parameters.bases)
            supervisor.set_fleet(parameters.bases)
        if self._robots != (robots := list(supervisor.named)):
            self._robots = robots
            for part in self._per_robot:
                part.use_robots(robots)

    def _draw(self) -> None:
        self._display.draw(self._goals, self.orders, self._paths)

    def _check_graph(self) -> None:
        self._poses.match_types()
        self._cleared.find_watchers()
        robots = self.supervisor.robots
        if self.supervisor.is_active and not (self._mismatch or any(r.is_stalled for r in robots)):
            return  # listing a large fleet's topics takes most of a control period
        types, stamped = (
            self._node.get_topic_names_and_types(),
            self._parameters.settings.enable_stamped_cmd_vel,
        )
        before, self._mismatch = (
            self._mismatch,
            checks.twist_mismatch(dict(types), self._commands.topics, stamped),
        )
        if self._mismatch and not before:
            self._node.get_logger().warning(self._mismatch[0])

    def _troubles(self) -> list[str]:
        self._services.map_troubles = self._maps.troubles
        found = ["the node is not active"] * (not self.orders.is_active)
        found += ["the parameter robots is empty"] * (not self._parameters.bases)
        missing = {r: why for r, why in self._poses.missing.items() if r in self._parameters.bases}
        found += checks.missing_inputs(
            self.supervisor.survey is not None, self._maps.troubles, missing
        )
        return found + self._mismatch + [self._planning.trouble] * bool(self._planning.trouble)
