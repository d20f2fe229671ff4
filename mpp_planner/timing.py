"""The last changes to a valid plan: room from the walls, and times that robots can keep."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mpp_planner.control.rehearsal import rehearse
from mpp_planner.model.arrays import Floats, Track
from mpp_planner.model.base import Base
from mpp_planner.refinement.clearance import ElasticBand
from mpp_planner.refinement.compaction import at_own_paces, never_turning
from mpp_planner.refinement.reservations import ReservationTable
from mpp_planner.refinement.shared_plan import Tasks
from mpp_planner.routing.retime import Retiming
from mpp_planner.workspace.sizes import Floors, class_radii


def with_clearance(
    tasks: Tasks, tracks: list[Track], floors: Floors, distances: Floats, check: Callable[[], None]
) -> list[Track]:
    """Tracks whose centres keep `distances` metres from the walls, where there is room."""
    horizon = max(track[-1, 0] for track in tracks)
    reservations, tracks = ReservationTable(tasks.radii, tasks.floor.extent, horizon), list(tracks)
    for robot, track in enumerate(tracks):
        reservations.place(robot, track)
    for robot, distance in enumerate(class_radii(distances).tolist()):
        check()
        reservations.remove(robot)
        walls, wanted = tasks.roadmaps[robot].geodesics.walls, distance / tasks.floor.radius
        band = ElasticBand(
            reservations, walls, floors.of(distance).walls, tasks.radii[robot], wanted
        )
        tracks[robot] = band.widened(tracks[robot])
        reservations.place(robot, tracks[robot])
    return at_own_paces(tasks, tracks)


def as_driven(
    tasks: Tasks,
    tracks: list[Track],
    bases: Sequence[Base],
    headings: Floats,
    go_on: Callable[[], bool],
) -> list[Track]:
    """The same order of passing, at the times that the controller takes with prompt bases.

    If `go_on` says no first, turns get estimated pauses.
    """
    unit = tasks.floor.radius
    tick = unit / max(base.max_speed for base in bases)
    in_metres = [track * np.array([tick, unit, unit]) for track in tracks]
    if logs := rehearse(in_metres, bases, headings, tasks.floor.extent * unit, go_on):
        retiming = never_turning(tasks, tracks)
        retiming.keep_to([log / np.array([unit, tick]) for log in logs])
    else:
        rates = [b.max_turn_rate * tick if b.is_differential else math.inf for b in bases]
        ramps = [b.max_speed / b.max_acceleration / tick for b in bases]
        bodies = np.column_stack([tasks.radii, tasks.paces, rates, ramps, headings])
        retiming = Retiming(tracks, bodies, tasks.floor.extent)
    retiming.run((), 0)
    return retiming.tracks()
