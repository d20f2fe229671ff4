"""mpp bench"""

import json
import multiprocessing
import signal
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from mpp_planner.bench import drives, streams, suites
from mpp_planner.bench.lacam3 import run_lacam3, suits_lacam3
from mpp_planner.bench.latency import controller_steps, warm_seconds
from mpp_planner.bench.measure import Reference, Row, table
from mpp_planner.bench.problems import generate
from mpp_planner.bench.trial import Trial, run_trial
from mpp_planner.cli.terminal import Status
from mpp_planner.formats.files import make_folder, replacing
from mpp_planner.formats.movingai import read_movingai_tasks
from mpp_planner.formats.scenario import Scenario, write_scenario
from mpp_planner.model.errors import InputError
from mpp_planner.model.problem import Problem, positive

_RESULTS = ("robots", "solved", "seconds", "megabytes", "length", "makespan", "flowtime")
_STAGES = ("map", "embedding", "docking", "routing", "scheduling", "refinement", "verification")
_GRID_RADIUS = 0.35  # the largest round figure at which every valid grid plan suits the discs
_SEEDS = {"files": 3, "standard": 3, "density": 1, "random": 200, "solvable": 200}
_SEEDS |= {"drives": 2000, "physics": 100, "mixed": 500, "stalls": 500, "endurance": 48}
_MIXED_IN_PHYSICS = 0.06
_STALL_RATE = 1 / 15


def bench(options: Namespace, status: Status) -> int:
    for flag in "seeds", "robots", "time_limit":
        if (value := getattr(options, flag)) is not None:
            positive(f"--{flag.replace('_', '-')}", value)
    positive("--refine", options.refine, zero_allowed=True)
    positive("--seed", options.seed, zero_allowed=True)
    if options.lacam3 and not options.files:
        raise InputError("--lacam3 needs MovingAI files to run on")
    make_folder(options.output)
    chosen = ["files"] * bool(options.files) + (options.suite or [])
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for suite in chosen or ["standard", "density"]:
            seeds = range(options.seed, options.seed + (options.seeds or _SEEDS.get(suite, 1)))
            runs = _Bench(options, status, Path(folder), seeds)
            results[suite] = getattr(runs, suite)()
    with replacing(options.output / "bench.json") as scratch:
        scratch.write_text(json.dumps(results, indent=1))
    status.say(f"figures: {options.output / 'bench.json'}")
    return 0


