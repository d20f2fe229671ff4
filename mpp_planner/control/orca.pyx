"""Optimal reciprocal collision avoidance (van den Berg et al. 2011), in metres and seconds.

A constraint is a half-plane of velocities v with dot(v, normal) >= least.
"""

import numpy as np

from libc.math cimport fabs, isnan, sqrt
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Span, Vec, as_points, clamp, cross, dot, norm, shortened, square, turned, vec,
)
from mpp_planner.workspace.nearby cimport Nearby
from mpp_planner.workspace.walls cimport Walls

from mpp_planner.workspace.walls import SIGHT

cdef double MOST_COLUMNS = 100  # of the grid in which neighbours are looked up


cdef struct HalfPlane:
    Vec normal
    double least


cdef HalfPlane avoiding(
    Vec offset, Vec own, Vec other, double reach, double horizon, double share
) noexcept nogil:
    """The velocities that do their `share` of missing a robot at `offset` for `horizon`."""
    cdef Vec relative = own - other, from_cap = relative - offset * (1 / horizon)
    cdef double leg, side, change, facing = dot(from_cap, offset)
    cdef HalfPlane plane
    if square(offset) <= reach * reach:  # too close already: come no closer
        plane.normal, plane.least = offset * (-1 / (norm(offset) + 1e-300)), 0
        return plane
    if facing < 0 and facing * facing > reach * reach * square(from_cap):
        plane.normal = from_cap * (1 / norm(from_cap))
        change = reach / horizon - norm(from_cap)
    else:
        leg, side = sqrt(square(offset) - reach * reach), 1 if cross(offset, from_cap) > 0 else -1
        plane.normal = (vec(-offset.y, offset.x) * (side * leg) - offset * reach) \
            * (1 / square(offset))
        change = -dot(relative, plane.normal)
    plane.least = dot(own, plane.normal) + share * change
    return plane


cdef Span span_on_line(
    vector[HalfPlane]& planes, size_t count, Vec base, Vec along, Span span
) noexcept nogil:
    """Narrows a span of base + along * t to the first `count` half-planes."""
    cdef size_t k
    cdef double rate, lack
    for k in range(count):
        rate, lack = dot(along, planes[k].normal), planes[k].least - dot(base, planes[k].normal)
        if fabs(rate) < 1e-12:
            if lack > 1e-12:
                return Span(1, 0)
        elif rate > 0:
            span.low = max(span.low, lack / rate)
        else:
            span.high = min(span.high, lack / rate)
    return span


cdef bint closest_allowed(vector[HalfPlane]& planes, double speed, Vec* velocity) noexcept nogil:
    """Replaces a wished velocity by the nearest one in all half-planes, if there is any."""
    cdef Vec wish = velocity[0], best = shortened(wish, speed), base, along
    cdef size_t k
    cdef double half
    cdef Span span
    for k in range(planes.size()):
        if dot(best, planes[k].normal) >= planes[k].least:
            continue
        if fabs(planes[k].least) > speed:
            return False
        base = planes[k].normal * planes[k].least
        along = vec(-planes[k].normal.y, planes[k].normal.x)
        half = sqrt(speed * speed - planes[k].least * planes[k].least)
        span = span_on_line(planes, k, base, along, Span(-half, half))
        if span.low > span.high:
            return False
        best = base + along * clamp(dot(wish, along), span.low, span.high)
    velocity[0] = best
    return True


cdef class Orca:
    """Keeps robots of up to `radius` apart, and off the walls, for `horizon` seconds ahead.

    `walls` are (W, 4) segments, or None. Only half-planes that `may_push` can exclude standing
    still; without it, a robot is slowed or turned aside but never made to move.
    """

    cdef Walls walls
    cdef double radius, speed, horizon, unit
    cdef bint may_push
    cdef vector[HalfPlane] planes
    cdef vector[int] near
    cdef vector[Vec] feet

    def __init__(self, walls, double radius, double speed, double horizon, bint may_push=False):
        self.radius, self.speed, self.horizon, self.may_push = radius, speed, horizon, may_push
        self.unit = (radius + speed * horizon) / SIGHT  # so that the index sees far enough
        self.walls = None if walls is None else Walls(walls / self.unit)

    cdef void add_walls(self, Vec place, double radius) noexcept nogil:
        cdef HalfPlane plane
        cdef double reach = self.radius + self.speed * self.horizon
        self.walls.feet(place * (1 / self.unit), reach / self.unit, self.feet)
        for step in self.feet:
            plane.normal = step * (-1 / (norm(step) + 1e-300))
            plane.least = min((radius - norm(step) * self.unit) / self.horizon, 0.0)
            self.planes.push_back(plane)

    def clearances(self, points):
        """The points' distances from the walls, exact up to the largest radius."""
        return self.walls.clearances(points / self.unit) * self.unit

    def filter(
        self, const double[:, ::1] positions, const double[:, ::1] velocities,
        const double[:, ::1] wishes, const unsigned char[::1] driven, const double[::1] radii,
        const double[::1] wall_radii, const double[::1] headings,
    ):
        """The allowed velocities nearest to the wishes, for the robots that are `driven`.

        The others are obstacles, unless their radius is NaN. A robot can only go the way of its
        heading, unless that is NaN.
        """
        result = np.zeros((positions.shape[0], 2))
        cdef double[:, ::1] chosen = result
        cdef double reach = 2 * (self.radius + self.speed * self.horizon)
        present = np.asarray(positions)[~np.isnan(radii)]
        cdef double size = max(reach, np.ptp(present, axis=0).max() / MOST_COLUMNS)
        cdef Nearby nearby = Nearby(positions, size, present)
        cdef const Vec* at = as_points(positions)
        cdef const Vec* moving = as_points(velocities)
        cdef int robot, other
        cdef Vec velocity, here, heading
        cdef Span span
        for robot in range(positions.shape[0]):
            if not driven[robot]:
                continue
            here, velocity = at[robot], as_points(wishes)[robot]
            self.planes.clear()
            if self.walls is not None:
                self.add_walls(here, wall_radii[robot])
            nearby.around(here, here, reach, self.near)
            for other in self.near:
                if other != robot and not isnan(radii[other]):
                    self.planes.push_back(avoiding(
                        nearby.points[other] - here, moving[robot], moving[other],
                        radii[robot] + radii[other], self.horizon, 0.5 if driven[other] else 1.0,
                    ))
                    if not self.may_push:
                        self.planes.back().least = min(self.planes.back().least, 0.0)
            if not isnan(headings[robot]):
                heading = turned(vec(1, 0), headings[robot])
                span = Span(0, dot(velocity, heading))
                span = span_on_line(self.planes, self.planes.size(), vec(0, 0), heading, span)
                velocity = heading * (span.high if span.low <= span.high else 0)
            elif not closest_allowed(self.planes, self.speed, &velocity):
                velocity = vec(0, 0)
            chosen[robot, 0], chosen[robot, 1] = velocity.x, velocity.y
        return result
