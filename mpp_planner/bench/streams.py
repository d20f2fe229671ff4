"""A fleet that is given a new goal whenever it reaches one: how quickly, and for how long."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from mpp_planner.bench.drives import least_gaps
from mpp_planner.bench.measure import Row
from mpp_planner.bench.problems import RADIUS, generate
from mpp_planner.engine import Engine
from mpp_planner.fleet.robot import Robot
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.base import DEFAULT_SAFETY_MARGIN, Base
from mpp_planner.scenarios import engine_for
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.run import Simulation
from mpp_planner.simulation.scenario import simulation_of
from mpp_planner.simulation.streams import Streams
from mpp_planner.simulation.trace import Trace
from mpp_planner.workspace.workspace import Workspace

_DENSITY = 0.05  # of the warehouse
_UPSETS = 20  # of each kind
_CHAPTER = 600.0  # seconds of a long run that are summed up together

Progress = Callable[[float], None]


def warehouse_streams(robots: int, goals: int, seed: int, density: float = _DENSITY) -> Scenario:
    """Differential robots, each with so many goals. The floor has room for a map's coarse cells."""
    scenario = generate("warehouse", robots, density, seed, RADIUS + 2 * DEFAULT_SAFETY_MARGIN)
    problem, rng = scenario.problem, np.random.default_rng(seed)
    places = np.vstack([problem.start_poses, problem.goal_poses])
    streams = {name: rng.choice(places, goals) for name in problem.names}
    return replace(scenario, robot_radius=RADIUS, drive="differential", streams=streams)


def order_latencies(robots: int, seed: int, progress: Progress) -> list[Row]:
    """Milliseconds until the robots concerned have verified routes, or know that there is none."""
    _, simulation, streams = _running(robots, seed, Disturbances())
    supervisor, rng = simulation.supervisor, np.random.default_rng(seed)
    found: dict[str, list[float]] = {"an order": [], "a closed area": [], "a dead robot": []}
    waiting: dict[Robot, float] = {}

    def note_orders() -> bool:
        for robot in [robot for robot in waiting if not _awaits_route(robot)]:
            found["an order"].append(simulation.answered_at - waiting.pop(robot))
        streams.update()
        for robot in supervisor.robots:
            if robot.order and robot.order.given_at == supervisor.now and robot.needs_route:
                waiting[robot] = supervisor.now + Base.period  # when the next request is made
        return False

    def until_rerouted(since: float) -> float:
        cut = [r for r in supervisor.robots if r.cut_at < math.inf and not r.is_obstacle]
        simulation.step()
        simulation.run(lambda: supervisor.now > since and simulation.answered_at > since)
        cut += [r for r in supervisor.robots if _awaits_route(r) and not r.is_obstacle]
        simulation.run(lambda: not any(map(_awaits_route, cut)), simulation.now + 30)
        return simulation.answered_at - since

    simulation.run(streams.update, 30)
    simulation.run(note_orders, 330)
    for index in range(_UPSETS):
        progress(index / _UPSETS)
        victim = supervisor.robots[rng.integers(robots)]
        x, y = victim.follower.place_at(victim.follower.passed + 4)
        began = time.perf_counter()
        simulation.close_areas(Workspace.from_wkt(shapely.box(x - 1, y - 1, x + 1, y + 1).wkt))
        building = time.perf_counter() - began
        found["a closed area"].append(building + until_rerouted(supervisor.now + Base.period))
        simulation.close_areas(None)
        simulation.run(streams.update, simulation.now + 5)

        number = simulation.names.index(victim.name)
        simulation.silent.add(victim.name)
        simulation.fleet.stops[number] = 0, math.inf
        simulation.run(lambda robot=victim: robot.is_obstacle)  # type: ignore[misc]
        found["a dead robot"].append(until_rerouted(supervisor.now))
        simulation.silent.clear()
        simulation.fleet.stops[number] = 0
        simulation.run(streams.update, simulation.now + 5)
    shares = {"median ms": 50, "99% ms": 99, "worst ms": 100}
    return [
        {"after": event, "robots": robots, "times": len(seconds)}
        | {name: 1000 * float(np.percentile(seconds, share)) for name, share in shares.items()}
        for event, seconds in found.items()
    ]


def long_run(robots: int, seconds: float, seed: int, progress: Progress) -> Iterator[Row]:
    """A row for every ten minutes of a disturbed fleet. Some robots freeze in each."""
    rng = np.random.default_rng(seed)
    engine, simulation, streams = _running(robots, seed, Disturbances.drawn(robots, _CHAPTER, rng))
    while simulation.now < seconds - 1:
        progress(simulation.now / seconds)
        before, failures, spent = streams.reached.copy(), len(streams.failures), simulation.planning
        simulation.run(streams.update, simulation.now + _CHAPTER)
        reached = streams.reached - before
        yield {
            "minutes": round(simulation.now / 60),
            "goals": int(reached.sum()),
            "fewest": int(reached.min()),
            "failed": len(streams.failures) - failures,
            "ms a goal": 1000 * (simulation.planning - spent) / max(int(reached.sum()), 1),
            "megabytes": int(Path("/proc/self/statm").read_text().split()[1]) / 256,
        } | least_gaps(engine, simulation.trace.plan())
        simulation.trace = Trace(simulation.names, simulation.fleet.poses[:, :2])
        simulation.warnings.clear()
        stops = Disturbances.drawn(robots, _CHAPTER, rng).stops
        assert stops is not None
        simulation.fleet.stops = stops + simulation.fleet.time


def _running(robots: int, seed: int, trouble: Disturbances) -> tuple[Engine, Simulation, Streams]:
    scenario, rng = warehouse_streams(robots, 1, seed), np.random.default_rng([seed, 4])
    engine, problem = engine_for(scenario, DEFAULT_SAFETY_MARGIN), scenario.problem
    simulation = simulation_of(problem, engine, trouble, False, seed)
    simulation.planner.prepare(engine.bases)
    places = np.vstack([problem.start_poses, problem.goal_poses])
    endless = iter(lambda: rng.choice(places).tolist(), None)
    return engine, simulation, Streams(simulation, dict.fromkeys(problem.names, endless))


def _awaits_route(robot: Robot) -> bool:
    return robot.needs_route and not robot.blocked