class _Bench:
    """Each public method is a suite: it prints its tables and returns their rows."""

    def __init__(self, options: Namespace, status: Status, scratch: Path, seeds: range) -> None:
        self._options, self._status, self._scratch, self._seeds = options, status, scratch, seeds

    def files(self) -> list[Row]:
        return self._measure([Reference(self._as_scenario(path)) for path in self._options.files])

    def standard(self) -> list[Row]:
        self._status.show("generating")
        folder = self._options.output
        for name, (shape, robots, density) in suites.STANDARD.items():
            write_scenario(folder / f"{name}.yaml", generate(shape, robots, density, seed=0))
        return self._measure([Reference(folder / f"{name}.yaml") for name in suites.STANDARD])

    def density(self) -> list[Row]:
        progress = partial(self._status.show, "density")
        rows = suites.density_suite(self._seeds, self._options.time_limit, progress)
        suites.plot_density(rows, self._options.output / "density.png")
        self._status.say(f"{table(rows, rows[0])}\nplot: {self._options.output / 'density.png'}\n")
        return rows

    def random(self) -> list[Row]:
        return self._count_solved("random", solvable=False)

    def solvable(self) -> list[Row]:
        return self._count_solved("solvable", solvable=True)

    def control(self) -> list[Row]:
        self._status.show("controller")
        rows = controller_steps(1000)
        self._status.say(table(rows, rows[0]) + "\n")
        if find_spec("rclpy") is None:
            self._status.say("rclpy is not installed, so the node is not measured\n")
            return rows
        from mpp_planner.ros.cadence import command_cadence

        self._status.show("node")
        # Smaller robots than were placed, since the node sees the walls as cells.
        fleet = replace(generate("warehouse", 100, 0.03, seed=0), robot_radius=0.18)
        write_scenario(self._scratch / "fleet.yaml", fleet)
        write_scenario(self._scratch / "streams.yaml", streams.warehouse_streams(200, 20, 0))
        for name in "fleet.yaml", "streams.yaml":
            rows += self._say(command_cadence(self._scratch / name, self._scratch))
        return rows

    def drives(self) -> list[Row]:
        return self._drive([(seed, False, False) for seed in self._seeds])

    def physics(self) -> list[Row]:
        return self._drive([(seed, True, False) for seed in self._seeds])

    def mixed(self) -> list[Row]:
        in_physics = self._seeds[: round(_MIXED_IN_PHYSICS * len(self._seeds))]
        return self._drive([(seed, seed in in_physics, True) for seed in self._seeds])

    def stalls(self) -> list[Row]:
        return self._drive([(seed, False, False) for seed in self._seeds], _STALL_RATE)

    def orders(self) -> list[Row]:
        progress, robots = partial(self._status.show, "orders"), self._options.robots or 100
        return self._say(streams.order_latencies(robots, self._seeds[0], progress))

    def endurance(self) -> list[Row]:
        progress, robots = partial(self._status.show, "endurance"), self._options.robots or 50
        seconds = 600.0 * len(self._seeds)
        return self._say(list(streams.long_run(robots, seconds, self._seeds[0], progress)))

    def network(self) -> list[Row]:
        if find_spec("rclpy") is None:
            raise InputError("the network suite needs ROS 2")
        from mpp_planner.ros.network import over_a_bad_link

        rows, path = [], self._scratch / "streams.yaml"
        for seed in self._seeds:
            fleet = streams.warehouse_streams(self._options.robots or 20, 1, seed)
            for follower, margin in ("velocity", 0.05), ("cleared", 0.1):
                self._status.show(follower)
                write_scenario(path, replace(fleet, robot_radius=0.2, safety_margin=margin))
                rows.append(over_a_bad_link(path, follower, self._scratch, seed))
        return self._say(rows)

    def _say(self, rows: list[Row]) -> list[Row]:
        self._status.say(table(rows, rows[0]) + "\n")
        return rows

    def _drive(self, cases: list[tuple[int, bool, bool]], stall_rate: float = 0.0) -> list[Row]:
        rows: list[Row] = []
        ignore_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), ignore_ctrl_c) as pool:
            for row in pool.map(
                partial(drives.disturbed_drive, stall_rate=stall_rate), *zip(*cases)
            ):
                rows.append(row)
                self._status.show("driving", len(rows) / len(cases))
        if failed := [row for row in rows if row["failure"]]:
            self._say(failed)
        self._say(drives.summary(rows))
        return rows

    def _count_solved(self, name: str, solvable: bool) -> list[Row]:
        method, limit = self._options.method, self._options.time_limit
        progress = partial(self._status.show, name)
        rows = suites.random_suite(self._seeds, solvable, method, limit, progress)
        if failed := [row for row in rows if row["failure"]]:
            self._status.say(table(failed, failed[0]))
        self._status.say(f"{name} problems: {len(rows) - len(failed)} of {len(rows)} solved\n")
        return rows

    def _measure(self, references: list[Reference]) -> list[Row]:
        rows: list[Row] = []
        for index, reference in enumerate(references):
            rows += self._rows(reference, index, len(references))
        self._status.say(table(rows, ("scenario", "planner", *_RESULTS)) + "\n")
        ours = [row for row in rows if "map" in row]
        self._status.say(table(ours, ("scenario", *_STAGES, "writing", "warm ms")) + "\n")
        for row in rows:
            for failure in row["failures"] + row["notes"]:
                self._status.say(f"{row['scenario']}, {row['planner']}, {failure}")
        return rows

    def _rows(self, reference: Reference, index: int, count: int) -> Iterator[Row]:
        options, scenario, seeds = self._options, reference.scenario, self._seeds

        def ours(output: Path, seed: int) -> Trial:
            self._status.show(reference.path.stem, (index + seeds.index(seed) / len(seeds)) / count)
            flags = ["--method", options.method, "--refine", str(options.refine)]
            flags += ["--time-limit", str(options.time_limit), "--seed", str(seed)]
            return run_trial(reference.path, output, flags)

        def theirs(output: Path, seed: int) -> Trial:
            # Its time limit counts everything; our refinement starts after about a second.
            seconds = options.refine + 1 if options.refine else options.time_limit
            return run_lacam3(options.lacam3, scenario, output, seconds, not options.refine, seed)

        row = reference.measure(options.method, ours, seeds, self._scratch)
        if not row["failures"]:
            row["warm ms"] = round(1000 * warm_seconds(scenario, options.method))
        yield row
        if options.lacam3 and suits_lacam3(scenario):
            yield reference.measure("lacam3", theirs, seeds, self._scratch)

    def _as_scenario(self, path: Path) -> Path:
        if path.suffix.lower() != ".scen":
            return path
        grid, starts, goals = read_movingai_tasks(path)
        problem = Problem.checked(starts[: self._options.robots], goals[: self._options.robots])
        converted = self._scratch / f"{path.stem}.yaml"
        write_scenario(converted, Scenario(grid, _GRID_RADIUS, 1.0, None, problem))
        return converted
