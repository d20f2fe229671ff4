"""Scenario files: a map, robots, and their starts and goals."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpp_planner.formats import documents
from mpp_planner.formats.files import naming, replacing
from mpp_planner.model import limits
from mpp_planner.model.arrays import Floats
from mpp_planner.model.base import DRIVES, Base
from mpp_planner.model.errors import InputError
from mpp_planner.model.problem import Problem, positive

_MAY_BE_ZERO = ("safety_margin", "preferred_clearance")
_OPTIONAL = (*_MAY_BE_ZERO, "drive", "max_acceleration", "max_turn_rate")
_OWN = ("radius", "max_speed", "drive")  # what a robot may have of its own


@dataclass(frozen=True, eq=False)
class Scenario:
    """One planning problem, or streams of goals, in metres, seconds and radians."""

    map: Path | str  # a map file, or a WKT polygon
    robot_radius: float
    max_speed: float
    safety_margin: float | None  # None if the file leaves it to the command
    problem: Problem  # a robot with a stream has the first goal of that
    preferred_clearance: float | None = None
    drive: str | None = None
    max_acceleration: float | None = None
    max_turn_rate: float | None = None
    own: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by robot, then by key
    streams: Mapping[str, Floats] = field(default_factory=dict)  # (G, 3) goals, by robot

    @property
    def is_timed(self) -> bool:
        """Whether it says how its robots move."""
        return self.drive is not None or any("drive" in own for own in self.own.values())

    def bases(self, default_margin: float) -> list[Base]:
        """One for each robot, or the fleet's if there are none."""
        fleet: dict[str, Any] = {"radius": self.robot_radius, "max_speed": self.max_speed}
        fleet["safety_margin"] = default_margin
        fleet |= {key: value for key in _OPTIONAL if (value := getattr(self, key)) is not None}
        usual = Base(**fleet)
        own = (self.own.get(name) for name in self.problem.names)
        return [Base(**{**fleet, **each}) if each else usual for each in own] or [usual]


def read_scenario(path: Path) -> Scenario:
    """Raises InputError naming the file, the key and the cause."""
    with naming(path):
        keys = documents.mapping(
            documents.read_document(path),
            ("robot_radius", "max_speed", "robots"),
            ("map", "workspace", *_OPTIONAL),
        )
        if ("map" in keys) == ("workspace" in keys):
            raise InputError("give exactly one of the keys 'map' and 'workspace'")
        fleet = _values(keys, ("robot_radius", "max_speed", *_OPTIONAL))
        entries = keys["robots"] or []
        if not isinstance(entries, list):
            raise InputError("robots: must be a list")
        limits.require("robots", len(entries), limits.ROBOTS)
        robots = [_Robot.of(index, entry) for index, entry in enumerate(entries)]
        poses = np.array([(r.start, [*r.goals, r.start][0]) for r in robots]).reshape(-1, 2, 3)
        with naming("robots"):
            problem = Problem.of_poses(poses[:, 0], poses[:, 1], [robot.name for robot in robots])
        return Scenario(
            path.parent / documents.text("map", keys["map"])
            if "map" in keys
            else documents.text("workspace", keys["workspace"]),
            safety_margin=fleet.pop("safety_margin", None),
            **fleet,
            problem=problem,
            own={robot.name: robot.own for robot in robots if robot.own},
            streams={r.name: np.array(r.goals).reshape(-1, 3) for r in robots if r.is_stream},
        )


@dataclass(frozen=True)
class _Robot:
    name: str
    start: list[float]
    goals: list[list[float]]
    is_stream: bool
    own: dict[str, Any]

    @classmethod
    def of(cls, index: int, entry: Any) -> "_Robot":
        with naming(f"robots[{index}]"):
            is_stream = isinstance(entry, dict) and "goals" in entry
            if is_stream and "goal" in entry:
                raise InputError("give only one of the keys 'goal' and 'goals'")
            keys = documents.mapping(
                entry, ("name", "start", "goals" if is_stream else "goal"), _OWN
            )
            if not is_stream:
                goals = [_pose("goal", keys["goal"])]
            elif isinstance(keys["goals"], list):
                goals = [_pose(f"goals[{k}]", goal) for k, goal in enumerate(keys["goals"])]
            else:
                raise InputError("goals: must be a list of [x, y] or [x, y, heading]")
            name, start = documents.text("name", keys["name"]), _pose("start", keys["start"])
            with naming(name):
                return cls(name, start, goals, is_stream, _values(keys, _OWN))


def _pose(key: str, value: Any) -> list[float]:
    return [*documents.numbers(key, value, (2, 3), "[x, y] or [x, y, heading]"), math.nan][:3]


def _values(keys: dict[str, Any], wanted: tuple[str, ...]) -> dict[str, Any]:
    """The drive and the numbers among `wanted`, as far as they are given."""
    found: dict[str, Any] = {
        key: positive(key, documents.number(key, keys[key]), key in _MAY_BE_ZERO)
        for key in wanted
        if key in keys and key != "drive"
    }
    if "drive" in keys:
        found["drive"] = documents.text("drive", keys["drive"]).strip().lower()
        if found["drive"] not in DRIVES:
            raise InputError(f"drive: must be {' or '.join(DRIVES)}, not '{keys['drive']}'")
    return found


def write_scenario(path: Path, scenario: Scenario) -> None:
    """Writes YAML that `read_scenario` reads back unchanged."""
    source, problem = scenario.map, scenario.problem
    lines = [
        f"map: {_quoted(str(source.resolve()))}"
        if isinstance(source, Path)
        else f"workspace: {_quoted(source)}"
    ]
    for key in "robot_radius", "max_speed", *_OPTIONAL:
        if (value := getattr(scenario, key)) is not None:
            lines.append(f"{key}: {value}")
    lines.append("robots:")
    for name, start, goal in zip(problem.names, problem.start_poses, problem.goal_poses):
        keys = {"name": _quoted(name), "start": _written(start), "goal": _written(goal)}
        if name in scenario.streams:
            del keys["goal"]
            keys["goals"] = f"[{', '.join(map(_written, scenario.streams[name]))}]"
        pairs = (f"{key}: {value}" for key, value in {**keys, **scenario.own.get(name, {})}.items())
        lines.append(f"  - {{{', '.join(pairs)}}}")
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _written(pose: Floats) -> str:
    return str(pose[np.isfinite(pose)].tolist())


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
