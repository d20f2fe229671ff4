"""Schedules a motion of the whole crowd, such as docking, in independent parts."""

import numpy as np

from mpp_planner.model.arrays import Floats, Ints, lengths
from mpp_planner.model.graphs import components
from mpp_planner.routing.schedule import Schedule
from mpp_planner.workspace.nearby import Nearby


def schedule_crowd(
    schedule: Schedule, frames: Floats, speed: float = 1.0, radius: float = 1.0
) -> None:
    """Adds (N, T, 2) frames of robots of up to `radius`. A part starts when its space is free."""
    for robots in _clusters(frames / radius):
        schedule.together(robots.astype(np.int32), np.ascontiguousarray(frames[robots]), speed)


def _clusters(frames: Floats) -> list[Ints]:
    """Groups of moving robots, such that no two groups can meet however they are timed."""
    middle = (frames.min(axis=1) + frames.max(axis=1)) / 2
    extent = lengths(frames - middle[:, None]).max(axis=1)
    a, b = Nearby(middle, 4.0).pairs(2 + 2 * extent.max(initial=0)).T
    meet = lengths(middle[a] - middle[b]) < 2 + extent[a] + extent[b]
    meet &= (extent[a] > 0) & (extent[b] > 0)
    label = components(len(frames), np.column_stack([a, b])[meet])
    moving = np.flatnonzero(extent > 0)
    moving = moving[np.argsort(label[moving], kind="stable")]
    return np.split(moving, np.flatnonzero(np.diff(label[moving])) + 1) if len(moving) else []
