"""The planner node's parameters: their meanings, their ranges, and when each may change."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from itertools import combinations, product
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidTopicNameException, ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.validate_full_topic_name import validate_full_topic_name
from rclpy.validate_topic_name import validate_topic_name

from mpp_planner.model import limits
from mpp_planner.model.base import DRIVES, Base
from mpp_planner.model.budget import DEFAULT_REFINE_TIME, DEFAULT_TIME_LIMIT
from mpp_planner.model.errors import InputError
from mpp_planner.model.occupancy import DEFAULT_WALL_THRESHOLD
from mpp_planner.model.problem import METHODS
from mpp_planner.replanning.requests import Options
from mpp_planner.ros.compat import after_parameters_are_set, given_parameters
from mpp_planner.workspace.workspace import Workspace, require_plausible_radius

FIXED, WHEN_IDLE, ANY_TIME = "Set at start-up.", "May change while idle.", "May change at any time."
POSE_SOURCES = ("tf", "odom", "pose")
FOLLOWERS = ("velocity", "cleared", "nav2")
_OWN = {"radius": "robot_radius", "max_speed": "max_speed", "drive": "drive"}  # and the fleet's
_SINCE_1_1 = ("go_to_topic", "cancel_topic", "hold_topic", "cleared_topic")
_MOST_WARNINGS = 10
_OWN_NAME = re.compile(r"robot\.(.+)\.([^.]+)")
_ROS_NAME = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def _setting(default: Any, when: str, meaning: str, allowed: tuple[Any, ...] = ()) -> Any:
    return field(default=default, metadata={"when": when, "meaning": meaning, "allowed": allowed})


@dataclass(frozen=True)
class Settings:
    """Each field is a parameter. `allowed` is a number's range, or a word's choices."""

    robots: tuple[str, ...] = _setting((), ANY_TIME, "The robots' names, as in their topics.")
    robot_radius: float = _setting(0.25, WHEN_IDLE, "Of a disc around the robot, m.", (0.001, 100))
    safety_margin: float = _setting(
        Base.safety_margin, WHEN_IDLE, "Added to the radius for tracking error, m.", (0, 10)
    )
    preferred_clearance: float = _setting(
        0.0,
        WHEN_IDLE,
        "Room beyond the radius, kept from walls wherever there is that much, m.",
        (0, 10),
    )
    max_speed: float = _setting(0.5, WHEN_IDLE, "Top speed, m/s.", (0.001, 50))
    max_turn_rate: float = _setting(Base.max_turn_rate, WHEN_IDLE, "Top, rad/s.", (0.01, 50))
    max_acceleration: float = _setting(
        Base.max_acceleration, WHEN_IDLE, "Speeding up and braking, m/s².", (0.01, 100)
    )
    drive: str = _setting("differential", WHEN_IDLE, "How the bases move.", DRIVES)
    goal_tolerance: float = _setting(Base.goal_tolerance, WHEN_IDLE, "At the goal, m.", (0.001, 10))
    yaw_goal_tolerance: float = _setting(
        Base.heading_tolerance, WHEN_IDLE, "At the goal, rad.", (0.001, math.pi)
    )
    pose_timeout: float = _setting(
        Base.pose_timeout, WHEN_IDLE, "A robot with an older pose is stopped, s.", (0.01, 60)
    )
    max_lag: float = _setting(
        Base.max_lag,
        WHEN_IDLE,
        "From a command to the first pose that shows it, at most, s.",
        (0.05, 10),
    )
    command_timeout: float = _setting(
        0.0, WHEN_IDLE, "How long a base keeps its last command if the link fails, s.", (0, 10)
    )
    use_map_yaw: bool = _setting(True, WHEN_IDLE, "Turn a map by its origin's yaw, as RViz does.")
    wall_threshold: float = _setting(
        float(DEFAULT_WALL_THRESHOLD), WHEN_IDLE, "Cells of this value or more are walls.", (1, 100)
    )
    method: str = _setting("auto", ANY_TIME, "The planning method.", METHODS)
    time_limit: float = _setting(DEFAULT_TIME_LIMIT, ANY_TIME, "For one plan, s.", (0.01, 3600))
    refine_time: float = _setting(
        DEFAULT_REFINE_TIME, ANY_TIME, "The most time spent shortening a plan, s.", (0, 3600)
    )
    progress_timeout: float = _setting(
        30.0, ANY_TIME, "Driving fails when no robot gets on for this long, s.", (0.1, 1e6)
    )
    paths_only: bool = _setting(False, FIXED, "Publish paths, and never a velocity.")
    follower: str = _setting("velocity", FIXED, "Who follows the routes.", FOLLOWERS)
    controller_id: str = _setting("", FIXED, "For follower nav2, if there are several.")
    goal_checker_id: str = _setting("", FIXED, "For follower nav2, if there are several.")
    serve_navigate_to_pose: bool = _setting(False, FIXED, "Offer Nav2's action for each robot.")
    autostart: bool = _setting(True, FIXED, "Configure and activate without a lifecycle manager.")
    map_file: str = _setting("", FIXED, "A map's YAML file, to publish in place of a map server.")
    control_frequency: float = _setting(1 / Base.period, FIXED, "Of commands, Hz.", (5, 200))
    enable_stamped_cmd_vel: bool = _setting(False, FIXED, "Send TwistStamped, not Twist.")
    pose_source: str = _setting("tf", FIXED, "Where poses come from.", POSE_SOURCES)
    global_frame: str = _setting("map", FIXED, "The frame of the map and the paths.")
    robot_base_frame: str = _setting("{robot}/base_link", FIXED, "A robot's own frame.")
    map_topic: str = _setting("map", FIXED, "The occupancy grid.")
    tf_topic: str = _setting("{robot}/tf", FIXED, "A robot's own tf; /tf is read as well.")
    odom_topic: str = _setting("{robot}/odom", FIXED, "For pose_source odom.")
    pose_topic: str = _setting("{robot}/pose", FIXED, "For pose_source pose.")
    goal_topic: str = _setting("{robot}/mpp/goal", FIXED, "Goals for the next plan.")
    go_to_topic: str = _setting("{robot}/mpp/go_to", FIXED, "Goals to drive to now.")
    cancel_topic: str = _setting("{robot}/mpp/cancel", FIXED, "Drops a robot's goals.")
    hold_topic: str = _setting("{robot}/mpp/hold", FIXED, "Holds a robot, and lets it go.")
    cleared_topic: str = _setting("{robot}/mpp/cleared", FIXED, "What a robot may drive now.")
    path_topic: str = _setting("{robot}/mpp/path", FIXED, "Timed paths.")
    cmd_vel_topic: str = _setting("{robot}/cmd_vel", FIXED, "Velocity commands.")
    follow_path_action: str = _setting("{robot}/follow_path", FIXED, "For follower nav2.")
    navigate_to_pose_action: str = _setting(
        "{robot}/navigate_to_pose", FIXED, "For serve_navigate_to_pose."
    )

    @property
    def sends_velocities(self) -> bool:
        return self.follower == "velocity" and not self.paths_only

    @property
    def options(self) -> Options:
        return Options(self.method, self.time_limit, self.refine_time)

    @property
    def base(self) -> Base:
        return Base(
            self.robot_radius,
            self.max_speed,
            self.safety_margin,
            self.drive,
            self.max_turn_rate,
            self.max_acceleration,
            self.goal_tolerance,
            self.yaw_goal_tolerance,
            1 / self.control_frequency,
            self.pose_timeout,
            self.preferred_clearance,
            self.follower != "velocity",
            self.max_lag,
            self.command_timeout,
        )


_FIELDS = {each.name: each for each in fields(Settings)}


def named(template: str, robot: str) -> str:
    """One robot's topic or frame."""
    return template.replace("{robot}", robot)


