import numpy as np
import pytest
import shapely
from PIL import Image

from mpp_planner.bench import suites
from mpp_planner.bench.problems import generate
from mpp_planner.bench.shapes import SHAPES
from mpp_planner.bench.shortest import shortest_lengths

from helpers import assert_valid, floor_of, plan_of


@pytest.mark.parametrize("shape", SHAPES)
def test_generated_crowds_are_legal_and_as_dense_as_asked(shape):
    scenario = generate(shape, 60, 0.2, seed=1)
    outline = shapely.from_wkt(scenario.map)
    assert 60 * np.pi * 0.25**2 / outline.area == pytest.approx(0.2, rel=0.1)
    for places in scenario.problem.starts, scenario.problem.goals:
        assert len(places) == 60
        assert_valid(
            plan_of(*([[0, *place]] for place in places)), outline, places, places, 0.25, 1
        )


def test_shortest_lengths_are_tangents_and_arcs():
    floor = floor_of(shapely.box(0, 0, 40, 40) - shapely.box(0, 0, 20, 20))
    starts, goals = np.array([[2.0, 21], [30, 30]]), np.array([[21.0, 2], [33, 34]])
    assert shortest_lengths(floor, starts, goals) == pytest.approx([36 + np.pi / 2, 5], rel=1e-3)


def test_the_density_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(suites, "DENSITIES", (0.1,))
    monkeypatch.setattr(suites, "_DENSITY_ROBOTS", 8)
    rows = suites.density_suite(1, 60, lambda _: None)
    suites.plot_density(rows, tmp_path / "d.png")
    assert rows[0]["auto"] == 1 and rows[0]["paper"] > 0
    with Image.open(tmp_path / "d.png") as plot:
        assert len(plot.getcolors(10**6)) > 20
