"""Files saved with a release open, whole. Parameter files are in ros/test_parameters.py."""

import json

import numpy as np

from mpp_planner.cli.main import main
from mpp_planner.formats.plan_file import read_plan
from mpp_planner.formats.scenario import read_scenario

from helpers import ROOT

FIRST = ROOT / "test/released/1.0"


def test_the_scenario_of_1_0():
    scenario = read_scenario(FIRST / "scenario.yaml")
    assert (scenario.robot_radius, scenario.max_speed, scenario.safety_margin) == (0.25, 0.5, 0.05)
    assert scenario.map == FIRST / "map.yaml" and scenario.problem.names == ("ant", "007")
    assert scenario.problem.starts.tolist() == [[0.5, 1.5], [2.5, 2.5]]
    assert scenario.problem.goals.tolist() == [[2.5, 1.5], [0.5, 2.5]]
    np.testing.assert_equal(scenario.start_headings, [0.1, np.nan])
    np.testing.assert_equal(scenario.goal_headings, [1.57, np.nan])


def test_the_plan_of_1_0():
    plan, saved = read_plan(FIRST / "plan.json"), json.loads((FIRST / "plan.json").read_text())
    assert [track.tolist() for track in plan.waypoints] == [r["waypoints"] for r in saved["robots"]]
    assert main(["check", str(FIRST / "scenario.yaml"), str(FIRST / "plan.json")]) == 0
