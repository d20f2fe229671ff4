"""Each robot's path topic: what it is driving, or, while the fleet stands, what it would."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice

from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Header

from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.plan import Plan
from mpp_planner.ros.entities import PerRobot
from mpp_planner.ros.messages import LATCHED, path_message
from mpp_planner.ros.parameters import Settings, named

_MOST_AT_ONCE = 4  # paths built in one tick, so that control is not held up


def latched_path(node: Node, topic: str, frame: str) -> object:
    """A publisher that begins by replacing what an earlier node left with an empty path."""
    publisher = node.create_publisher(Path, topic, LATCHED)
    publisher.publish(Path(header=Header(frame_id=frame, stamp=node.get_clock().now().to_msg())))
    return publisher


class Paths:
    """`serialised` has the messages of each plan."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        supervisor: Supervisor,
        serialised: Mapping[Plan, dict[str, bytes]],
    ) -> None:
        self._node, self._supervisor, self._serialised = node, supervisor, serialised
        self._frame = frame = settings.global_frame
        self._publishers: PerRobot = PerRobot(
            lambda robot: latched_path(node, named(settings.path_topic, robot), frame),
            node.destroy_publisher,
        )
        self._driven: Plan | None = None
        self.proposed: Plan | None = None  # the plan that is shown and not yet driven

    def use_robots(self, robots: Iterable[str]) -> None:
        self._publishers.use(robots)

    def propose(self, plan: Plan) -> None:
        if not self._supervisor.is_active:
            self.proposed = plan
            self._publish(plan)

    def tick(self) -> None:
        supervisor = self._supervisor
        if supervisor.is_active:
            plan = supervisor.batch.plan if supervisor.batch else None
            if plan and plan not in (self._driven, self.proposed):
                self._publish(plan)
            self._driven, self.proposed = plan, None
        for name in list(islice(supervisor.rerouted, _MOST_AT_ONCE)):
            supervisor.rerouted.remove(name)
            if name in self._publishers and (follower := supervisor.named[name].follower).route:
                track = follower.route.track(follower.passed, follower.route.end)
                track[:, 0] -= track[0, 0]
                order, now = supervisor.named[name].order, self._node.get_clock().now().nanoseconds
                heading = (
                    order.goal[2] if order and follower.goal >= follower.route.end else math.nan
                )
                self._publishers[name].publish(path_message(track, heading, self._frame, now))

    def _publish(self, plan: Plan) -> None:
        for name, message in self._serialised[plan].items():
            if name in self._publishers:
                self._publishers[name].publish(message)
