"""The generated suites of `mpp bench` that count successes."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mpp_planner.bench.measure import Row
from mpp_planner.bench.problems import generate, made_solvable, random_problem
from mpp_planner.formats.files import replacing
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.budget import Budget
from mpp_planner.model.errors import PlanningError
from mpp_planner.model.problem import METHODS
from mpp_planner.scenarios import engine_for

STANDARD = {  # the paper's robot counts and densities, and a warehouse
    "a_blocks": ("blocks", 600, 0.47),
    "b_shards": ("shards", 710, 0.55),
    "c_leaf": ("leaf", 170, 0.37),
    "d_rocks": ("rocks", 130, 0.37),
    "e_baffles": ("baffles", 50, 0.25),
    "round_62": ("round_room", 200, 0.616),
    "round_68": ("round_room", 250, 0.68),
    "warehouse": ("warehouse", 500, 0.075),
}
DENSITIES = (0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65)
_DENSITY_SHAPES = ("blocks", "shards", "leaf", "rocks", "baffles")
_DENSITY_ROBOTS = 150

Progress = Callable[[float], None]


def failure_of(scenario: Scenario, method: str, time_limit: float) -> str:
    """Why no verified plan came; empty if one did."""
    try:
        engine_for(scenario).solve(scenario.problem, Budget(time_limit), method, 0, seed=0)
    except PlanningError as error:
        return str(error)
    return ""


def random_suite(
    seeds: range, solvable: bool, method: str, time_limit: float, progress: Progress
) -> list[Row]:
    """One row for each seeded problem. Unless `solvable`, goals are drawn apart from starts."""
    rows = []
    for seed in seeds:
        progress(seeds.index(seed) / len(seeds))
        shape, robots, density = random_problem(seed)
        scenario = generate(shape, robots, density, seed)
        if solvable:
            scenario = made_solvable(scenario, seed)
        failure = failure_of(scenario, method, time_limit)
        rows.append(
            {"seed": seed, "shape": shape, "robots": robots, "density": density, "failure": failure}
        )
    return rows


def density_suite(seeds: range, time_limit: float, progress: Progress) -> list[Row]:
    """Each method's share of problems solved, at each density, over the paper's five kinds."""
    rows = []
    cases = [(shape, seed) for shape in _DENSITY_SHAPES for seed in seeds]
    for step, density in enumerate(DENSITIES):
        solved = dict.fromkeys(METHODS, 0)
        for index, (shape, seed) in enumerate(cases):
            progress((step + index / len(cases)) / len(DENSITIES))
            scenario = generate(shape, _DENSITY_ROBOTS, density, seed)
            is_full = len(scenario.problem.names) == _DENSITY_ROBOTS
            for method in METHODS:
                solved[method] += is_full and not failure_of(scenario, method, time_limit)
        rows.append({"density": density} | {m: count / len(cases) for m, count in solved.items()})
    return rows


def plot_density(rows: list[Row], path: Path) -> None:
    """Success against density, one line for each method."""
    figure = Figure((5.5, 3.2), dpi=130, layout="constrained")
    axes = figure.add_subplot(xlabel="robot density, % of the floor", ylabel="solved, %")
    for method, style in zip(METHODS, ("o-", "s--")):
        points = [(100 * row["density"], 100 * row[method]) for row in rows]
        axes.plot(*zip(*points), style, label=method, markersize=4)
    axes.set_ylim(-3, 103)
    axes.grid(alpha=0.3)
    axes.legend()
    with replacing(path) as scratch:
        FigureCanvasAgg(figure).print_figure(scratch, format="png")