def require_ros_names(robots: Any) -> tuple[str, ...]:
    """The names as a tuple; raises InputError unless each can be part of a topic."""
    if not isinstance(robots, (list, tuple)) and not hasattr(robots, "tolist"):
        raise InputError(f"robots: must be a list of names, not {robots!r}")
    limits.require("robots", len(robots), limits.ROBOTS)
    for name, count in Counter(robots).items():
        if not isinstance(name, str) or not _ROS_NAME.fullmatch(name) or "__" in name:
            raise InputError(
                f"robots: '{name}' cannot be a ROS name, which has only ASCII letters, digits and"
                " single underscores, and does not begin with a digit"
            )
        if count > 1:
            raise InputError(f"robots: '{name}' is listed twice")
    return tuple(robots)


class Parameters:
    """Declares the settings on a node, and keeps `settings` and `bases` current.

    `is_idle` says whether one robot, or with None the fleet, may be changed.
    """

    def __init__(self, node: Node, is_idle: Callable[[str | None], bool]) -> None:
        self._node, self._is_idle = node, is_idle
        self.settings = Settings(**{name: _declare(node, name, name) for name in _FIELDS})
        self.version = 0  # rises whenever the robots, or how the map is read, may have changed
        self.bases: dict[str, Base] = {}
        self.workspace: Workspace | None = None  # the map in use, which a new radius must suit
        self._own: dict[str, Any] = {}  # the parameters robot.<name>.<key> that are set
        self._is_declaring = False
        _require_distinct_names(self.settings)
        _check_other_names(node, self.settings)
        self.declare_robots()
        node.add_on_set_parameters_callback(self._on_set)
        after_parameters_are_set(node, self.declare_robots)

    def declare_robots(self) -> None:
        """Declares the own parameters of new robots, once `robots` has been set."""
        if self._is_declaring:
            return
        self._is_declaring = True
        try:
            for robot, key in product(self.settings.robots, _OWN):
                if not self._node.has_parameter(name := f"robot.{robot}.{key}"):
                    self._own[name] = _declare(self._node, name, _OWN[key])
        finally:
            self._is_declaring = False
        self._update_bases()

    def _update_bases(self) -> None:
        usual = self.settings.base
        self.bases = {
            robot: replace(
                usual, **{k: v for k in _OWN if (v := self._own.get(f"robot.{robot}.{k}"))}
            )
            for robot in self.settings.robots
        }

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        if self._is_declaring:
            return SetParametersResult(successful=True)
        changes, own = {}, {}
        try:
            for parameter in parameters:
                name, match = parameter.name, _OWN_NAME.fullmatch(parameter.name)
                when = _FIELDS[name].metadata["when"] if name in _FIELDS else WHEN_IDLE
                if when == WHEN_IDLE and not self._is_idle(match and match[1]):
                    raise InputError(f"{name} cannot change while planning or driving; stop first")
                if match:
                    _require_in_fleet(name, self.settings)
                    own[name] = _checked(name, _OWN[match[2]], parameter.value)
                elif name in _FIELDS:
                    changes[name] = _checked(name, name, parameter.value)
                if self.workspace and name.endswith("radius") and parameter.value:
                    require_plausible_radius(self.workspace, parameter.value)
            _require_distinct_names(settings := replace(self.settings, **changes))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings, self._own = settings, self._own | own
        if own or any(_FIELDS[n].metadata["when"] == WHEN_IDLE or n == "robots" for n in changes):
            self.version += 1
            self._update_bases()
        return SetParametersResult(successful=True)


