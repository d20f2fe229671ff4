"""Goals in any frame, and those that are staged for the next plan."""

import math

from geometry_msgs.msg import PoseStamped

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Pose
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.errors import InputError
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.messages import frame_of, transform_of
from mpp_planner.ros.parameters import Parameters

Messages = dict[str, PoseStamped]


class Goals:
    """A staged goal stays until it is reached, replaced, cancelled or found to be impossible."""

    def __init__(self, parameters: Parameters, frames: Frames, supervisor: Supervisor) -> None:
        self._parameters, self._frames, self._supervisor = parameters, frames, supervisor
        self.staged: Messages = {}

    def stage(self, robot: str, message: PoseStamped) -> None:
        self.staged[robot] = message
        self.usable({robot: message})  # starts listening to tf, if need be

    def unstage(self, goals: Messages) -> None:
        """Drops these goals, but not newer ones for the same robots."""
        self.staged = {r: goal for r, goal in self.staged.items() if goals.get(r) is not goal}

    def unstage_reached(self, goals: Messages) -> None:
        """Drops those of these goals at which their robots stand."""
        pending = {robot: goal for robot, goal in goals.items() if self.staged.get(robot) is goal}
        named = self._supervisor.named
        self.unstage(
            {
                name: pending[name]
                for name, goal in self.usable(pending).items()
                if named[name].is_at(goal)
            }
        )

    def usable(self, messages: Messages) -> dict[str, Pose]:
        """Those of the goals that `resolved` accepts."""
        found = {}
        for robot, message in messages.items():
            try:
                found[robot] = self.resolved(robot, message)
            except Refusal:
                continue
        return found

    def lacks_transform(self, robot: str, message: PoseStamped) -> bool:
        """Whether a goal is in a frame that tf does not know yet."""
        try:
            self.resolved(robot, message)
        except Refusal as refusal:
            return refusal.code == Code.TF_ERROR and bool(message.header.frame_id)
        return False

    def resolved(self, robot: str, message: PoseStamped, what: str = "goal") -> Pose:
        """A robot's goal or start in the global frame; raises Refusal for an unusable one."""
        where, settings = f"request: the {what} of {robot}", self._parameters.settings
        if robot not in settings.robots or robot not in self._supervisor.named:
            raise Refusal(Code.INVALID_REQUEST, f"{where}: it is not in the parameter robots")
        try:
            pose = self.in_global_frame(robot, message)
        except InputError as error:
            raise Refusal(Code.TF_ERROR, f"{where}: {error}", (robot,)) from None
        q = message.pose.orientation
        if not math.isfinite(pose[0] + pose[1] + q.x + q.y + q.z + q.w):
            raise Refusal(Code.INVALID_REQUEST, f"{where} is not finite", (robot,))
        return pose

    def in_global_frame(self, robot: str, message: PoseStamped) -> Pose:
        """Raises InputError if the frame is unknown or has gone quiet."""
        target, now = self._parameters.settings.global_frame, self._supervisor.now
        origin = self._frames.between(robot, frame_of(message.header), target, now)
        return origin.then(
            transform_of(message.pose.position, message.pose.orientation)
        ).flattened()
