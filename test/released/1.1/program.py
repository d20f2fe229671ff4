"""A program written against the Python API of this release."""

from pathlib import Path

from mpp_planner import Cause, InputError, Plan, Planner, PlanningError, Workspace

workspace = Workspace.load(Path(__file__).parents[1] / "1.0/map.yaml")
assert workspace.contains([[0.5, 1.5]]).all() and workspace.bounds.shape == (2, 2)
planner = Planner(
    workspace,
    robot_radius=[0.25, 0.15],
    max_speed=[0.5, 1.0],
    safety_margin=0.05,
    preferred_clearance=0.2,
    drive=["differential", "holonomic"],
    max_acceleration=0.8,
    max_turn_rate=1.2,
)
starts, goals = [[0.5, 1.5], [2.5, 2.5]], [[2.5, 1.5], [0.5, 2.5]]
plan = planner.plan(
    starts, goals, names=["ant", "bee"], method="auto", time_limit=60, refine_time=0, seed=1
)
assert isinstance(plan, Plan) and plan.names == ("ant", "bee") and plan.notes == ()
assert plan.positions(plan.makespan).tolist() == goals and plan.waypoints[0].shape[1] == 3
assert plan.lengths.shape == plan.arrivals.shape == (2,) and plan.summary and plan.timings

try:
    planner.plan(starts, [[2.5, 1.5], [90, 2.5]])
except PlanningError as error:
    assert isinstance(error, InputError) and error.cause is Cause.GOAL_OUTSIDE_MAP
    assert error.robots == ("r1",) and error.stage
else:
    raise AssertionError("a goal off the map was planned")
