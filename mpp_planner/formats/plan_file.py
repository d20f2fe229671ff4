"""Plan files: JSON in the format mpp-plan/1."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mpp_planner.formats.documents import parse_json
from mpp_planner.formats.files import naming, read_text, replacing
from mpp_planner.formats.rows import json_rows
from mpp_planner.model import limits
from mpp_planner.model.arrays import Track
from mpp_planner.model.errors import InputError
from mpp_planner.model.plan import Plan

FORMAT = "mpp-plan/1"


def write_plan(path: Path, plan: Plan) -> None:
    """Writes one robot a line; an existing file is replaced only by a whole new one."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(f'{{"format": "{FORMAT}", "notes": {json.dumps(plan.notes)}, "robots": [')
        for index, (name, track) in enumerate(zip(plan.names, plan.waypoints)):
            rows = json_rows(np.asarray(track, float))
            robot = f'{{"name":{json.dumps(name)},"waypoints":{rows}}}'
            file.write(f"{',' if index else ''}\n{robot}")
        file.write("\n]}\n")


def read_plan(path: Path) -> Plan:
    """Keys that the format does not define are passed over. The plan is not checked."""
    with naming(path):
        content = parse_json(read_text(path, limits.PLAN_BYTES))
        found = content.get("format") if isinstance(content, dict) else None
        if found != FORMAT:
            raise InputError(f"format: must be '{FORMAT}', not {found!r}")
        robots = content.get("robots")
        if not isinstance(robots, list):
            raise InputError("robots: must be a list")
        limits.require("robots", len(robots), limits.ROBOTS)
        tracks: dict[str, Track] = {}
        for index, robot in enumerate(robots):
            with naming(f"robots[{index}]"):
                name, track = _robot(robot)
                if name in tracks:
                    raise InputError(f"name: '{name}' is used twice")
                tracks[name] = track
        notes = content.get("notes")
        notes = notes if isinstance(notes, list) else []
        return Plan(tuple(tracks), tuple(tracks.values()), tuple(map(str, notes)))


def _robot(robot: Any) -> tuple[str, Track]:
    if not isinstance(robot, dict) or not {"name", "waypoints"} <= robot.keys():
        raise InputError("must be a mapping with the keys name and waypoints")
    name = robot["name"]
    if not isinstance(name, (str, float)):
        raise InputError("name: must be text")
    try:
        track = np.array(robot["waypoints"], dtype=float)
    except (TypeError, ValueError):
        track = np.empty(0)
    if track.ndim != 2 or track.shape[1] != 3:
        raise InputError("waypoints: must be a list of [t, x, y], with decimal points")
    if not np.isfinite(track).all():
        raise InputError("waypoints: must be finite numbers, not NaN, null or Infinity")
    return name if isinstance(name, str) else repr(name).removesuffix(".0"), track
