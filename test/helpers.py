"""Maps, crowds and an independent check of plans, shared by the tests."""

import re
from pathlib import Path

import numpy as np
import shapely

from mpp_planner import Plan, Planner, Workspace
from mpp_planner.model.arrays import rotated
from mpp_planner.workspace.floor import Floor

ROOT = Path(__file__).parents[1]
ROOM = shapely.box(0, 0, 10, 6)


def examples(page, language):
    """The code blocks of one language on a page of the manual."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def save_example_files(page):
    """Writes each YAML example to the file that its first line names."""
    for text in examples(page, "yaml"):
        Path(text.split()[1]).write_text(text)


def go_on():
    """A deadline check that never objects."""


def turned(shape, angle):
    return shapely.transform(shape, lambda points: rotated(points, angle))


def floor_of(shape, radius=1.0):
    return Floor(Workspace.from_wkt(shape.wkt), radius)


def two_rooms(door, side=5.0, wall=0.3):
    """Two square rooms side by side, and a door of that width in the middle of their wall."""
    return shapely.union_all(
        [
            shapely.box(0, 0, side, side),
            shapely.box(side + wall, 0, 2 * side + wall, side),
            shapely.box(side - 1, (side - door) / 2, side + wall + 1, (side + door) / 2),
        ]
    )


def scatter(shape, count, radius, rng):
    """Places for robots that do not touch each other or the walls."""
    inner, found = shape.buffer(-1.02 * radius), []
    while len(found) < count:
        point = rng.uniform(shape.bounds[:2], shape.bounds[2:])
        apart = all(np.hypot(*(point - other)) > 2.02 * radius for other in found)
        if apart and shapely.contains_xy(inner, *point):
            found.append(point)
    return np.array(found)


def plan_of(*tracks):
    names = tuple(f"r{k}" for k in range(len(tracks)))
    return Plan(names, tuple(np.array(track, float) for track in tracks))


def least_separation(plan):
    return least_gap(plan, 0.0)


def least_gap(plan, radii):
    """The exact least distance between two robots' rims, by brute force over all waypoint times."""
    radii = np.full(len(plan.names), radii)
    times = np.unique(np.concatenate([[0, 1], *(track[:, 0] for track in plan.waypoints)]))
    places = np.array(
        [[np.interp(times, w[:, 0], w[:, axis]) for axis in (1, 2)] for w in plan.waypoints]
    )
    least = np.inf
    for robot in range(len(places) - 1):
        offsets = places[robot + 1 :] - places[robot]
        begin, step = offsets[..., :-1], np.diff(offsets)
        share = -(begin * step).sum(axis=1) / ((step**2).sum(axis=1) + 1e-300)
        nearest = begin + step * share.clip(0, 1)[:, None]
        distances = np.sqrt((nearest**2).sum(axis=1)).min(axis=1)
        least = min(least, (distances - radii[robot + 1 :] - radii[robot]).min())
    return least


def least_clearance(plan, shape):
    return least_wall_gap(plan, shape, 0.0)


def least_wall_gap(plan, shape, radii):
    lines = [shapely.LineString(np.vstack([w[:, 1:], w[-1, 1:]])) for w in plan.waypoints]
    assert shapely.contains_xy(shape, *plan.positions(0).T).all()
    return (shapely.distance(shape.boundary, lines) - radii).min()


def assert_valid(plan, shape, starts, goals, radius, speed, goal_tolerance=1e-6):
    """Judges a plan with Shapely and NumPy alone."""
    assert np.abs(plan.positions(0) - starts).max() < 1e-6
    assert np.hypot(*(plan.positions(1e12) - goals).T).max() < goal_tolerance
    for track, top in zip(plan.waypoints, np.full(len(plan.names), speed)):
        steps = np.diff(track, axis=0)
        assert track[0, 0] == 0 and (steps[:, 0] > 0).all()
        assert (np.hypot(steps[:, 1], steps[:, 2]) <= top * steps[:, 0] * (1 + 1e-6)).all()
    assert least_gap(plan, radius) >= -1e-6
    assert least_wall_gap(plan, shape, radius) >= -1e-6


def solve(shape, starts, goals, radius=0.25, speed=0.5, margin=0.0, **options):
    """A plan that has passed `assert_valid`; unrefined unless asked."""
    planner = Planner(Workspace.from_wkt(shape.wkt), radius, speed, margin)
    plan = planner.plan(starts, goals, **({"refine_time": 0} | options))
    assert_valid(plan, shape, np.array(starts), np.array(goals), radius, speed)
    return plan


def room_grid(resolution=0.05, width=6.0, height=4.0):
    """An empty room's cells, free right up to the border."""
    return np.zeros((round(height / resolution), round(width / resolution)), np.int8)
