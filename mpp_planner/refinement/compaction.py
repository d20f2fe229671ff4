"""Straightens all tracks where they are, and moves the whole plan up into the time that frees."""

import math
import threading
from collections.abc import Callable

import numpy as np

from mpp_planner.model.arrays import Track
from mpp_planner.model.threads import in_parallel
from mpp_planner.refinement.shared_plan import RobotPlanner, SharedPlan, Tasks
from mpp_planner.routing.retime import Retiming


def polished(
    tasks: Tasks, tracks: list[Track], threads: int, go_on: Callable[[], bool]
) -> list[Track]:
    """Each track polished once, the latest first, for as long as `go_on` says yes."""
    shared = SharedPlan.of(tasks, tracks)
    robots = iter(np.argsort(-shared.arrivals, kind="stable").tolist())

    def work(_: int, stop: threading.Event) -> None:
        planner = RobotPlanner(tasks, shared)
        while go_on() and (robot := next(robots, None)) is not None:
            planner.catch_up()
            planner.submit({robot: planner.polish(robot, tracks[robot])})

    in_parallel(work, threads)
    return shared.planned


def at_own_paces(
    tasks: Tasks, tracks: list[Track], go_on: Callable[[], bool] | None = None
) -> list[Track]:
    """The same order of passing, with each robot as early as its top speed allows.

    If `go_on` says no first, the tracks are returned as they were.
    """
    retiming = never_turning(tasks, tracks)
    return tracks if retiming.run((), 0, go_on) is None else retiming.tracks()


def never_turning(tasks: Tasks, tracks: list[Track]) -> Retiming:
    """For robots that start, stop and turn at once."""
    never = np.broadcast_to([math.inf, 0, 0], (tasks.count, 3))
    return Retiming(tracks, np.column_stack([tasks.radii, tasks.paces, never]), tasks.floor.extent)
