"""The latest good map, made ready for driving on."""

from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node

from mpp_planner.control.base import Base
from mpp_planner.control.controller import orca_for
from mpp_planner.control.orca import Orca
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError
from mpp_planner.model.plan import Plan
from mpp_planner.model.verify import TOLERANCE, Verifier
from mpp_planner.ros.background import Background
from mpp_planner.ros.messages import LATCHED, frame_of, occupancy_of
from mpp_planner.ros.parameters import Parameters, Settings
from mpp_planner.workspace.workspace import Workspace, require_plausible_radius

_versions = count()


@dataclass(frozen=True, eq=False)
class Site:
    """One map, for one kind of base."""

    version: int
    workspace: Workspace
    base: Base
    orca: Orca
    guard: Verifier  # sees the walls that are too close to drive past


def blocked_robots(plan: Plan, times: Floats, old: Site, new: Site) -> list[str]:
    """The robots whose paths, from their plan `times` on, a new map has put a wall in."""
    blocked = []
    for name, track, t in zip(plan.names, plan.waypoints, times):
        here = [t, *(np.interp(t, track[:, 0], track[:, axis]) for axis in (1, 2))]
        rest = np.vstack([here, track[track[:, 0] > t]])
        closer = new.guard.clearances(rest) < old.guard.clearances(rest) - TOLERANCE
        if closer.any() or not new.workspace.contains(rest[:, 1:]).all():
            blocked.append(name)
    return blocked


class Maps:
    """Listens on `map`. A map that has not changed costs a comparison."""

    def __init__(self, node: Node, parameters: Parameters, background: Background) -> None:
        self._node, self._parameters, self._background = node, parameters, background
        self.site: Site | None = None
        self.trouble = ""  # why the newest map was refused
        self._incoming: OccupancyGrid | None = None
        self._good: OccupancyGrid | None = None
        self._built_for: tuple[Base, float] | None = None
        self._building = False
        # A latched subscription misses a volatile publisher, and a volatile one a latched map.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        for qos in LATCHED, 1:
            node.create_subscription(
                OccupancyGrid, "map", self._receive, qos, event_callbacks=quiet
            )

    @property
    def is_current(self) -> bool:
        """Whether `site` reflects the newest map and parameters."""
        return not self._building and self._next_message() is None

    def tick(self) -> None:
        if self._building or (message := self._next_message()) is None:
            return
        settings = self._parameters.settings
        same_settings = self._built_for == (settings.base, settings.wall_threshold)
        self._incoming, self._building = None, True
        self._built_for = settings.base, settings.wall_threshold
        job = partial(_site, message, settings, self.site, same_settings)
        self._background.run(job, partial(self._built, message, same_settings))

    def _next_message(self) -> OccupancyGrid | None:
        settings = self._parameters.settings
        if self._built_for != (settings.base, settings.wall_threshold) and self._good is not None:
            return self._incoming or self._good
        return self._incoming

    def _receive(self, message: OccupancyGrid) -> None:
        self._incoming = message

    def _built(self, message: OccupancyGrid, same_settings: bool, result: Future[Site]) -> None:
        self._building = False
        try:
            site = result.result()
        except (InputError, MemoryError) as error:
            if self.trouble != (trouble := f"the map was refused: {error or 'out of memory'}"):
                self._node.get_logger().error(trouble)
            self.trouble = trouble
            if not same_settings:  # the old site is for other robots; try its map for these
                self.site = None
                self._incoming = self._incoming or (
                    self._good if message is not self._good else None
                )
            return
        if site is not self.site:
            self._node.get_logger().info(f"new map: {message.info.width} by {message.info.height}")
        self.site, self._good, self.trouble = site, message, ""


def _site(message: OccupancyGrid, settings: Settings, old: Site | None, reusable: bool) -> Site:
    if (frame := frame_of(message.header)) != settings.global_frame:
        raise InputError(f"its frame is '{frame}', but global_frame is '{settings.global_frame}'")
    grid, base = occupancy_of(message), settings.base
    known = old.workspace.grid if old and reusable else None
    if (
        old
        and known
        and (known.resolution, known.origin) == (grid.resolution, grid.origin)
        and np.array_equal(known.values, grid.values)
    ):
        return old
    workspace = Workspace.from_grid(
        grid.values, grid.resolution, grid.origin, settings.wall_threshold
    )
    require_plausible_radius(workspace, base.radius)
    guard = Verifier(workspace, base.radius + base.safety_margin / 2, base.max_speed)
    return Site(next(_versions), workspace, base, orca_for(workspace.walls, base), guard)
