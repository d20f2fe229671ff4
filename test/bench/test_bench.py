import numpy as np
import pytest
import shapely
from PIL import Image

from mpp_planner.bench import suites
from mpp_planner.bench.lacam3 import run_lacam3
from mpp_planner.bench.problems import generate, made_solvable, wander
from mpp_planner.bench.shapes import SHAPES
from mpp_planner.bench.shortest import shortest_lengths
from mpp_planner.formats.plan_file import read_plan
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.problem import Problem

from helpers import assert_valid, floor_of, plan_of


@pytest.mark.parametrize(("shape", "density"), [*((name, 0.2) for name in SHAPES), ("leaf", 0.68)])
def test_generated_crowds_are_legal_and_as_dense_as_asked(shape, density):
    scenario = generate(shape, 60, density, seed=1)
    outline = shapely.from_wkt(scenario.map)
    assert 60 * np.pi * 0.25**2 / outline.area == pytest.approx(density, rel=0.1)
    for places in scenario.problem.starts, scenario.problem.goals:
        assert len(places) == 60
        assert_valid(
            plan_of(*([[0, *place]] for place in places)), outline, places, places, 0.25, 1
        )


@pytest.mark.parametrize("shape", ["corridors", "rocks"])
def test_the_walk_that_makes_a_problem_solvable_is_a_valid_plan(shape):
    scenario = generate(shape, 24, 0.35, seed=2)
    starts, goals = scenario.problem.starts, made_solvable(scenario, 2).problem.goals
    frames = np.concatenate([starts[None], *wander(scenario, 2)])
    walk = plan_of(*(np.column_stack([range(len(frames)), way]) for way in frames.swapaxes(0, 1)))
    assert_valid(walk, shapely.from_wkt(scenario.map), starts, goals, 0.25, 0.5)
    assert np.hypot(*(goals - starts).T).mean() > 1


def test_shortest_lengths_are_tangents_and_arcs():
    floor = floor_of(shapely.box(0, 0, 40, 40) - shapely.box(0, 0, 20, 20))
    starts, goals = np.array([[2.0, 21], [30, 30]]), np.array([[21.0, 2], [33, 34]])
    assert shortest_lengths(floor, starts, goals) == pytest.approx([36 + np.pi / 2, 5], rel=1e-3)


def test_the_density_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(suites, "DENSITIES", (0.1,))
    monkeypatch.setattr(suites, "_DENSITY_ROBOTS", 8)
    rows = suites.density_suite(range(1), 60, lambda _: None)
    suites.plot_density(rows, tmp_path / "d.png")
    assert rows[0]["auto"] == 1 and rows[0]["paper"] > 0
    with Image.open(tmp_path / "d.png") as plot:
        assert len(plot.getcolors(10**6)) > 20


def test_a_lacam3_log_is_read_from_its_solution_on(tmp_path):
    """The stand-in program only writes a log of lacam3's layout."""
    (tmp_path / "grid.map").write_text("type octile\nheight 1\nwidth 3\nmap\n...\n")
    log = "cost_initial_solution=2\nstarts=(0,0),\ngoals=(2,0),\nsolution=\n"
    (tmp_path / "log").write_text(log + "0:(0,0),\n1:(1,0),\n2:(2,0),\n")
    program = tmp_path / "program"
    program.write_text(f"#!/bin/sh\ncp {tmp_path / 'log'} {tmp_path / 'plan.txt'}\n")
    program.chmod(0o755)
    problem = Problem.checked([[0.5, 0.5]], [[2.5, 0.5]])
    scenario = Scenario(tmp_path / "grid.map", 0.35, 1.0, None, problem)
    assert not run_lacam3(program, scenario, tmp_path / "plan.json", 1, True, 0).failure
    (track,) = read_plan(tmp_path / "plan.json").waypoints
    assert track.tolist() == [[0, 0.5, 0.5], [1, 1.5, 0.5], [2, 2.5, 0.5]]
