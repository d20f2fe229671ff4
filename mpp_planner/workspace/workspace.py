"""Free space, in the map's frame and in metres."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpp_planner.formats.files import naming
from mpp_planner.model import limits
from mpp_planner.model.arrays import Flags, Floats, bounds_of, rotated
from mpp_planner.model.errors import InputError
from mpp_planner.model.occupancy import DEFAULT_WALL_THRESHOLD, Occupancy
from mpp_planner.model.problem import as_points


@dataclass(frozen=True, eq=False)
class Workspace:
    """Where robots may drive. Make one with `load`, `from_grid` or `from_wkt`."""

    walls: Floats = field(repr=False)  # (W, 4): the boundary's segments as x0, y0, x1, y1
    _inside: Callable[[Floats], Flags] = field(repr=False)
    grid: Occupancy | None = field(default=None, repr=False)  # if it was made of cells

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Workspace":
        """Reads a ROS map's YAML file, or a MovingAI .map file."""
        from mpp_planner.formats.movingai import is_movingai_map, read_movingai_map

        if not isinstance(path, (str, os.PathLike)):
            raise InputError(f"a map's path must be text or a Path, not {path!r}")
        if is_movingai_map(file := Path(path)):
            grid, threshold = read_movingai_map(file), 100.0
        else:
            from mpp_planner.formats.ros_map import read_ros_map

            grid, threshold = read_ros_map(file)
        with naming(file):
            return cls.from_grid(grid.values, grid.resolution, grid.origin, threshold)

    @classmethod
    def from_grid(
        cls,
        values: ArrayLike,
        resolution: float,
        origin: tuple[float, float, float] = (0.0, 0.0, 0.0),
        wall_threshold: float = DEFAULT_WALL_THRESHOLD,
    ) -> "Workspace":
        """From an OccupancyGrid's (height, width) values, resolution and origin (x, y, yaw).

        Unknown cells, cells at or above `wall_threshold`, and all outside the grid are walls.
        """
        try:
            grid = Occupancy(np.asarray(values), resolution, origin)
            free = (grid.values >= 0) & (grid.values < wall_threshold)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            what = "rows of one length, an origin of x, y and yaw, and a number for wall_threshold"
            raise InputError(f"a grid needs {what}: {error}") from None
        if not free.any():
            raise InputError("the map has no free cell")
        corners = _cell_boundary(free).reshape(-1, 2) * resolution
        walls = (rotated(corners, origin[2]) + origin[:2]).reshape(-1, 4)
        return cls(walls, partial(_in_cells, grid, free), grid)

    @classmethod
    def from_wkt(cls, wkt: str) -> "Workspace":
        """From a WKT POLYGON or MULTIPOLYGON, of either winding. Holes are obstacles."""
        import shapely

        try:
            with np.errstate(invalid="ignore"):
                shape = shapely.from_wkt(wkt)
        except (shapely.errors.ShapelyError, TypeError, NotImplementedError) as error:
            raise InputError(f"not a WKT polygon: {error}") from None
        if shape is None or shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
            raise InputError("the WKT must be a POLYGON or MULTIPOLYGON that is not empty")
        if not shape.is_valid:
            raise InputError(f"the polygon is not valid: {shapely.is_valid_reason(shape)}")
        points, ring = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(shape)), return_index=True
        )
        walls = np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]
        limits.require("wall segments", len(walls), limits.WALL_SEGMENTS)
        shapely.prepare(shape)
        return cls(walls, partial(_in_polygon, shape))

    def contains(self, points: ArrayLike) -> Flags:
        """Which of (N, 2) points are in free space."""
        return self._inside(as_points("points", points))

    @property
    def bounds(self) -> Floats:
        """The corners of the free space's bounding box: [[x min, y min], [x max, y max]]."""
        return bounds_of(self.walls.reshape(-1, 2))


def workspace_of(source: Path | str) -> Workspace:
    """From a scenario's map file or polygon. Errors name the scenario's key."""
    with naming("map" if isinstance(source, Path) else "workspace"):
        return Workspace.load(source) if isinstance(source, Path) else Workspace.from_wkt(source)


def without(workspace: Workspace, areas: Sequence[Workspace]) -> Workspace:
    """The free space that is in none of the `areas`."""
    if not areas:
        return workspace
    walls = np.concatenate([workspace.walls, *(area.walls for area in areas)])
    return Workspace(walls, partial(_in_first_only, workspace, tuple(areas)), workspace.grid)


def require_plausible_radius(workspace: Workspace, radius: float) -> None:
    """Raises InputError if the floor is absurdly large for robots of this radius."""
    low, high = workspace.bounds
    with np.errstate(over="ignore"):
        area = np.prod((high - low) / radius + 6)
    hint = f"is the robot's radius of {radius:g} in metres, like the map?"
    limits.require("square radii of floor", float(area), limits.FLOOR_SQUARE_RADII, hint)


def on_map(workspace: Workspace, points: Floats) -> Flags:
    """Which points lie on the grid, or within a polygon's bounding box."""
    if workspace.grid is None:
        low, high = workspace.bounds
        return ((points >= low) & (points <= high)).all(axis=1)
    return _cell_indices(workspace.grid, points)[2]


def _cell_boundary(free: Flags) -> Floats:
    """The longest straight runs of cell sides between free and wall, in cells."""
    padded = np.pad(free, 1)
    segments = []
    for cells, order in ((padded, [0, 1, 2, 3]), (padded.T, [1, 0, 3, 2])):
        sides = cells[1:] != cells[:-1]
        turns = sides[:, 1:] != sides[:, :-1]
        limits.require("wall segments", int(np.count_nonzero(turns)), limits.WALL_SEGMENTS)
        line, along = np.nonzero(turns)
        segments.append(np.column_stack([along[::2], line[::2], along[1::2], line[::2]])[:, order])
    return np.concatenate(segments).astype(float)


def _cell_indices(grid: Occupancy, points: Floats) -> tuple[Any, Any, Flags]:
    column, row = np.floor(rotated(points - grid.origin[:2], -grid.origin[2]) / grid.resolution).T
    height, width = grid.values.shape
    valid = (column >= 0) & (column < width) & (row >= 0) & (row < height)
    return np.where(valid, row, 0).astype(int), np.where(valid, column, 0).astype(int), valid


def _in_cells(grid: Occupancy, free: Flags, points: Floats) -> Flags:
    row, column, valid = _cell_indices(grid, points)
    return valid & free[row, column]


def _in_first_only(first: Workspace, others: Sequence[Workspace], points: Floats) -> Flags:
    return first.contains(points) & ~np.any([other.contains(points) for other in others], axis=0)


def _in_polygon(shape: Any, points: Floats) -> Flags:
    import shapely

    return shapely.contains_xy(shape, points[:, 0], points[:, 1])
