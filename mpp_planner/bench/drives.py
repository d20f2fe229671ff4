"""Seeded drives of badly behaved fleets, to look for contact."""

from dataclasses import replace

import numpy as np
import shapely

from mpp_planner.bench.measure import Row
from mpp_planner.bench.problems import RADIUS, SPEED, generate
from mpp_planner.engine import Engine
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.arrays import Floats, directions, rotated
from mpp_planner.model.base import DEFAULT_SAFETY_MARGIN, DRIVES
from mpp_planner.model.budget import Budget
from mpp_planner.model.errors import PlanningError
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import Problem
from mpp_planner.model.verify import Verifier
from mpp_planner.scenarios import engine_for
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.scenario import drive_plan, simulation_of

KINDS = ("convoy", "door", "circle", "rooms", "rocks", "leaf", "baffles", "warehouse")
_SPACING = 2 * (RADIUS + DEFAULT_SAFETY_MARGIN)
_REFINE_SECONDS = 0.05


def drive_scenario(seed: int, is_mixed: bool, draw: int = 0) -> Scenario:
    """The seed chooses the kind of floor and the drive. Mixed robots are up to the usual size."""
    rng, kind = np.random.default_rng([seed, 3, draw]), KINDS[seed // 2 % len(KINDS)]
    if kind in _LAYOUTS:
        shape, starts, goals = _LAYOUTS[kind](rng)
        angle = rng.uniform(0, 2 * np.pi)
        wkt = shapely.transform(shape, lambda points: rotated(points, angle)).wkt
        problem = Problem.checked(rotated(starts, angle), rotated(goals, angle))
        scenario = Scenario(wkt, RADIUS, SPEED, None, problem)
    else:
        count, density = (
            int(rng.integers(6, 17)),
            rng.uniform(0.02, 0.05 if kind == "warehouse" else 0.2),
        )
        scenario = generate(kind, count, density, seed, RADIUS + DEFAULT_SAFETY_MARGIN)
    names = scenario.problem.names
    facing, ending = rng.uniform(-np.pi, np.pi, (2, len(names)))
    ending[rng.random(len(names)) < 0.5] = np.nan
    own = {
        name: {
            "radius": round(rng.uniform(0.5, 1) * RADIUS, 3),
            "max_speed": round(rng.uniform(0.4, 1.6) * SPEED, 2),
            "drive": DRIVES[rng.integers(2)],
        }
        for name in (names if is_mixed else ())
    }
    problem = replace(scenario.problem, start_headings=facing, goal_headings=ending)
    return replace(scenario, robot_radius=RADIUS, problem=problem, drive=DRIVES[seed % 2], own=own)


def disturbed_drive(seed: int, has_physics: bool, is_mixed: bool, stall_rate: float = 0.0) -> Row:
    """One drive as by `mpp simulate --disturb`. Gaps are between rims, in millimetres."""
    problem, engine, plan = _planned(seed, is_mixed)
    row: Row = {"seed": seed, "kind": KINDS[seed // 2 % len(KINDS)], "robots": len(problem.names)}
    trouble = Disturbances.drawn(len(problem.names), plan.makespan, np.random.default_rng(seed))
    trouble = replace(trouble, stall_rate=stall_rate)
    simulation = simulation_of(problem, engine, trouble, has_physics, seed)
    drive = drive_plan(simulation, problem, engine, plan, 100 * plan.makespan)
    faults = drive.faults + ["it did not end"] * simulation.supervisor.is_active
    row |= {"seconds": simulation.now, "warnings": len(simulation.warnings)}
    return row | least_gaps(engine, drive.trace) | {"failure": "; ".join(faults)}


def least_gaps(engine: Engine, trace: Plan) -> Row:
    """In millimetres, and exact up to the margins."""
    radii, margin = engine.radii(len(trace.names)), engine.margin
    verifier = Verifier(engine.floors.workspace, radii, [b.max_speed for b in engine.bases], margin)
    pairs = verifier.close_pairs(trace.waypoints, radii + margin)
    between = min((d - radii[a] - radii[b] for (a, b), (d, _) in pairs.items()), default=2 * margin)
    to_walls = (verifier.clearances(trace.waypoints) - radii).min(initial=margin)
    return {"robot gap": 1000 * float(between), "wall gap": 1000 * float(to_walls)}


def summary(rows: list[Row]) -> list[Row]:
    """One row for each kind of floor, and one for all."""
    groups = {
        kind: [row for row in rows if kind in ("all", row["kind"])] for kind in (*KINDS, "all")
    }
    return [
        {
            "kind": kind,
            "drives": len(group),
            "robots": sum(row["robots"] for row in group),
            "failed": sum(bool(row["failure"]) for row in group),
            "planned again": sum(bool(row.get("warnings")) for row in group),
            **{
                gap: min(row.get(gap, np.inf) for row in group) for gap in ("robot gap", "wall gap")
            },
        }
        for kind, group in groups.items()
        if group
    ]


def _planned(seed: int, is_mixed: bool) -> tuple[Problem, Engine, Plan]:
    """Random goals may have no plan, and then the problem is drawn again."""
    draw = 0
    while True:
        scenario = drive_scenario(seed, is_mixed, draw)
        engine = engine_for(scenario, DEFAULT_SAFETY_MARGIN)
        try:
            plan = engine.solve(scenario.problem, Budget(5), "auto", _REFINE_SECONDS, seed)
        except PlanningError:
            draw += 1
        else:
            return scenario.problem, engine, plan


def _convoy(rng: np.random.Generator) -> tuple[shapely.Geometry, Floats, Floats]:
    """Robots nose to tail in a one-lane corridor with a bend."""
    count, pitch = int(rng.integers(2, 9)), _SPACING + rng.uniform(0.001, 0.03)
    along, bend = pitch * np.arange(count)[:, None], directions(rng.uniform(-1.7, 1.7))
    length = pitch * count + 2
    line = shapely.LineString([(-length - 1, 0), (0, 0), bend * (length + 1)])
    shape = line.buffer(rng.uniform(0.32, 0.45), join_style="mitre", cap_style="flat")
    return shape, (along - length) * [1, 0], (along + 2) * bend


def _door(rng: np.random.Generator) -> tuple[shapely.Geometry, Floats, Floats]:
    """Two crowds that trade rooms through one narrow door."""
    half, count = rng.uniform(0.32, 0.5), int(rng.integers(3, 8))
    rooms = [shapely.box(x, -2, x + 3.5, 2) for x in (-3.6, 0.1)]
    shape = shapely.union_all([*rooms, shapely.box(-1, -half, 1, half)])
    seats = np.mgrid[0.7:3.2:0.65, -1.3:1.4:0.65].reshape(2, -1).T
    left, right, to_right, to_left = (rng.permutation(seats)[:count] for _ in range(4))
    return shape, np.vstack([-left, right]), np.vstack([to_right, -to_left])


def _circle(rng: np.random.Generator) -> tuple[shapely.Geometry, Floats, Floats]:
    """Robots that all cross the middle of a room."""
    count = int(rng.integers(4, 17))
    starts = (1.2 + 0.1 * count) * directions(2 * np.pi * np.arange(count) / count)
    return shapely.box(-3.5, -3.5, 3.5, 3.5), starts, -starts


_LAYOUTS = {"convoy": _convoy, "door": _door, "circle": _circle}
