"""Goals staged for the next plan: from each robot's topic, or from an operator in RViz."""

import math
from functools import partial

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.node import Node

from mpp_planner.control.base import Base
from mpp_planner.model.arrays import Floats, lengths, wrapped
from mpp_planner.model.errors import InputError, among
from mpp_planner.ros.codes import Code, Refusal
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.messages import Planar, frame_of, now_of, planar_of
from mpp_planner.ros.parameters import Settings, named
from mpp_planner.ros.poses import Poses


class Goals:
    """A staged goal stays until it is reached, replaced or found to be impossible."""

    def __init__(self, node: Node, settings: Settings, frames: Frames, poses: Poses) -> None:
        self._node, self._robots, self._frames, self._poses = node, settings.robots, frames, poses
        self._staged: dict[str, PoseStamped] = {}
        self.selected: int | None = None
        for robot in settings.robots:
            topic = named(settings.goal_topic, robot)
            node.create_subscription(PoseStamped, topic, partial(self._stage, robot), 10)
        node.create_subscription(PointStamped, "~/select_robot", self._select, 10)
        node.create_subscription(PoseStamped, "~/selected_goal", self._stage_selected, 10)

    @property
    def staged(self) -> dict[str, PoseStamped]:
        return dict(self._staged)

    def unstage(self, goals: dict[str, PoseStamped]) -> None:
        """Drops these goals, but not newer ones for the same robots."""
        self._staged = {r: goal for r, goal in self._staged.items() if goals.get(r) is not goal}

    def unstage_reached(self, goals: dict[str, PoseStamped], base: Base) -> None:
        """Drops those of these goals at which their robots stand."""
        pending = {robot: goal for robot, goal in goals.items() if self._staged.get(robot) is goal}
        if not pending:
            return
        miss = self.table(pending, "goal", strict=False) - self._poses.read(now_of(self._node))[0]
        is_facing = np.abs(np.nan_to_num(wrapped(miss[:, 2]))) <= base.heading_tolerance
        reached = among(self._robots, is_facing & (lengths(miss[:, :2]) <= base.goal_tolerance))
        self.unstage({robot: pending[robot] for robot in reached})

    def table(self, poses: dict[str, PoseStamped], what: str, strict: bool = True) -> Floats:
        """(N, 3) global poses, NaN for robots not given; raises Refusal for an unusable one."""
        rows = dict.fromkeys(self._robots, (math.nan,) * 3)
        for robot, message in poses.items():
            try:
                rows[robot] = self._global(robot, message, what)
            except Refusal:
                if strict:
                    raise
        return np.array(list(rows.values())).reshape(-1, 3)

    def _global(self, robot: str, message: PoseStamped, what: str) -> Planar:
        where, pose = f"request: the {what} of {robot}", planar_of(message.pose)
        if robot not in self._robots:
            raise Refusal(Code.INVALID_REQUEST, f"{where}: it is not in the parameter robots")
        if not math.isfinite(pose[0] + pose[1]):
            raise Refusal(Code.INVALID_REQUEST, f"{where} is not finite", (robot,))
        try:
            return self._frames.to_global(robot, frame_of(message.header), pose, now_of(self._node))
        except InputError as error:
            raise Refusal(Code.TF_ERROR, f"{where}: {error}", (robot,)) from None

    def _stage(self, robot: str, message: PoseStamped) -> None:
        self._staged[robot] = message
        self.table({robot: message}, "goal", strict=False)  # starts listening to tf, if need be

    def _select(self, message: PointStamped) -> None:
        now, point = now_of(self._node), (message.point.x, message.point.y, 0.0)
        try:
            at = self._frames.to_global("", frame_of(message.header), point, now)
        except InputError as error:
            self._node.get_logger().warning(f"the clicked point is unusable: {error}")
            return
        distances = lengths(self._poses.read(now)[0][:, :2] - at[:2])
        if np.isfinite(distances).any():
            self.selected = int(np.nanargmin(distances))
            self._node.get_logger().info(f"selected {self._robots[self.selected]}")

    def _stage_selected(self, message: PoseStamped) -> None:
        if self.selected is None:
            self._node.get_logger().warning("choose a robot first, with the Publish Point tool")
        else:
            self._stage(self._robots[self.selected], message)
            self._node.get_logger().info(f"staged a goal for {self._robots[self.selected]}")
