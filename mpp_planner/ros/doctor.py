"""Examines a live stack, and finds the planner node's parameters for it. It only listens."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from statistics import median
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.parameter import Parameter

from mpp_planner.fleet.reports import clock_faults
from mpp_planner.model.errors import InputError, listed
from mpp_planner.ros import checks
from mpp_planner.ros.compat import new_executor, without_qos_warnings
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.messages import LATCHED, NEWEST, frame_of, now_of, occupancy_of
from mpp_planner.ros.parameters import Parameters, Settings, named
from mpp_planner.ros.poses import Poses

_BASE_FRAMES = ("base_link", "base_footprint")
_COMMANDS = ("cmd_vel_nav", "cmd_vel")  # the first is ahead of Nav2's smoother and its timeout
_FOLLOW_PATH = "follow_path/_action/status"
_OF_A_ROBOT = re.compile(rf"(.+)/({'|'.join(_COMMANDS)}|odom|tf|{_FOLLOW_PATH})")
_SAMPLES = 15  # poses of each robot
_FOR_NAV2 = {"follower": "nav2", "safety_margin": 0.1, "preferred_clearance": 0.3}


@dataclass
class Findings:
    """`faults` keep the parameters from working; `warnings` do not."""

    parameters: dict[str, Any] = field(default_factory=dict)
    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


class Doctor:
    """Each step listens for up to `seconds`, with the node's own readers."""

    def __init__(self, namespace: str, seconds: float) -> None:
        self._namespace, self._seconds = "/" + namespace.strip("/"), seconds
        self._prefix = self._namespace.rstrip("/") + "/"
        self._found = Findings()
        self._types: dict[str, list[str]] = {}

    def examine(self) -> Findings:
        """Needs a ROS session."""
        found = self._found
        with self._node({}) as (node, listen):
            frames = self._shared_frames(node)
            listen(lambda: False)
            self._types = dict(node.get_topic_names_and_types())
            if not node.count_publishers("/tf"):
                self._types.pop("/tf", None)  # its own subscription is listed too
            if node.count_publishers("/clock"):
                found.parameters["use_sim_time"] = True
            self._find_map(node, listen)
            if robots := self._find_robots(frames):
                found.parameters = {"robots": robots, **found.parameters}
                self._find_commands(node, robots)
        if robots:
            self._find_poses(robots)
        return found

    @contextmanager
    def _node(self, given: dict[str, Any]) -> Iterator[tuple[Node, Callable[..., None]]]:
        overrides = [Parameter(name, value=value) for name, value in given.items()]
        node = Node("mpp_doctor", namespace=self._namespace, parameter_overrides=overrides)
        executor = new_executor()
        executor.add_node(node)

        def listen(is_done: Callable[[], object]) -> None:
            deadline = time.monotonic() + self._seconds
            while time.monotonic() < deadline and not is_done():
                executor.spin_once(timeout_sec=0.02)

        try:
            yield node, listen
        finally:
            executor.remove_node(node)
            executor.shutdown()
            node.destroy_node()

    def _topics(self) -> dict[str, list[str]]:
        """Those in the namespace, without it."""
        own = (name for name in self._types if name.startswith(self._prefix))
        return {name.removeprefix(self._prefix): self._types[name] for name in own}

    def _shared_frames(self, node: Node) -> set[str]:
        """A set that fills with the moving frames of /tf."""
        frames: set[str] = set()
        if find_spec("tf2_msgs"):
            from tf2_msgs.msg import TFMessage

            def note(message: Any) -> None:
                frames.update(each.child_frame_id.lstrip("/") for each in message.transforms)

            node.create_subscription(TFMessage, "/tf", note, NEWEST)
        return frames

    def _find_robots(self, frames: set[str]) -> list[str]:
        names = {match[1] for topic in self._topics() if (match := _OF_A_ROBOT.fullmatch(topic))}
        names = {name for name in names if name.rpartition("/")[0] not in names}  # a/wheels/odom
        parts = (frame.rpartition("/") for frame in frames)
        robots = sorted(names or {name for name, _, last in parts if name and last in _BASE_FRAMES})
        if robots:
            self._found.facts.append(f"robots: {listed(robots, 8)}")
        else:
            self._found.faults.append(
                "no robots: each needs a namespace of its own, with cmd_vel, odom or tf in it."
                " Is ROS_DOMAIN_ID theirs?"
            )
        return robots

    def _find_map(self, node: Node, listen: Callable[..., None]) -> None:
        grids = [
            name
            for name, types in self._topics().items()
            if "nav_msgs/msg/OccupancyGrid" in types and name.rpartition("/")[2] == "map"
        ]
        grids = [name for name in grids if node.count_publishers(self._prefix + name)]
        topic, heard = min(grids, key=lambda name: (len(name), name), default="map"), list[Any]()
        for qos in LATCHED, 1:
            events = without_qos_warnings()
            node.create_subscription(
                OccupancyGrid, topic, heard.append, qos, event_callbacks=events
            )
        listen(lambda: heard or not grids)
        if not heard:
            self._found.faults.append("no map: start a map server, or set the parameter map_file")
            return
        try:
            grid = occupancy_of(heard[0])
        except InputError as error:
            self._found.faults.append(f"the map on {topic} is unusable: {error}")
            return
        frame, (height, width) = frame_of(heard[0].header), grid.values.shape
        self._found.parameters |= {"map_topic": topic, "global_frame": frame or "map"}
        self._found.facts.append(f"map: {width} by {height} cells on {topic}, in '{frame}'")
        self._found.warnings += checks.turned_grid("map", grid.origin[2])

    def _find_commands(self, node: Node, robots: list[str]) -> None:
        found, topics = self._found, self._topics()
        lacking = [robot for robot in robots if f"{robot}/{_FOLLOW_PATH}" not in topics]
        if len(lacking) < len(robots):
            found.facts.append("driving: by each robot's follow_path action")
            found.parameters |= _FOR_NAV2
            if lacking:
                found.faults.append(
                    f"no follow_path for {listed(lacking)}: start controller_server"
                )
            if not find_spec("nav2_msgs"):
                found.faults.append("that needs nav2_msgs; install ros-$ROS_DISTRO-nav2-msgs")
            return
        for name in _COMMANDS:
            full = {robot: f"{self._prefix}{robot}/{name}" for robot in robots}
            deaf = [robot for robot in robots if not node.count_subscribers(full[robot])]
            if not deaf:
                break
        stamped = any(checks.TWIST_STAMPED in self._types.get(t, ()) for t in full.values())
        found.parameters |= {
            "cmd_vel_topic": f"{{robot}}/{name}",
            "enable_stamped_cmd_vel": stamped,
        }
        found.facts.append(f"driving: by {'TwistStamped' if stamped else 'Twist'} on {name}")
        found.faults += [f"nothing listens on the cmd_vel of {listed(deaf)}"] * bool(deaf)
        found.faults += checks.twist_mismatch(self._types, full.values(), stamped)

    def _find_poses(self, robots: list[str]) -> None:
        """Takes the source that places the most robots."""
        found, topics = self._found, self._topics()
        options = [
            {"pose_source": "tf", "robot_base_frame": f"{{robot}}/{f}"} for f in _BASE_FRAMES
        ]
        has_tf = "/tf" in self._types or any(f"{robot}/tf" in topics for robot in robots)
        options *= has_tf and bool(find_spec("tf2_msgs"))
        for source, topic in ("pose", Settings.pose_topic), ("odom", Settings.odom_topic):
            options += [{"pose_source": source}] * any(named(topic, r) in topics for r in robots)
        tried: list[tuple[dict[str, str], dict[str, float], dict[str, str]]] = []
        for option in options or [{"pose_source": "odom"}]:
            tried.append((*self._try(found.parameters | option), option))
            if not tried[-1][0]:
                break
        missing, skews, option = min(tried, key=lambda each: len(each[0]))
        found.parameters |= option
        found.facts += [f"poses: of {len(skews)} robots, from {option['pose_source']}"] * bool(
            skews
        )
        found.faults += [f"no pose for {robot}: {why}" for robot, why in missing.items()]
        for robot, skew in skews.items():
            found.warnings += clock_faults(robot, skew, Settings.pose_timeout)

    def _try(self, given: dict[str, Any]) -> tuple[dict[str, str], dict[str, float]]:
        """With these parameters: why robots have no pose, and the clock skews of the rest."""
        skews: dict[str, dict[float, float]] = {}  # by the stamp of the pose
        with self._node(given) as (node, listen):
            parameters = Parameters(node, lambda _: True)
            frames = Frames(node, parameters)
            poses = Poses(node, parameters, frames)
            frames.use_robots(given["robots"])
            poses.use_robots(given["robots"])

            def has_all() -> bool:
                if now := now_of(node):  # simulated time is 0 until it is first heard
                    for name, _, stamp, received in poses.read(now):
                        skews.setdefault(name, {})[stamp] = stamp - received
                poses.match_types()
                return all(len(skews.get(robot, ())) >= _SAMPLES for robot in given["robots"])

            listen(has_all)
        unknown = [robot for robot in given["robots"] if robot not in skews]
        missing = {robot: poses.missing.get(robot, "/clock is silent") for robot in unknown}
        return missing, {robot: median(each.values()) for robot, each in skews.items()}
