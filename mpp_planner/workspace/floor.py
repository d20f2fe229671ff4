"""A workspace as the stages see it: in robot radii, near the origin, with its map work cached."""

from functools import cached_property

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, Ints, lengths
from mpp_planner.workspace.medial_axis import MedialAxis, clearance_bound, medial_axis
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.roadmap import Roadmap, build_roadmap
from mpp_planner.workspace.walls import SIGHT, Walls
from mpp_planner.workspace.workspace import Workspace

_NOOK_REACH = 4.0


class Floor:
    """Everything that depends only on the map and the radius. Each part is built on first use."""

    def __init__(self, workspace: Workspace, radius: float) -> None:
        self.workspace = workspace
        self.radius = radius
        self._origin = workspace.bounds[0]
        self.segments = self.from_map(workspace.walls.reshape(-1, 2)).reshape(-1, 4)
        self.extent = self.from_map(workspace.bounds)  # two opposite corners

    def from_map(self, points: Floats) -> Floats:
        """Points of the map's frame, in the floor's."""
        return (points - self._origin) / self.radius

    def to_map(self, points: Floats) -> Floats:
        """Points of the floor's frame, in the map's."""
        return points * self.radius + self._origin

    def contains(self, points: Floats) -> Flags:
        """Which points are in free space."""
        return self.workspace.contains(self.to_map(points))

    def fits(self, points: Floats) -> Flags:
        """At which points a robot can stand."""
        free = self.contains(points)
        free[free] = self.walls.clearances(points[free]) >= 1
        return free

    def clearance(self, points: Floats) -> Floats:
        """Distances from the walls: exact when small, and a close lower bound otherwise."""
        near = self.walls.clearances(points)
        far = clearance_bound(self.wall_samples.nearest(points)[0])
        return np.where(near < SIGHT, near, np.maximum(far, SIGHT))

    @cached_property
    def walls(self) -> Walls:
        """Exact tests near the walls."""
        return Walls(self.segments)

    @cached_property
    def axis(self) -> MedialAxis:
        """The medial axis."""
        return medial_axis(self.segments, self.walls, self.contains)

    def roadmap_for(self, points: Floats) -> tuple[Roadmap, Ints]:
        """A roadmap, and the node by which each point enters it (-1 if it cannot).

        The usual one is cached. A point deep in a nook gets one that leads in there.
        """
        entries = self._roadmap.geodesics.entry_nodes(points)
        if (entries >= 0).all():
            return self._roadmap, entries
        near = [lengths(self.axis.points - point) < _NOOK_REACH for point in points[entries < 0]]
        required = np.flatnonzero(np.any(near, axis=0))
        roadmap = build_roadmap(self.axis, self.walls, self.contains, required)
        return roadmap, roadmap.geodesics.entry_nodes(points)

    @cached_property
    def _roadmap(self) -> Roadmap:
        return build_roadmap(self.axis, self.walls, self.contains)

    @cached_property
    def wall_samples(self) -> Nearby:
        """For distances to walls that are out of `walls`' sight."""
        return Nearby(self.axis.samples, _NOOK_REACH)
