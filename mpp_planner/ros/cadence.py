"""Measures the rate of the node's commands over DDS, while it drives and while it also plans."""

import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist

from mpp_planner.formats.scenario import Scenario, read_scenario
from mpp_planner.ros.messages import stamped_pose
from mpp_planner.ros.parameters import Settings, named
from mpp_planner.ros.processes import Operator, keep_private, ros_session, simulated_stack

_DRIVING_SECONDS = 8.0
_REFINE_SECONDS = 5.0
_FLOOD = 2000  # orders a second


def command_cadence(path: Path, scratch: Path) -> list[dict[str, Any]]:
    """As heard by a third process, on the topics of the first and the last robot.

    With streams, it sends ten orders a second and then a flood. Without, it asks for a new plan.
    """
    keep_private()
    scenario = read_scenario(path)
    names = scenario.problem.names
    heard: dict[str, list[float]] = {names[0]: [], names[-1]: []}
    with ros_session(), ExitStack() as running:
        operator = simulated_stack(running, path, scratch, {"refine_time": _REFINE_SECONDS}, {})
        for name, times in heard.items():
            topic = named(Settings.cmd_vel_topic, name)
            operator.create_subscription(Twist, topic, partial(_note, times), 100)
        phases = _with_orders(operator, scenario) if scenario.streams else _with_plans(operator)
    rows = []
    for phase, (begin, end) in phases.items():
        gaps = [np.diff([begin, *(t for t in ts if begin < t < end), end]) for ts in heard.values()]
        rate, worst = min(len(each) - 1 for each in gaps) / (end - begin), max(map(max, gaps))
        rows.append(
            {"while": phase, "robots": len(names), "Hz": rate, "worst gap ms": 1000 * float(worst)}
        )
    return rows


def _with_plans(operator: Operator) -> dict[str, tuple[float, float]]:
    operator.require("plan")
    operator.require("execute")
    began, middle = _listen(operator, _DRIVING_SECONDS)
    operator.require("plan")
    return {"driving": (began, middle), "driving and planning": (middle, time.monotonic())}


def _with_orders(operator: Operator, scenario: Scenario) -> dict[str, tuple[float, float]]:
    rng, names = np.random.default_rng(0), scenario.problem.names
    topics = [named(Settings.go_to_topic, name) for name in names]
    publishers = [operator.create_publisher(PoseStamped, topic, 1) for topic in topics]
    goals = [stamped_pose(Settings.global_frame, *place) for place in scenario.problem.starts]

    def order(count: int) -> None:
        for robot, goal in rng.integers(len(names), size=(count, 2)).tolist():
            publishers[robot].publish(goals[goal])

    operator.create_timer(0.1, lambda: order(1))
    _listen(operator, _DRIVING_SECONDS)
    usual = _listen(operator, 3 * _DRIVING_SECONDS)
    operator.create_timer(0.01, lambda: order(_FLOOD // 100))
    flooded = _listen(operator, _DRIVING_SECONDS)
    return {"taking ten orders a second": usual, f"taking {_FLOOD} a second": flooded}


def _listen(operator: Operator, seconds: float) -> tuple[float, float]:
    began = time.monotonic()
    operator.wait(lambda: time.monotonic() > began + seconds, 2 * seconds, "time to pass")
    return began, time.monotonic()


def _note(times: list[float], _: Twist) -> None:
    times.append(time.monotonic())
