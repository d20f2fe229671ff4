"""A workspace as an occupancy grid."""

import numpy as np

from mpp_planner.model import limits
from mpp_planner.model.occupancy import FREE, OCCUPIED, Occupancy
from mpp_planner.workspace.workspace import Workspace


def as_grid(workspace: Workspace, resolution: float) -> Occupancy:
    """Its own grid if it has one. For a polygon, a cell is free only if all its corners are."""
    if workspace.grid is not None:
        return workspace.grid
    low, high = workspace.bounds
    low = low - resolution
    columns, rows = np.ceil((high - low) / resolution).astype(int) + 1
    limits.require("map cells", columns * rows, limits.MAP_CELLS)
    centres = low + (np.stack(np.meshgrid(range(columns), range(rows)), axis=-1) + 0.5) * resolution
    free = np.ones((rows, columns), bool)
    for corner in (-1, -1), (-1, 1), (1, -1), (1, 1):
        points = centres + np.array(corner) * resolution * 0.499
        free &= workspace.contains(points.reshape(-1, 2)).reshape(rows, columns)
    return Occupancy(np.where(free, FREE, OCCUPIED), resolution, (low[0], low[1], 0.0))
