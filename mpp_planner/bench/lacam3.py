"""Runs a lacam3 binary (Okumura 2024) on a MovingAI scenario, and reads its answer as a plan."""

import re
import subprocess
import time
from pathlib import Path

import numpy as np

from mpp_planner.bench.trial import Trial
from mpp_planner.formats.plan_file import write_plan
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.errors import InputError
from mpp_planner.model.plan import Plan

# Its options for better plans would otherwise spend part of the time limit before the first one.
_QUICKEST = ["--no-star", "--no-scatter", "--pibt-num", "1"]


def suits_lacam3(scenario: Scenario) -> bool:
    """Whether it is a MovingAI map with every start and goal at a cell's centre."""
    places = np.concatenate([scenario.problem.starts, scenario.problem.goals])
    is_grid = isinstance(scenario.map, Path) and scenario.map.suffix.lower() == ".map"
    return is_grid and bool((places % 1 == 0.5).all())


def run_lacam3(
    binary: Path, scenario: Scenario, output: Path, seconds: float, first_only: bool, seed: int
) -> Trial:
    """Searches for `seconds`, or up to that long for its first solution."""
    problem, tasks, log = scenario.problem, output.with_suffix(".scen"), output.with_suffix(".txt")
    cells = np.hstack([problem.starts, problem.goals]).astype(int).tolist()
    lines = ("\t".join(map(str, [0, "grid.map", 0, 0, *row, 0])) for row in cells)
    tasks.write_text("\n".join(["version 1", *lines, ""]))
    flags = {"-m": scenario.map, "-i": tasks, "-N": len(cells), "-o": log, "-s": seed}
    flags["-t"] = max(1, round(seconds))
    command = [str(binary.resolve()), *(str(word) for flag in flags.items() for word in flag)]
    log.unlink(missing_ok=True)
    began = time.monotonic()
    try:
        subprocess.run(command + _QUICKEST * first_only, capture_output=True, timeout=seconds + 60)
    except OSError as error:
        raise InputError(f"{binary}: cannot be run: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        return Trial(seconds + 60, failure="did not end")
    spent = time.monotonic() - began

    answer = log.read_text().partition("\nsolution=")[2] if log.exists() else ""
    steps = np.array(re.findall(r"\((\d+),(\d+)\)", answer), float).reshape(-1, len(cells), 2) + 0.5
    if not len(steps):
        return Trial(spent, failure="no solution")
    times = np.arange(len(steps)) / scenario.max_speed
    tracks = tuple(np.column_stack([times, steps[:, robot]]) for robot in range(len(cells)))
    write_plan(output, Plan(problem.names, tracks))
    return Trial(spent)
