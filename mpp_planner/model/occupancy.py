"""An occupancy grid, as ROS defines it."""

import math
from dataclasses import dataclass

import numpy as np

from mpp_planner.model import limits
from mpp_planner.model.arrays import Ints
from mpp_planner.model.errors import InputError
from mpp_planner.model.problem import positive

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
DEFAULT_WALL_THRESHOLD = 65


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Square cells holding 0 to 100, or -1 for unknown."""

    values: Ints  # (rows, columns); row 0 lies along the origin's x axis
    resolution: float  # metres a cell
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y and yaw of the grid's corner

    def __post_init__(self) -> None:
        positive("the map's resolution", self.resolution)
        if self.values.ndim != 2 or self.values.size == 0:
            raise InputError(f"the map must have rows and columns, not shape {self.values.shape}")
        limits.require("map cells", self.values.size, limits.MAP_CELLS)
        if len(self.origin) != 3 or not all(map(math.isfinite, self.origin)):
            raise InputError(f"the map's origin must be a finite x, y and yaw, not {self.origin}")
        if not np.issubdtype(self.values.dtype, np.number):
            raise InputError("the map's cells must be numbers: 0 to 100, or -1 for unknown")
