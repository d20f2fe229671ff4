"""The planner node's parameters: their meanings, their ranges, and when each may change."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidTopicNameException, ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.validate_topic_name import validate_topic_name

from mpp_planner.control.base import DRIVES, Base
from mpp_planner.model import limits
from mpp_planner.model.budget import DEFAULT_REFINE_TIME, DEFAULT_TIME_LIMIT
from mpp_planner.model.errors import InputError
from mpp_planner.model.occupancy import DEFAULT_WALL_THRESHOLD
from mpp_planner.model.problem import METHODS

FIXED, WHEN_IDLE, ANY_TIME = "Set at start-up.", "May change while idle.", "May change at any time."
POSE_SOURCES = ("tf", "odom", "pose")
_ROS_NAME = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def _setting(default: Any, when: str, meaning: str, allowed: tuple[Any, ...] = ()) -> Any:
    return field(default=default, metadata={"when": when, "meaning": meaning, "allowed": allowed})


@dataclass(frozen=True)
class Settings:
    """Each field is a parameter. `allowed` is a number's range, or a word's choices."""

    robots: tuple[str, ...] = _setting((), FIXED, "The robots' names, as in their topics.")
    robot_radius: float = _setting(0.25, WHEN_IDLE, "Of a disc around the robot, m.", (0.001, 100))
    safety_margin: float = _setting(
        Base.safety_margin, WHEN_IDLE, "Added to the radius for tracking error, m.", (0, 10)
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
    control_frequency: float = _setting(1 / Base.period, FIXED, "Of commands, Hz.", (5, 200))
    enable_stamped_cmd_vel: bool = _setting(False, FIXED, "Send TwistStamped, not Twist.")
    pose_source: str = _setting("tf", FIXED, "Where poses come from.", POSE_SOURCES)
    global_frame: str = _setting("map", FIXED, "The frame of the map and the paths.")
    robot_base_frame: str = _setting("{robot}/base_link", FIXED, "A robot's own frame.")
    tf_topic: str = _setting("{robot}/tf", FIXED, "A robot's own tf; /tf is read as well.")
    odom_topic: str = _setting("{robot}/odom", FIXED, "For pose_source odom.")
    pose_topic: str = _setting("{robot}/pose", FIXED, "For pose_source pose.")
    goal_topic: str = _setting("{robot}/mpp/goal", FIXED, "Goals for the next plan.")
    path_topic: str = _setting("{robot}/mpp/path", FIXED, "Timed paths.")
    cmd_vel_topic: str = _setting("{robot}/cmd_vel", FIXED, "Velocity commands.")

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
    """Declares the settings on a node, and keeps `settings` current."""

    def __init__(self, node: Node, is_idle: Callable[[], bool]) -> None:
        self._is_idle = is_idle
        self.settings = Settings(**{name: _declare(node, name) for name in _FIELDS})
        _require_distinct_names(self.settings)
        _warn_of_misspellings(node)
        node.add_on_set_parameters_callback(self._on_set)

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {}
        try:
            for parameter in parameters:
                name = parameter.name
                when = _FIELDS[name].metadata["when"] if name in _FIELDS else WHEN_IDLE
                if when == WHEN_IDLE and not self._is_idle():
                    raise InputError(f"{name} cannot change while planning or driving; stop first")
                if name in _FIELDS:
                    changes[name] = _checked(name, parameter.value)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = replace(self.settings, **changes)
        return SetParametersResult(successful=True)


def _declare(node: Node, name: str) -> Any:
    default, about = _FIELDS[name].default, _FIELDS[name].metadata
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
        given = node.declare_parameter(name, [] if default == () else default, descriptor).value
    except ParameterException as error:
        raise InputError(f"parameter {name}: {error}") from None
    return _checked(name, given)


def _checked(name: str, value: Any) -> Any:
    default, allowed = _FIELDS[name].default, _FIELDS[name].metadata["allowed"]
    if name == "robots":
        return require_ros_names(value or [])
    if isinstance(default, float):
        if type(value) not in (int, float) or not allowed[0] <= value <= allowed[1]:
            low, high = allowed
            raise InputError(f"{name} must be a number from {low} to {high}, not {value!r}")
        return float(value)
    if type(value) is not type(default) or value == "" or (allowed and value not in allowed):
        kind = "true or false" if isinstance(default, bool) else "text"
        raise InputError(f"{name} must be {' or '.join(allowed) or kind}, not {value!r}")
    return value


def _warn_of_misspellings(node: Node) -> None:
    """No error, since a parameter file's wildcard section may hold those of other nodes."""
    for name in getattr(node, "_parameter_overrides", ()):  # rclpy has no public way to them
        near = difflib.get_close_matches(name, _FIELDS, n=1, cutoff=0.8)
        if near and not node.has_parameter(name):
            node.get_logger().warning(f"unknown parameter '{name}'; did you mean '{near[0]}'?")


def _require_distinct_names(settings: Settings) -> None:
    for name in _FIELDS:
        template = getattr(settings, name)
        if not name.endswith("_topic"):
            continue
        if name != "tf_topic" and len(settings.robots) > 1 and "{robot}" not in template:
            raise InputError(f"{name}: '{template}' needs {{robot}}, or all robots would share it")
        try:
            if "{" in named(template, "robot"):
                raise InputError(f"{name}: '{template}' may hold no other braces than {{robot}}")
            validate_topic_name(named(template, "robot"))
        except InvalidTopicNameException as error:
            raise InputError(f"{name}: {str(error).splitlines()[0]} '{template}'") from None
