"""Measures a planner on one scenario over several seeds, and lays the figures out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from mpp_planner.bench.shortest import shortest_lengths
from mpp_planner.bench.trial import Trial
from mpp_planner.formats.plan_file import read_plan
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import among, listed
from mpp_planner.model.plan import Plan
from mpp_planner.scenarios import open_scenario

Row = dict[str, Any]
Runner = Callable[[Path, int], Trial]  # given the plan file to write, and a seed


class Reference:
    """A scenario file, and what plans for it are held against."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.scenario, self._engine = open_scenario(path)

    @cached_property
    def shortest(self) -> Floats:
        problem = self.scenario.problem
        radii, found = self._engine.radii(len(problem.names)), np.empty(len(problem.names))
        for radius in np.unique(radii).tolist():
            floor, same = self._engine.floors.of(radius), radii == radius
            found[same] = shortest_lengths(floor, problem.starts[same], problem.goals[same])
        return found

    def measure(self, planner: str, run: Runner, seeds: Iterable[int], scratch: Path) -> Row:
        """Medians over the seeds that gave a valid plan."""
        output, figures, failures = scratch / "plan.json", [], []
        for seed in seeds:
            trial = run(output, seed)
            if not trial.failure:
                plan = read_plan(output)
                faults = self._engine.verifier.faults(self.scenario.problem, plan)
                trial = replace(trial, failure=f"invalid: {faults[0]}" if faults else "")
            if trial.failure:
                failures.append(f"seed {seed}: {trial.failure}")
            else:
                whole = {"seconds": trial.seconds, "megabytes": trial.megabytes}
                figures.append(whole | self._ratios(plan) | trial.stages)
        names = dict.fromkeys(name for each in figures for name in each)
        return {
            "scenario": self.path.stem,
            "planner": planner,
            "robots": len(self.scenario.problem.names),
            "solved": f"{len(figures)}/{len(figures) + len(failures)}",
            **{name: median(each.get(name, 0.0) for each in figures) for name in names},
            "failures": failures,
            "notes": self._notes() if figures else [],
        }

    def _notes(self) -> list[str]:
        unknown = among(self.scenario.problem.names, ~np.isfinite(self.shortest))
        return [f"no ratios, since no shortest path is known for {listed(unknown)}"] * bool(unknown)

    def _ratios(self, plan: Plan) -> dict[str, float]:
        if not np.isfinite(self.shortest).all():
            return {}
        shortest = np.minimum(self.shortest, plan.lengths)  # no path beats the shortest
        if shortest.sum() < 1e-6:
            return {}
        alone = shortest / [base.max_speed for base in self._engine.bases]
        return {
            "length": float(plan.lengths.sum() / shortest.sum()),
            "makespan": float(plan.makespan / alone.max()),
            "flowtime": float(plan.arrivals.sum() / alone.sum()),
        }


def table(rows: list[Row], columns: Iterable[str]) -> str:
    """A Markdown table of those `columns` that any row has."""
    heads = [name for name in columns if any(name in row for row in rows)]
    lines = [heads, *([_cell(name, row.get(name)) for name in heads] for row in rows)]
    widths = [max(len(line[k]) for line in lines) for k in range(len(heads))]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _cell(name: str, value: Any) -> str:
    if value is None or (name == "megabytes" and not value):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if name == "megabytes" else f"{value:.2f}"
    return str(value)
