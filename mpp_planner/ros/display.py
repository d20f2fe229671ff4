"""Keeps RViz up to date. Markers are built on another thread, from copies of the fleet's state."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial

import numpy as np
from rclpy.node import Node
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from mpp_planner.fleet.reports import waiting_for
from mpp_planner.fleet.robot import Robot
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.arrays import Floats
from mpp_planner.ros import markers
from mpp_planner.ros.background import Background
from mpp_planner.ros.goals import Goals
from mpp_planner.ros.messages import LATCHED
from mpp_planner.ros.orders import Orders
from mpp_planner.ros.paths import Paths

_LAYERS = ("graph", "closed", "paths", "fleet")
_REPEAT_SECONDS = 3.0  # RViz shows a namespace that is switched on again only from the next message
_BUSY_SHARE = 0.15  # of the time, at most, for building one layer


class Display:
    """Each layer has a latched publisher of its own, so that a late RViz gets the newest of all."""

    def __init__(
        self, node: Node, frame: str, supervisor: Supervisor, background: Background
    ) -> None:
        self._frame, self._supervisor, self._background = frame, supervisor, background
        self._publishers = {
            k: node.create_publisher(MarkerArray, "~/markers", LATCHED) for k in _LAYERS
        }
        self._shown: dict[str, tuple[bytes, float]] = {}
        self._free_at = dict.fromkeys(_LAYERS, 0.0)
        self._closed: object = None
        self._labelled = 0

    def show(self, layer: str, message: bytes) -> None:
        """Publishes a layer's serialised markers, unless they are being shown already."""
        if self._shown.get(layer, (b"",))[0] != message:
            self._shown[layer] = message, time.monotonic()
            self._publishers[layer].publish(message)

    def draw(self, goals: Goals, orders: Orders, paths: Paths) -> None:
        """Call this a few times a second. It costs nothing while nobody looks."""
        if not self._publishers["fleet"].get_subscription_count():
            return
        now, survey = time.monotonic(), self._supervisor.survey
        for layer, (message, since) in self._shown.items():
            if now > since + _REPEAT_SECONDS:
                self._shown[layer] = message, now
                self._publishers[layer].publish(message)
        robots = self._supervisor.robots
        radii = np.array([robot.base.radius for robot in robots])
        if now > self._free_at["fleet"]:
            view = self._view(robots, radii, goals, orders)
            self._build("fleet", partial(markers.of_fleet, self._frame, view, self._labelled))
            self._labelled = len(robots)
        if now > self._free_at["paths"]:
            plan = paths.proposed
            tracks = dict(zip(plan.names, plan.waypoints)) if plan else {}
            lines = [tracks[r.name][:, 1:] if r.name in tracks else _rest(r) for r in robots]
            ends = np.reshape([_goal(r, tracks.get(r.name)) for r in robots], (-1, 2))
            self._build("paths", partial(markers.of_paths, self._frame, lines, ends, radii))
        if survey and survey.site.closed is not self._closed and now > self._free_at["closed"]:
            self._closed = closed = survey.site.closed
            space = closed.space if closed else None
            self._build("closed", partial(markers.of_closed, self._frame, space))

    def _view(
        self, robots: list[Robot], radii: Floats, goals: Goals, orders: Orders
    ) -> markers.FleetView:
        index, staged = {r.name: k for k, r in enumerate(robots)}, goals.usable(goals.staged)
        nowhere = (np.nan,) * 3
        return markers.FleetView(
            [robot.name for robot in robots],
            np.array(
                [r.pose if r.follower.estimator.has_pose else nowhere for r in robots]
            ).reshape(-1, 3),
            radii,
            [robot.state for robot in robots],
            [_rest(robot, robot.follower.cleared) for robot in robots],
            np.array([staged.get(robot.name, nowhere)[:2] for robot in robots]).reshape(-1, 2),
            np.array([index.get(waiting_for(robot, robots), -1) for robot in robots], int),
            index.get(orders.selected or ""),
        )

    def _build(self, layer: str, make: Callable[[], MarkerArray]) -> None:
        self._free_at[layer], began = np.inf, time.monotonic()

        def done(result: Future[bytes]) -> None:
            self._free_at[layer] = began + (time.monotonic() - began) / _BUSY_SHARE
            self.show(layer, result.result())

        self._background.run(lambda: serialize_message(make()), done)


def _goal(robot: Robot, proposed: Floats | None) -> Sequence[float]:
    if proposed is not None:
        return list(proposed[-1, 1:])
    return robot.order.goal[:2] if robot.order else (np.nan, np.nan)


def _rest(robot: Robot, until: float = np.inf) -> Floats:
    """What is left of its route, up to its goal or to a length."""
    follower = robot.follower
    if follower.off_route or (follower.is_finished and not robot.order):
        return np.empty((0, 2))
    end = max(min(until, follower.goal, follower.route.end), follower.passed)
    return follower.route.track(follower.passed, end)[:, 1:]
