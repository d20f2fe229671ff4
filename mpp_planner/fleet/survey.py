"""A site with the indexes that driving on it needs, and what a change of it means for a route."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpp_planner.control.controller import orca_for
from mpp_planner.control.follower import Follower
from mpp_planner.control.orca import Orca
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.model.arrays import Floats, lengths
from mpp_planner.model.base import Base
from mpp_planner.model.tolerances import TOLERANCE
from mpp_planner.replanning.requests import Area, Site
from mpp_planner.workspace.workspace import on_map, require_plausible_radius

_KEPT = 0.8  # the share of the margin that a new wall must leave a route


@dataclass(frozen=True, eq=False)
class Survey:
    """Building one is slow on a large map, but needs no other thread to wait."""

    site: Site
    size: tuple[float, float]  # the largest radius with its margin, and the top speed, it serves
    orca: Orca
    closed: Orca | None

    @classmethod
    def of(cls, site: Site, bases: Sequence[Base], old: "Survey | None" = None) -> "Survey":
        """Reuses what `old` has of the same map or mask. Raises InputError if absurdly large."""
        size, space = size_of(bases), site.map.space
        require_plausible_radius(space, min(base.radius for base in bases))
        if old and old.size == size and (old.site.map, old.site.closed) == (site.map, site.closed):
            return old
        known: dict[Area | None, Orca | None] = {}
        if old and old.size == size:
            known |= {old.site.map: old.orca, old.site.closed: old.closed}
        closed = known.get(site.closed)
        if site.closed and closed is None:
            closed = orca_for(site.closed.space, bases)
        return cls(site, size, known.get(site.map) or orca_for(space, bases), closed)

    def clearances(self, points: Floats) -> Floats:
        """Distances from walls and closed areas, up to the largest robot; negative inside them."""
        found = self.orca.clearances(points) * np.where(self.site.map.space.contains(points), 1, -1)
        if self.site.closed and self.closed:
            sides = np.where(self.site.closed.space.contains(points), -1, 1)
            found = np.minimum(found, self.closed.clearances(points) * sides)
        return found

    def require_room(self, name: str, base: Base, goal: Sequence[float]) -> None:
        """Raises Refusal if the robot cannot stand at the goal, whatever the others do."""
        point, space = np.array([goal[:2]], float), self.site.map.space
        where = f"request: {name}: goal ({goal[0]:.10g}, {goal[1]:.10g})"
        if not on_map(space, point)[0]:
            raise Refusal(Code.GOAL_OUTSIDE_MAP, f"{where} is off the map", (name,))
        if not space.contains(point)[0]:
            raise Refusal(Code.GOAL_OCCUPIED, f"{where} is in a wall or unknown space", (name,))
        if (room := self.orca.clearances(point)[0]) < base.radius - TOLERANCE / 2:
            what = f"is {room:.3f} m from a wall, and the robot's radius is {base.radius:g} m"
            raise Refusal(Code.GOAL_OCCUPIED, f"{where} {what}", (name,))

    def is_closed(self, base: Base, pose: Sequence[float]) -> bool:
        """Whether a robot there is too far into a closed area for a plan to ease it out."""
        if not (self.site.closed and self.closed):
            return False
        point = np.array([pose[:2]], float)
        is_near = self.closed.clearances(point)[0] < base.radius / 2
        return bool(is_near or self.site.closed.space.contains(point)[0])

    def require_open(
        self, name: str, base: Base, start: Sequence[float], goal: Sequence[float]
    ) -> None:
        """Raises Refusal if a closed area covers a robot's start or goal in a plan."""
        if self.is_closed(base, start):
            what = f"request: {name} stands in a closed area; send it out with go_to"
            raise Refusal(Code.START_OCCUPIED, what, (name,))
        if self.is_closed(base, goal):
            what = f"request: the goal of {name} is in a closed area"
            raise Refusal(Code.GOAL_OCCUPIED, what, (name,))


def size_of(bases: Sequence[Base]) -> tuple[float, float]:
    return max(b.size for b in bases), max(b.max_speed for b in bases)


def first_obstruction(follower: Follower, old: Survey, new: Survey) -> float:
    """The length up to which a route made for the `old` site suits the `new` one; inf for all."""
    base, route = follower.base, follower.route
    points = route.track(follower.passed, route.end)[:, 1:]
    along = np.append(0, np.cumsum(lengths(np.diff(points, axis=0))))
    samples = np.linspace(0, along[-1], int(along[-1] / base.slack) + 2)
    points = np.column_stack([np.interp(samples, along, points[:, axis]) for axis in (0, 1)])
    room = new.clearances(points)
    close = np.flatnonzero(room < base.radius + _KEPT * base.safety_margin)
    close = close[room[close] < old.clearances(points[close]) - TOLERANCE]
    if not len(close):
        return math.inf
    return follower.passed + float(samples[close[0]]) - 2 * base.slack
