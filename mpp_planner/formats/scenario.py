"""Scenario files: a map, a kind of robot, and starts and goals."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpp_planner.formats import documents
from mpp_planner.formats.files import naming, replacing
from mpp_planner.model import limits
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError
from mpp_planner.model.problem import Problem, positive


@dataclass(frozen=True, eq=False)
class Scenario:
    """One planning problem, in metres, seconds and radians."""

    map: Path | str  # a map file, or a WKT polygon
    robot_radius: float
    max_speed: float
    safety_margin: float | None  # None if the file leaves it to the command
    problem: Problem
    start_headings: Floats  # (N,), NaN where none is given
    goal_headings: Floats


def read_scenario(path: Path) -> Scenario:
    """Raises InputError naming the file, the key and the cause."""
    with naming(path):
        keys = documents.mapping(
            documents.read_document(path),
            ("robot_radius", "max_speed", "robots"),
            ("map", "workspace", "safety_margin"),
        )
        if ("map" in keys) == ("workspace" in keys):
            raise InputError("give exactly one of the keys 'map' and 'workspace'")
        sizes = {
            key: positive(key, documents.number(key, keys[key]), key == "safety_margin")
            for key in ("robot_radius", "max_speed", "safety_margin")
            if key in keys
        }
        entries = keys["robots"] or []
        if not isinstance(entries, list):
            raise InputError("robots: must be a list")
        limits.require("robots", len(entries), limits.ROBOTS)
        robots = [_robot(index, entry) for index, entry in enumerate(entries)]
        poses = np.array([poses for _, poses in robots]).reshape(-1, 2, 3)
        with naming("robots"):
            problem = Problem.checked(poses[:, 0, :2], poses[:, 1, :2], [n for n, _ in robots])
        return Scenario(
            path.parent / documents.text("map", keys["map"])
            if "map" in keys
            else documents.text("workspace", keys["workspace"]),
            sizes["robot_radius"],
            sizes["max_speed"],
            sizes.get("safety_margin"),
            problem,
            poses[:, 0, 2],
            poses[:, 1, 2],
        )


def _robot(index: int, entry: Any) -> tuple[str, list[list[float]]]:
    with naming(f"robots[{index}]"):
        keys = documents.mapping(entry, ("name", "start", "goal"), ())
        poses = [
            documents.numbers(key, keys[key], (2, 3), "[x, y] or [x, y, heading]")
            for key in ("start", "goal")
        ]
        return documents.text("name", keys["name"]), [[*pose, math.nan][:3] for pose in poses]


def write_scenario(path: Path, scenario: Scenario) -> None:
    """Writes YAML that `read_scenario` reads back unchanged."""
    source = scenario.map
    lines = [
        f"map: {_quoted(str(source.resolve()))}"
        if isinstance(source, Path)
        else f"workspace: {_quoted(source)}",
        f"robot_radius: {scenario.robot_radius}",
        f"max_speed: {scenario.max_speed}",
    ]
    if scenario.safety_margin is not None:
        lines.append(f"safety_margin: {scenario.safety_margin}")
    lines.append("robots:")
    problem = scenario.problem
    starts = np.column_stack([problem.starts, scenario.start_headings])
    goals = np.column_stack([problem.goals, scenario.goal_headings])
    for name, *poses in zip(problem.names, starts, goals):
        start, goal = (pose[np.isfinite(pose)].tolist() for pose in poses)
        lines.append(f"  - {{name: {_quoted(name)}, start: {start}, goal: {goal}}}")
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
