"""Serves one plan request at a time, and publishes what comes of it."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from mpp_planner.control.controller import Controller
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import among, listed
from mpp_planner.model.plan import Plan
from mpp_planner.ros.background import Background
from mpp_planner.ros.codes import Code, Refusal
from mpp_planner.ros.maps import Maps, Site
from mpp_planner.ros.messages import LATCHED, now_of
from mpp_planner.ros.orders import Delivery, Order
from mpp_planner.ros.parameters import Parameters, named
from mpp_planner.ros.poses import Poses
from mpp_planner.ros.worker import Worker


@dataclass(eq=False)
class Trip:
    """A plan, ready to drive. `site` is the newest map on which the rest of it is known clear."""

    plan: Plan
    goals: Floats  # (N, 3); NaN for any heading
    paths: list[bytes]
    planning_time: float
    controller: Controller | None  # None for an empty fleet
    site: Site


Done = Callable[[Trip | Refusal], None]


class Planning:
    """Nothing here blocks: a request's `done` is called later, on the node's thread."""

    def __init__(
        self, node: Node, parameters: Parameters, maps: Maps, poses: Poses, background: Background
    ) -> None:
        self._node, self._parameters, self._maps, self._poses = node, parameters, maps, poses
        self._background, self._worker = background, Worker()
        settings = parameters.settings
        self._paths = [
            node.create_publisher(Path, named(settings.path_topic, robot), LATCHED)
            for robot in settings.robots
        ]
        # One latched publisher for each layer, so that a late RViz gets the newest of all.
        self._graph_markers = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._plan_markers = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._done: Done | None = None
        self._waiting: Callable[[], None] | None = None
        self._asked = 0.0
        self._cancelled = False
        self._prepared: Site | None = None
        self._preparing = False

    @property
    def is_busy(self) -> bool:
        return self._done is not None

    def request(self, goals: Floats, starts: Floats | None, done: Done) -> None:
        """Plans to (N, 3) goals; NaN rows of `starts`, or all, come from the live poses."""
        if self.is_busy:
            done(Refusal(Code.BUSY, "the planner is busy with another request"))
            return
        self._done, self._cancelled, self._asked = done, False, time.monotonic()
        self._waiting = partial(self._submit, goals, starts)
        self.tick()

    def cancel(self, done: Done | None = None) -> None:
        """Withdraws the current request; if `done` is given, only if it is that one's."""
        if self.is_busy and done in (None, self._done):
            self._cancelled = True
            self._worker.set_cancelled(True)

    def tick(self) -> None:
        site = self._maps.site
        if self._waiting and (self._maps.is_current or self._is_usable(site)):
            submit, self._waiting = self._waiting, None
            try:
                submit()
            except Refusal as refusal:
                self._finish(refusal)
        elif site and site is not self._prepared and not (self.is_busy or self._preparing):
            settings = self._parameters.settings
            self._prepared, self._preparing = site, True
            job = self._worker.submit("prepare", site, len(settings.robots), settings.global_frame)
            self._background.watch(job, self._show_graph)

    def close(self) -> None:
        self._worker.close()

    def _is_usable(self, site: Site | None) -> bool:
        """A stream of new maps must not starve a request: after a while, the last one serves."""
        waited = time.monotonic() - self._asked
        return site is not None and site.base == self._parameters.settings.base and waited > 1

    def _submit(self, goals: Floats, starts: Floats | None) -> None:
        settings, site = self._parameters.settings, self._maps.site
        if site is None:
            raise Refusal(Code.NO_MAP, f"map: {self._maps.trouble or 'no map has been received'}")
        live = self._poses.read(now_of(self._node))[0][:, :2]
        starts = live if starts is None else np.where(np.isnan(starts), live, starts)
        if unknown := among(settings.robots, np.isnan(starts[:, 0])):
            reasons = [f"{robot}: {self._poses.missing[robot]}" for robot in unknown]
            raise Refusal(Code.TF_ERROR, f"poses: no pose for {listed(reasons, 4, '; ')}")
        order = Order(
            settings, starts, goals, self._node.get_clock().now().nanoseconds, self._asked
        )
        future = self._worker.submit("plan", site, order)
        self._background.watch(future, partial(self._planned, order, site))

    def _planned(self, order: Order, site: Site, result: Future[Delivery]) -> None:
        if error := result.exception():
            self._finish(Refusal.of(error))
        else:
            job = partial(_trip, result.result(), order, site)
            self._background.run(job, partial(self._publish, result.result()))

    def _publish(self, delivery: Delivery, result: Future[Trip]) -> None:
        if delivery.graph_markers is not None:
            self._graph_markers.publish(delivery.graph_markers)
        if error := result.exception():
            self._finish(Refusal.of(error))
        elif self._cancelled:
            self._finish(Refusal(Code.STOPPED, "the request was cancelled"))
        else:
            for publisher, path in zip(self._paths, delivery.paths):
                publisher.publish(path)
            self._plan_markers.publish(delivery.plan_markers)
            self._finish(result.result())

    def _finish(self, outcome: Trip | Refusal) -> None:
        done, self._done = self._done, None
        self._worker.set_cancelled(False)
        if isinstance(outcome, Refusal):
            self._node.get_logger().warning(str(outcome))
        else:
            self._node.get_logger().info(report(outcome))
        if done:
            done(outcome)

    def _show_graph(self, result: Future[bytes]) -> None:
        self._preparing = False
        if error := result.exception():
            self._node.get_logger().error(f"the map has no graph: {Refusal.of(error)}")
        else:
            self._graph_markers.publish(result.result())


def report(trip: Trip) -> str:
    """A plan's figures and notes, as a line for people."""
    return "; ".join(
        [f"planned in {trip.planning_time:.2f} s: {trip.plan.summary}", *trip.plan.notes]
    )


def _trip(delivery: Delivery, order: Order, site: Site) -> Trip:
    plan = delivery.plan
    ends = np.array([track[-1, 1:] for track in plan.waypoints]).reshape(-1, 2)
    headings = order.goals[:, 2]
    controller = Controller(plan, headings, site.base, site.orca) if plan.names else None
    goals = np.column_stack([ends, headings])
    return Trip(plan, goals, delivery.paths, time.monotonic() - order.began, controller, site)
