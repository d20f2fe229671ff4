"""Seeded scenarios: a floor plan at any angle, and a crowd of a given density on it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from mpp_planner.bench.shapes import SHAPES
from mpp_planner.docking.crowd import Crowd
from mpp_planner.formats.scenario import Scenario
from mpp_planner.model.arrays import Floats, directions, rotated
from mpp_planner.model.problem import Problem
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.workspace import Workspace, workspace_of

RADIUS, SPEED = 0.25, 0.5
RANDOM_SHAPES = ("rooms", "corridors", "rocks", "leaf")
_SPACING = 2.02
_STIRS = 25
_SQUEEZES = 3  # tries for each robot that a close packing leaves without a seat
_LEGS, _LEG_STEPS, _VEERING = 300, 10, 0.4  # of a wander; the veering is in radians a leg


def generate(
    shape: str, robots: int, density: float, seed: int, radius: float = RADIUS
) -> Scenario:
    """Robots that cover `density` of the floor; fewer if no more fit.

    Starts and goals are two independent crowds in one connected part of the floor.
    """
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi)
    outline = _outline(shape, robots * math.pi / density, seed)
    wkt = shapely.transform(outline, lambda points: rotated(points, angle) * radius).wkt
    floor = Floor(Workspace.from_wkt(wkt), radius)
    seats = _seats(floor, robots, rng)
    starts, goals = (
        floor.to_map(_stirred(floor, rng.permutation(seats)[:robots], rng)) for _ in range(2)
    )
    return Scenario(wkt, radius, SPEED, None, Problem.checked(starts, goals))


def made_solvable(scenario: Scenario, seed: int) -> Scenario:
    """The same starts, with goals where `wander` leaves the robots. That walk is itself a plan."""
    *_, last_leg = wander(scenario, seed)
    return replace(scenario, problem=replace(scenario.problem, goals=last_leg[-1]))


def wander(scenario: Scenario, seed: int) -> Iterator[Floats]:
    """Legs of a long walk without contact, each (T, N, 2). Every robot veers at random."""
    rng = np.random.default_rng([seed, 2])
    floor = Floor(workspace_of(scenario.map), scenario.robot_radius)
    places = floor.from_map(scenario.problem.starts)
    crowd = Crowd(floor.walls, places, floor.extent)
    headings = rng.uniform(0, 2 * np.pi, len(places))
    for _ in range(_LEGS):
        headings += rng.normal(0, _VEERING, len(places))
        aims = places + _LEG_STEPS * directions(headings)
        leg = crowd.advance(aims, np.ones(len(places)), _LEG_STEPS)
        places = leg[-1]
        yield floor.to_map(leg.reshape(-1, 2)).reshape(leg.shape)


def random_problem(seed: int) -> tuple[str, int, float]:
    """A shape, a number of robots and a density from 1% to 55%, for `generate`."""
    rng = np.random.default_rng([seed, 1])
    density = rng.uniform(0.01, 0.55)
    area = rng.uniform(1200, 3600)
    return RANDOM_SHAPES[seed % 4], max(4, round(density * area / math.pi)), density


def _outline(shape: str, area: float, seed: int) -> shapely.Geometry:
    size = math.sqrt(area)
    for _ in range(12):
        parts = shapely.get_parts(SHAPES[shape](size, np.random.default_rng(seed)))
        outline = parts[shapely.area(parts).argmax()]
        size *= math.sqrt(area / outline.area)
    return outline


def _seats(floor: Floor, robots: int, rng: np.random.Generator) -> Floats:
    """The places of a close packing, within the largest part that a robot can get around in."""
    roadmap, _ = floor.roadmap_for(np.empty((0, 2)))
    best = np.empty((0, 2))
    for _ in range(20):
        reach = float(np.hypot(*floor.extent[1])) / 2
        rows, columns = np.mgrid[-reach : reach : _SPACING * 0.8661, -reach:reach:_SPACING]
        columns[::2] += _SPACING / 2
        packing = np.column_stack([columns.ravel(), rows.ravel()]) + rng.uniform(0, 2, 2)
        packing = rotated(packing, rng.uniform(0, 7)) + floor.extent[1] / 2
        seats = np.concatenate([packing[floor.contains(packing)], floor.axis.points])
        seats = seats[floor.walls.clearances(seats) > _SPACING / 2]
        entries = roadmap.geodesics.entry_nodes(seats)
        seats = seats[
            (entries >= 0) & (roadmap.component[entries] == np.bincount(roadmap.component).argmax())
        ]
        seats = seats[Nearby(seats[:0], 3.0, floor.extent).spread(seats, _SPACING - 1e-9)]
        best = max(best, seats, key=len)
        if len(best) >= robots:
            return best
    return _squeezed_in(floor, best, robots, rng)


def _squeezed_in(floor: Floor, seats: Floats, robots: int, rng: np.random.Generator) -> Floats:
    """Adds seats in the widest gaps among the others, for as long as those can make room."""
    for _ in range(_SQUEEZES * (robots - len(seats)) * (len(seats) > 0)):
        beside = np.repeat(seats, 8, axis=0)
        places = beside + rng.normal(0, 1, beside.shape)
        places = places[floor.walls.are_passable(beside, places)]
        if len(seats) >= robots or not len(places):
            break
        more = np.vstack([seats, places[Nearby(seats, 3.0).nearest(places)[0].argmax()]])
        more = _stirred(floor, more, rng)
        if floor.fits(more).all() and not len(Nearby(more, 3.0).pairs(2.0)):
            seats = more
    return seats


def _stirred(floor: Floor, places: Floats, rng: np.random.Generator) -> Floats:
    """The crowd after a random walk, which leaves no trace of the packing's order."""
    crowd = Crowd(floor.walls, places, floor.extent)
    for _ in range(_STIRS):
        places = crowd.advance(places + rng.normal(0, 1, places.shape), np.ones(len(places)), 3)[-1]
    return places
