"""Measures the rate of the node's commands over DDS, while it drives and while it also plans."""

import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist

from mpp_planner.formats.scenario import read_scenario
from mpp_planner.ros.parameters import Settings, named
from mpp_planner.ros.processes import keep_private, ros_session, simulated_stack

_DRIVING_SECONDS = 8.0
_REFINE_SECONDS = 5.0


def command_cadence(path: Path, scratch: Path) -> list[dict[str, Any]]:
    """As heard by a third process, on the topics of the first and the last robot."""
    keep_private()
    names = read_scenario(path).problem.names
    heard: dict[str, list[float]] = {names[0]: [], names[-1]: []}
    with ros_session(), ExitStack() as running:
        operator = simulated_stack(running, path, scratch, {"refine_time": _REFINE_SECONDS}, {})
        for name, times in heard.items():
            topic = named(Settings.cmd_vel_topic, name)
            operator.create_subscription(Twist, topic, partial(_note, times), 100)
        operator.require("plan")
        operator.require("execute")
        marks = [time.monotonic()]
        operator.wait(lambda: time.monotonic() > marks[0] + _DRIVING_SECONDS, 60, "time to pass")
        marks.append(time.monotonic())
        operator.require("plan")
        marks.append(time.monotonic())
    rows = []
    for phase, begin, end in zip(("driving", "driving and planning"), marks, marks[1:]):
        gaps = [
            np.diff([begin, *(t for t in times if begin < t < end), end])
            for times in heard.values()
        ]
        rate, worst = min(len(each) - 1 for each in gaps) / (end - begin), max(map(max, gaps))
        rows.append(
            {"while": phase, "robots": len(names), "Hz": rate, "worst gap ms": 1000 * float(worst)}
        )
    return rows


def _note(times: list[float], _: Twist) -> None:
    times.append(time.monotonic())