def _declare(node: Node, name: str, like: str) -> Any:
    """Declares a field, or a robot's own parameter that is `like` one and unset by default."""
    default, about = _FIELDS[like].default, _FIELDS[like].metadata
    descriptor = ParameterDescriptor(
        description=f"{about['meaning']} {about['when']}",
        read_only=about["when"] == FIXED,
        dynamic_typing=True,  # so that 1 serves for 1.0; `_checked` checks the type
    )
    if isinstance(default, float):
        low, high = map(float, about["allowed"])
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif about["allowed"]:
        descriptor.additional_constraints = f"one of {', '.join(about['allowed'])}"
    try:
        value = None if name != like else [] if default == () else default
        value = _free_topic(node, name) if name in _SINCE_1_1 else value
        given = node.declare_parameter(name, value, descriptor).value
    except ParameterException as error:
        raise InputError(f"parameter {name}: {error}") from None
    return _checked(name, like, given)


def _free_topic(node: Node, name: str) -> str:
    """A topic's default, unless a parameter file of version 1.0 uses that for something else."""
    default, given = str(_FIELDS[name].default), given_parameters(node)
    older = (each for each in _FIELDS if each.endswith("_topic") and each not in _SINCE_1_1)
    rival = next((each for each in older if given.get(each) == default), None)
    if rival is None or name in given:
        return default
    node.get_logger().warning(f"{rival} is '{default}', so {name} is '{default}_2'")
    return f"{default}_2"


