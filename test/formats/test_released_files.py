"""Files saved with a release open, whole. Parameter files are in ros/test_parameters.py."""

import json
import runpy

import numpy as np

from mpp_planner.cli.main import main
from mpp_planner.formats.plan_file import read_plan
from mpp_planner.formats.scenario import read_scenario
from mpp_planner.model.base import Base

from helpers import ROOT

FIRST, SECOND = ROOT / "test/released/1.0", ROOT / "test/released/1.1"


def test_the_scenario_of_1_0():
    scenario = read_scenario(FIRST / "scenario.yaml")
    assert (scenario.robot_radius, scenario.max_speed, scenario.safety_margin) == (0.25, 0.5, 0.05)
    assert scenario.map == FIRST / "map.yaml" and scenario.problem.names == ("ant", "007")
    assert scenario.problem.starts.tolist() == [[0.5, 1.5], [2.5, 2.5]]
    assert scenario.problem.goals.tolist() == [[2.5, 1.5], [0.5, 2.5]]
    np.testing.assert_equal(scenario.problem.start_headings, [0.1, np.nan])
    np.testing.assert_equal(scenario.problem.goal_headings, [1.57, np.nan])


def test_the_plan_of_1_0():
    plan, saved = read_plan(FIRST / "plan.json"), json.loads((FIRST / "plan.json").read_text())
    assert [track.tolist() for track in plan.waypoints] == [r["waypoints"] for r in saved["robots"]]
    assert main(["check", str(FIRST / "scenario.yaml"), str(FIRST / "plan.json")]) == 0


def test_the_scenarios_and_the_plan_of_1_1():
    shared = {"max_turn_rate": 1.2, "max_acceleration": 0.8, "preferred_clearance": 0.2}
    assert list(read_scenario(SECOND / "scenario.yaml").bases(0)) == [
        Base(0.25, 0.5, 0.05, "differential", **shared),
        Base(0.15, 1.0, 0.05, "holonomic", **shared),
    ]
    streams = read_scenario(SECOND / "stream.yaml").streams
    np.testing.assert_equal(streams, {"ant": [[2.5, 1.5, 1.57], [0.5, 1.5, np.nan]]})
    assert main(["check", str(SECOND / "scenario.yaml"), str(SECOND / "plan.json")]) == 0


def test_the_program_of_1_1():
    assert runpy.run_path(str(SECOND / "program.py"))["plan"].makespan > 4
