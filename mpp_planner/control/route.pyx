"""One robot's timed path, addressed by the length driven along it."""

from libc.math cimport INFINITY, atan2, cos, fabs, sin, sqrt
from libcpp.algorithm cimport upper_bound

from mpp_planner.model.geometry cimport clamp, cross, dot, norm, square, track_array, waypoint

cdef double SHARP = 1.3  # radians; past this, a path's two sides could be mistaken for each other
CORNER_SHARE = 0.2  # of the slack, that rounding a corner may use
BRAKING_SHARE = 0.85  # of the base's acceleration; the rest is for steering and for surprises


cdef class Route:
    """A track for a robot with this `base`.

    Given the route `before`, it begins with the lengths `low` to `high` of that and goes on
    counting from there. That part comes before time 0, and so before all of any new track.
    """

    def __init__(
        self, const double[:, ::1] track, base, Route before=None, double low=0, double high=0
    ):
        cdef const Waypoint* points = <const Waypoint*>&track[0, 0]
        cdef size_t k
        if before is not None and low < high:
            self.points = before.part(low, high)
            self.points.pop_back()
            for k in range(self.points.size()):
                self.points[k].t = -1e-3 * (self.points.size() - k)
        self.points.insert(self.points.end(), points, points + track.shape[0])
        self.along.push_back(min(low, high))
        for k in range(1, self.points.size()):
            self.along.push_back(
                self.along.back() + norm(self.points[k].at - self.points[k - 1].at)
            )
        self.end, self.braking = self.along.back(), BRAKING_SHARE * base.max_acceleration
        self.find_corners(base)

    cdef void find_corners(self, base) except *:
        """Fills `limits` and `halts`."""
        cdef double slack = base.slack, top = base.max_speed, stray = CORNER_SHARE * slack
        cdef double turn_rate = base.max_turn_rate, acceleration = base.max_acceleration
        cdef bint is_differential = base.is_differential
        cdef int k, recent = 0, count = self.points.size()
        cdef vector[double] turns = vector[double](count, 0)
        cdef double speed, lately = 0
        cdef Vec step, before
        before.x = before.y = 0
        self.limits.assign(count, top * top)
        for k in range(count - 1):
            step = self.points[k + 1].at - self.points[k].at
            if square(step) < 1e-16:
                continue
            turns[k], before = fabs(atan2(cross(before, step), dot(before, step) + 0.0)), step
            lately += turns[k]
            while self.along[recent] < self.along[k] - 2 * slack:
                lately -= turns[recent]
                recent += 1
            if turns[k] > 1e-6 and lately > SHARP:
                self.halts.push_back(self.along[k])
            elif turns[k] > 1e-6:
                if is_differential:
                    speed = 0.7 * turn_rate * stray / (1 / cos(lately / 2) - 1 + 1e-12)
                else:
                    speed = sqrt(acceleration * stray) / sin(lately / 2)
                self.limits[k] = min(speed, top) ** 2
        for k in range(count - 2, -1, -1):
            self.limits[k] = min(
                self.limits[k],
                self.limits[k + 1] + 2 * self.braking * (self.along[k + 1] - self.along[k]),
            )

    cdef int piece(self, double length) noexcept nogil:
        """The last waypoint at or before a length."""
        return max(
            <int>(upper_bound(self.along.begin(), self.along.end(), length) - self.along.begin()), 1
        ) - 1

    cdef Waypoint at(self, double length) noexcept nogil:
        """The place at a length, and its plan time; where the plan waits, the end of the wait."""
        cdef size_t k = self.piece(length)
        cdef Waypoint a = self.points[k], b
        if k + 1 == self.points.size() or length <= self.along[k]:
            return a
        cdef double share = (length - self.along[k]) / (self.along[k + 1] - self.along[k])
        b = self.points[k + 1]
        return waypoint(a.t + share * (b.t - a.t), a.at + (b.at - a.at) * share)

    cdef Vec at_time(self, double t) noexcept nogil:
        cdef int middle, low = 0, high = self.points.size() - 1
        if t >= self.points.back().t or t <= self.points.front().t:
            return self.points[high if t >= self.points.back().t else low].at
        while high - low > 1:
            middle = (low + high) // 2
            if self.points[middle].t <= t:
                low = middle
            else:
                high = middle
        cdef Waypoint a = self.points[low], b = self.points[high]
        return a.at + (b.at - a.at) * ((t - a.t) / (b.t - a.t))

    cdef double next_waypoint(self, double length) noexcept nogil:
        return self.along[min(self.piece(length) + 1, <int>self.along.size() - 1)]

    cdef double next_halt(self, double length) noexcept nogil:
        found = upper_bound(self.halts.begin(), self.halts.end(), length)
        return self.end if found == self.halts.end() else self.halts[found - self.halts.begin()]

    cdef double nearest(self, Vec place, double low, double high) noexcept nogil:
        """The length from `low` to `high` at which the route is nearest to a place."""
        cdef size_t k = self.piece(low)
        cdef double best = low, least = square(place - self.at(low).at), size, length, gap
        cdef Vec unit, offset
        while k + 1 < self.points.size() and self.along[k] < high:
            size = self.along[k + 1] - self.along[k]
            if size > 0:
                unit = (self.points[k + 1].at - self.points[k].at) * (1 / size)
                offset = place - self.points[k].at
                length = clamp(self.along[k] + clamp(dot(offset, unit), 0, size), low, high)
                gap = square(offset - unit * (length - self.along[k]))
                if gap <= least:
                    best, least = length, gap
            k += 1
        return best

    cdef double distance(self, Vec place, double low, double high) noexcept nogil:
        return norm(place - self.at(self.nearest(place, low, high)).at)

    cdef double corner_speed(self, double length) noexcept nogil:
        """The most speed from which the corners ahead can still be taken."""
        cdef int k = min(self.piece(length) + 1, <int>self.along.size() - 1)
        return sqrt(self.limits[k] + 2 * self.braking * max(self.along[k] - length, 0.0))

    cdef double planned_speed(self, double length) noexcept nogil:
        cdef size_t k = self.piece(length)
        if k + 1 == self.points.size():
            return INFINITY
        return (self.along[k + 1] - self.along[k]) / (self.points[k + 1].t - self.points[k].t)

    cdef vector[Waypoint] part(self, double low, double high) noexcept nogil:
        cdef vector[Waypoint] found
        cdef size_t k = self.piece(low) + 1
        found.push_back(self.at(low))
        while k < self.points.size() and self.along[k] < high:
            if self.points[k].t > found.back().t:
                found.push_back(self.points[k])
            k += 1
        if high > low and k < self.points.size():
            last = self.points[k] if self.along[k] == high else self.at(high)
            if last.t > found.back().t:
                found.push_back(last)
        return found

    def place_at(self, double length):
        """The x and y at a length."""
        cdef Vec place = self.at(length).at
        return place.x, place.y

    def track(self, double low, double high):
        """The (K, 3) waypoints from one length to another."""
        cdef vector[Waypoint] found = self.part(low, high)
        return track_array(found)

    def time_at(self, double length):
        """The plan time at which the robot leaves a length."""
        return self.at(length).t