def _checked(name: str, like: str, value: Any) -> Any:
    default, allowed = _FIELDS[like].default, _FIELDS[like].metadata["allowed"]
    if name == "robots":
        return require_ros_names(value or [])
    if name != like and value is None:
        return None
    if isinstance(default, float):
        if type(value) not in (int, float) or not allowed[0] <= value <= allowed[1]:
            low, high = allowed
            raise InputError(f"{name} must be a number from {low} to {high}, not {value!r}")
        return float(value)
    is_missing = value == "" and default != ""
    if type(value) is not type(default) or is_missing or (allowed and value not in allowed):
        kind = "true or false" if isinstance(default, bool) else "text"
        raise InputError(f"{name} must be {' or '.join(allowed) or kind}, not {value!r}")
    return value


def _require_in_fleet(name: str, settings: Settings) -> None:
    match = _OWN_NAME.fullmatch(name)
    if match and match[1] not in settings.robots:
        raise InputError(f"{name}: {match[1]} is not in the parameter robots")
    if match and match[2] not in _OWN:
        raise InputError(f"{name}: a robot may have its own {', '.join(_OWN)}, and nothing else")


def _check_other_names(node: Node, settings: Settings) -> None:
    """A misspelling is no error, since a file's wildcard section may be for other nodes too."""
    unknown = []
    for name in given_parameters(node):
        if (match := _OWN_NAME.fullmatch(name)) and (
            match[1] in settings.robots or match[2] in _OWN
        ):
            _require_in_fleet(name, settings)
        elif not (node.has_parameter(name) or name.startswith("qos_overrides.")):
            near = difflib.get_close_matches(name, _FIELDS, n=1, cutoff=0.65)
            unknown.append(f"'{name}'; did you mean '{near[0]}'?" if near else f"'{name}'")
    for each in unknown[:_MOST_WARNINGS]:
        node.get_logger().warning(f"ignoring the unknown parameter {each}")


def _require_distinct_names(settings: Settings) -> None:
    if settings.paths_only and settings.follower != "velocity":
        raise InputError(
            f"paths_only drives nothing, so it cannot go with follower {settings.follower}"
        )
    is_several = len(settings.robots) > 1
    frames = settings.tf_topic + settings.robot_base_frame
    if is_several and settings.pose_source == "tf" and "{robot}" not in frames:
        raise InputError("tf_topic or robot_base_frame needs {robot} to tell the robots apart")
    for name in _FIELDS:
        if name.endswith(("_topic", "_action")):
            _require_topic(name, getattr(settings, name), is_several)
    topics = [name for name in _FIELDS if name.endswith("_topic")]
    unused = {"odom_topic", "pose_topic"} - {f"{settings.pose_source}_topic"}
    for a, b in combinations([name for name in topics if name not in unused], 2):
        if getattr(settings, a) == getattr(settings, b):
            raise InputError(f"{a} and {b} are both '{getattr(settings, a)}'")


def _require_topic(name: str, template: str, is_several: bool) -> None:
    example = named(template, "robot")
    if name == "map_topic" and "{robot}" in template:
        raise InputError(f"{name}: '{template}' must name one map, such as one robot's")
    if name not in ("tf_topic", "map_topic") and is_several and "{robot}" not in template:
        raise InputError(f"{name}: '{template}' needs {{robot}}, or all robots would share it")
    if "{" in example:
        raise InputError(f"{name}: '{template}' may hold no other braces than {{robot}}")
    try:
        validate_topic_name(example)
        validate_full_topic_name("/" + example.removeprefix("~").removeprefix("/"))
    except InvalidTopicNameException as error:
        raise InputError(f"{name}: {str(error).splitlines()[0]} '{template}'") from None
