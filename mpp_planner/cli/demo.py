"""mpp demo"""

import math
from argparse import Namespace
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from mpp_planner.cli.check import report_faults
from mpp_planner.cli.terminal import Status
from mpp_planner.drawing.picture import draw, require_drawable
from mpp_planner.drawing.scene import scene_of
from mpp_planner.formats.files import make_folder
from mpp_planner.model.base import DEFAULT_SAFETY_MARGIN
from mpp_planner.model.errors import InputError
from mpp_planner.scenarios import open_scenario
from mpp_planner.simulation.streams import goals_reached


def demo(options: Namespace, status: Status) -> int:
    if find_spec("rclpy") is None:
        raise InputError("the demo needs ROS 2: source it, or install this package's [ros] extra")
    from mpp_planner.ros.demo import DOOMED, SCENARIO, drive_demo

    require_drawable(options.output, has_plan=True)
    make_folder(options.output.parent)
    scenario, engine = open_scenario(SCENARIO, DEFAULT_SAFETY_MARGIN)
    problem, count = scenario.problem, len(scenario.problem.names)
    status.show("driving over ROS 2")
    trace = drive_demo(status.say)

    status.show("drawing")
    streams = [scenario.streams[name][: 1 if name == DOOMED else None] for name in problem.names]
    faults = engine.verifier.faults(problem, trace, math.inf)
    faults += [
        f"{name} missed a goal"
        for name, track, goals in zip(trace.names, trace.waypoints, streams)
        if goals_reached(track, goals) < len(goals)
    ]
    problem = replace(problem, goals=np.array([goals[-1, :2] for goals in streams]))
    scene = scene_of(engine.floor, engine.graphs.likeliest(count))
    draw(options.output, engine.floor.workspace, problem, engine.radii(count), scene, trace)
    status.close()
    if faults:
        return report_faults(f"the drive failed; see {options.output}", faults)
    print(f"but for {DOOMED}, all arrived without contact: {trace.summary}")
    print(f"animation: {options.output.resolve()}")
    return 0
