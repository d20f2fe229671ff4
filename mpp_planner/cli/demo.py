"""mpp demo"""

from argparse import Namespace
from importlib.util import find_spec

from mpp_planner.cli.check import report_faults
from mpp_planner.cli.terminal import Status
from mpp_planner.control.base import DEFAULT_SAFETY_MARGIN, Base
from mpp_planner.drawing.picture import draw, require_drawable
from mpp_planner.drawing.scene import scene_of
from mpp_planner.formats.files import make_folder
from mpp_planner.model.errors import InputError
from mpp_planner.scenarios import open_scenario


def demo(options: Namespace, status: Status) -> int:
    if find_spec("rclpy") is None:
        raise InputError("the demo needs ROS 2: source it, or install this package's [ros] extra")
    from mpp_planner.ros.demo import drive_scenario
    from mpp_planner.ros.fleet_sim import DEMO_SCENARIO

    require_drawable(options.output, has_plan=True)
    make_folder(options.output.parent)
    status.show("driving over ROS 2")
    trace = drive_scenario(DEMO_SCENARIO, status.say)

    status.show("drawing")
    scenario, engine = open_scenario(DEMO_SCENARIO, DEFAULT_SAFETY_MARGIN)
    faults = engine.verifier.faults(scenario.problem, trace, Base.goal_tolerance)
    scene = scene_of(engine.floor, engine.graphs.likeliest(len(trace.names)))
    draw(options.output, engine.floor.workspace, scenario.problem, engine.radius, scene, trace)
    status.close()
    if faults:
        return report_faults(f"the drive failed; see {options.output}", faults)
    print(f"all arrived without contact: {trace.summary}")
    print(f"animation: {options.output.resolve()}")
    return 0
