"""The roadmaps of a site, with closed areas and standing robots laid over them."""

from collections.abc import Sequence

import numpy as np
import shapely

from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import Cause, PlanningError
from mpp_planner.replanning.requests import Body, Site
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.roadmap import Roadmap
from mpp_planner.workspace.sizes import Floors
from mpp_planner.workspace.workspace import Workspace, without

_QUARTER_SIDES = 6  # of the polygon around a standing robot


def outline(body: Body) -> Workspace:
    """A polygon that holds all of the robot and its margin."""
    line = shapely.LineString(body.places[[0, *range(len(body.places))]])
    around = body.radius / np.cos(np.pi / (4 * _QUARTER_SIDES))
    shape = line.buffer(around, quad_segs=_QUARTER_SIDES)
    return Workspace.from_wkt(shapely.to_wkt(shape, rounding_precision=-1))


class Surroundings:
    """What stands in the robots' way now. Lengths are in `unit` metres from the map's corner.

    Overlays only cut edges out of a roadmap, so they cost no new medial axis.
    """

    def __init__(self, floors: Floors, site: Site, bodies: Sequence[Body], unit: float) -> None:
        self.floors, self.site, self.bodies = floors, site, tuple(bodies)
        self.frame: Floor = floors.of(unit)
        self._outlines = [outline(body) for body in bodies]
        self._closed = [site.closed.space] if site.closed else []
        self._roadmaps: dict[tuple[float, int], Roadmap] = {}

    def describes(self, site: Site, bodies: Sequence[Body], unit: float) -> bool:
        return (site, unit, len(bodies)) == (
            self.site,
            self.frame.radius,
            len(self.bodies),
        ) and all(
            (a.name, a.radius) == (b.name, b.radius) and np.array_equal(a.places, b.places)
            for a, b in zip(bodies, self.bodies)
        )

    @property
    def workspace(self) -> Workspace:
        """The free space that is left, in metres."""
        return without(self.floors.workspace, self._outlines + self._closed)

    def roadmap(self, radius: float, bodies: bool = True, closed: bool = True) -> Roadmap:
        """For robots of this radius in metres, with the overlays that are asked for."""
        areas = self._outlines * bodies + self._closed * closed
        key = radius, len(self._outlines * bodies) + (len(self._closed * closed) << 20)
        if key not in self._roadmaps:
            walls = np.concatenate([np.empty((0, 4)), *(area.walls for area in areas)])
            segments = self.frame.from_map(walls.reshape(-1, 2)).reshape(-1, 4)
            plain, _ = self.floors.of(radius).roadmap_for(np.empty((0, 2)))
            self._roadmaps[key] = plain.overlaid(segments, radius / self.frame.radius)
        return self._roadmaps[key]

    def is_closed(self, radius: float, points: Floats, share: float = 1.0) -> np.ndarray:
        """At which points a robot is within `share` of its radius of a closed area."""
        if not self._closed:
            return np.zeros(len(points), bool)
        with_mask, bare = (
            self.roadmap(radius, False, closed).geodesics.walls.clearances(points)
            for closed in (True, False)
        )
        inside = self._closed[0].contains(self.frame.to_map(points))
        return inside | (with_mask < np.minimum(bare, share) - 1e-6)


def connects(roadmap: Roadmap, ends: Floats) -> bool:
    """Whether the roadmap has a way between two points."""
    entries = roadmap.geodesics.entry_nodes(ends)
    return bool(entries.min() >= 0 and len(set(roadmap.component[entries])) == 1)


def not_found(name: str, what: str) -> PlanningError:
    return PlanningError(f"{name}: {what}", Cause.NOT_FOUND, "routing", [name])
