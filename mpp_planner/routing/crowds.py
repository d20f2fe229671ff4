"""Schedules a motion of the whole crowd, such as docking, in independent parts."""

import numpy as np
from scipy.spatial import cKDTree

from mpp_planner.model.arrays import Floats, Ints, components, lengths
from mpp_planner.routing.schedule import Schedule


def schedule_crowd(schedule: Schedule, frames: Floats, speed: float = 1.0) -> None:
    """Adds (N, T, 2) frames of all robots; a part starts as soon as its own space is free."""
    for robots in _clusters(frames):
        schedule.together(robots.astype(np.int32), np.ascontiguousarray(frames[robots]), speed)


def _clusters(frames: Floats) -> list[Ints]:
    """Groups of moving robots, such that no two groups can meet however they are timed."""
    middle = (frames.min(axis=1) + frames.max(axis=1)) / 2
    extent = lengths(frames - middle[:, None]).max(axis=1)
    near = cKDTree(middle).query_ball_point(middle, 2 + 2 * extent)
    a = np.repeat(np.arange(len(frames)), [len(each) for each in near])
    b = np.concatenate(near).astype(int)
    meet = lengths(middle[a] - middle[b]) < 2 + extent[a] + extent[b]
    meet &= (extent[a] > 0) & (extent[b] > 0)
    label = components(len(frames), np.column_stack([a, b])[meet])
    moving = np.flatnonzero(extent > 0)
    moving = moving[np.argsort(label[moving], kind="stable")]
    return np.split(moving, np.flatnonzero(np.diff(label[moving])) + 1) if len(moving) else []
