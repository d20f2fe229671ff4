"""mpp render"""

import logging
from argparse import Namespace

from mpp_planner.cli.terminal import Status
from mpp_planner.drawing.picture import draw, require_drawable
from mpp_planner.drawing.scene import scene_of
from mpp_planner.formats.files import require_writable
from mpp_planner.formats.plan_file import read_plan
from mpp_planner.model.budget import DEFAULT_TIME_LIMIT, Budget
from mpp_planner.model.errors import InputError, PlanningError
from mpp_planner.model.plan import Plan
from mpp_planner.scenarios import open_scenario, require_no_input


def render(options: Namespace, status: Status) -> int:
    require_drawable(options.output, options.plan is not None)
    require_writable(options.output)
    scenario, engine = open_scenario(options.scenario)
    require_no_input(options.output, options.scenario, scenario)
    problem, plan = scenario.problem, None
    if options.plan is not None:
        given = read_plan(options.plan)
        if sorted(given.names) != sorted(problem.names):
            raise InputError(f"{options.plan}: its robots are not those of {options.scenario}")
        tracks = dict(zip(given.names, given.waypoints))
        plan = Plan(problem.names, tuple(tracks[name] for name in problem.names))

    # Which graph is used depends on the robots, so the surest way to it is to plan.
    budget = Budget(DEFAULT_TIME_LIMIT, on_stage=status.show)
    try:
        engine.solve(problem, budget, options.method, refine_time=0, seed=0)
    except PlanningError as error:
        logging.warning("%s", error)
    graph = engine.last_graph
    if graph is None and options.method == "auto":
        graph = engine.graphs.likeliest(len(problem.names))
    status.show("drawing")
    floor = engine.floor
    draw(
        options.output,
        floor.workspace,
        problem,
        engine.radii(len(problem.names)),
        scene_of(floor, graph),
        plan,
    )
    status.close()
    print(options.output)
    return 0
