"""The reservation table: timed paths, filed by place and time, to plan one robot among."""

import numpy as np

from libc.math cimport NAN
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Block, Segment, Span, Vec, Walk, Waypoint, as_points, block_around, cells_over, clamp, dot,
    int_array, position, segment_between, segments_meet, square, square_to_segment, vec, walk_along,
    walk_on, waypoint, within,
)

from mpp_planner.model import tolerances

cdef double MOST_FILES = 600_000
cdef double SMALLEST_CELL = 3.0, LARGEST_CELL = 6.0  # in usual radii
cdef double ROUNDING = tolerances.RESERVATION_EPS


cdef class ReservationTable:
    """An empty floor that covers `extent`. Look-ups are quickest up to the time `horizon`."""

    def __init__(self, radii, const double[:, ::1] extent, double horizon):
        cdef double usual = np.sort(radii)[9 * len(radii) // 10], size = SMALLEST_CELL * usual
        cdef double count
        while True:
            self.cells = cells_over(as_points(extent), extent.shape[0], size, 0)
            count = <double>self.cells.columns * self.cells.rows
            if size >= LARGEST_CELL * usual or count * horizon / (2 * size) <= MOST_FILES:
                break
            size += 0.5 * usual
        self.period = max(2 * size, count * horizon / (2 * MOST_FILES))
        self.periods = <int>(horizon / self.period) + 2
        self.filed.resize(<size_t>count * self.periods)
        self.radii, self.usual_radius, self.origin = radii.tolist(), usual, vec(NAN, NAN)
        self.of_robot.resize(len(radii))
        self.provisional.assign(len(radii), False)

    cdef int period_of(self, double t) noexcept nogil:
        return <int>clamp(t / self.period, 0, self.periods - 1)

    cdef void refile(self, int index, bint add) noexcept nogil:
        """Adds a segment to, or takes it from, every file in which another robot could meet it."""
        cdef const Segment* segment = &self.segments[index]
        cdef int period, row, column, last = self.period_of(segment.end)
        cdef double apart = segment.radius + self.usual_radius
        cdef double reach = apart + 0.7072 * self.cells.size
        cdef size_t k
        cdef Vec a, b, centre
        cdef Block block
        for period in range(self.period_of(segment.begin), last + 1):
            a = position(segment, max(segment.begin, period * self.period))
            b = position(segment, segment.end if period == last else (period + 1) * self.period)
            block = block_around(&self.cells, a, b, apart)
            for row in range(block.bottom, block.top + 1):
                for column in range(block.left, block.right + 1):
                    centre = self.cells.corner + vec(column + 0.5, row + 0.5) * self.cells.size
                    if square_to_segment(centre, a, b) > reach * reach:
                        continue
                    file = &self.filed[(row * self.cells.columns + column) * self.periods + period]
                    if add:
                        file.push_back(index)
                        continue
                    k = 0
                    while file[0][k] != index:
                        k += 1
                    file[0][k] = file.back()
                    file.pop_back()

    cdef void lift(self, int robot) noexcept nogil:
        for index in self.of_robot[robot]:
            self.refile(index, False)
            self.unused.push_back(index)
        self.of_robot[robot].clear()
        self.unplanned -= self.provisional[robot]
        self.provisional[robot] = False

    cdef void enter(self, Segment segment) noexcept nogil:
        if self.unused.empty():
            self.unused.push_back(self.segments.size())
            self.segments.push_back(segment)
        cdef int index = self.unused.back()
        self.unused.pop_back()
        self.segments[index] = segment
        self.of_robot[segment.robot].push_back(index)
        self.refile(index, True)

    cdef inline bint is_parting(self, const Segment* own, const Segment* other) noexcept nogil:
        """Whether `own` leaves the origin too close to `other`, and they get no closer."""
        if own.start.x != self.origin.x or own.start.y != self.origin.y:
            return False
        cdef double t = max(own.begin, other.begin), apart = own.radius + other.radius
        cdef Vec offset = position(own, t) - position(other, t), velocity = own.velocity
        return square(offset) < apart * apart and dot(offset, velocity - other.velocity) > -ROUNDING

    cdef inline const Segment* hit_in(
        self, int cell, double begin, double end, const Segment* segment, Filter filter,
        vector[int]* met,
    ) noexcept nogil:
        cdef int period, index
        for period in range(self.period_of(begin), self.period_of(end) + 1):
            for index in self.filed[cell * self.periods + period]:
                other = &self.segments[index]
                if not segments_meet(segment, other, segment.radius + other.radius - ROUNDING):
                    continue
                if self.is_parting(segment, other):
                    continue
                if filter == EVERYTHING or (filter == PARKED and other.end == FOREVER):
                    met.push_back(index)
                else:
                    return other
        return NULL

    cdef const Segment* hit(
        self, const Segment* segment, Filter filter, vector[int]* met
    ) noexcept nogil:
        """An early segment that this one meets, or NULL. Filtered ones go into `met` instead."""
        cdef Walk walk = walk_along(&self.cells, segment.start, position(segment, segment.end))
        cdef double duration = segment.end - segment.begin, begin, end
        cdef double excess = segment.radius - self.usual_radius
        cdef const Segment* other = NULL
        cdef Block block
        cdef int row, column
        while True:
            begin = segment.begin + walk.enter * duration
            end = segment.begin + walk.leave * duration
            if excess <= 0:
                other = self.hit_in(walk.cell, begin, end, segment, filter, met)
            else:
                block = block_around(
                    &self.cells, position(segment, begin), position(segment, end), excess
                )
                for row in range(block.bottom, block.top + 1):
                    for column in range(block.left, block.right + 1):
                        if other == NULL:
                            other = self.hit_in(
                                row * self.cells.columns + column, begin, end, segment, filter, met
                            )
            if other != NULL or not walk_on(&walk):
                return other

    cdef double free_until(
        self, Vec place, double radius, double t, bint past_parked
    ) noexcept nogil:
        """The end of the safe interval of a robot that is at `place` at time t."""
        cdef Block block = block_around(
            &self.cells, place, place, max(radius - self.usual_radius, 0.0)
        )
        cdef Segment standing = Segment(place, vec(0, 0), t, FOREVER, radius, -1)
        cdef int row, column, period, index, base
        cdef double until = FOREVER
        cdef Span span
        for row in range(block.bottom, block.top + 1):
            for column in range(block.left, block.right + 1):
                base = (row * self.cells.columns + column) * self.periods
                for period in range(self.period_of(t), self.periods):
                    if until < period * self.period:
                        break
                    for index in self.filed[base + period]:
                        other = &self.segments[index]
                        if other.end <= t or until <= other.begin:
                            continue
                        if past_parked and other.end == FOREVER:
                            continue
                        span = passing(other, place, radius)
                        if span.low <= span.high and span.high > t \
                                and not self.is_parting(&standing, other):
                            until = min(until, max(span.low, t))
        return until

    cdef double free_from(self, Vec place, double radius) noexcept nogil:
        """The time after which nobody comes near `place`."""
        cdef Block block = block_around(
            &self.cells, place, place, max(radius - self.usual_radius, 0.0)
        )
        cdef int row, column, period, index, base
        cdef double last = 0
        cdef Span span
        for row in range(block.bottom, block.top + 1):
            for column in range(block.left, block.right + 1):
                base = (row * self.cells.columns + column) * self.periods
                for period in range(self.periods - 1, -1, -1):
                    if period < self.periods - 1 and last > (period + 1) * self.period:
                        break
                    for index in self.filed[base + period]:
                        span = passing(&self.segments[index], place, radius)
                        if span.low <= span.high:
                            last = max(last, span.high)
        return last

    cdef void postpone_for(self, const Segment* segment) noexcept nogil:
        """Moves the provisional arrivals that a segment runs through to when it has passed."""
        cdef vector[int] met
        cdef double passed
        if self.unplanned:
            self.hit(segment, EVERYTHING, &met)
        for index in met:
            other = &self.segments[index]
            if self.provisional[other.robot] and other.end == FOREVER:
                passed = passing(segment, other.start, other.radius).high
                if other.begin < passed < FOREVER / 2:
                    self.refile(index, False)
                    other.begin = passed
                    self.refile(index, True)

    def remove(self, int robot):
        """Takes a robot off the floor."""
        with nogil:
            self.lift(robot)

    def place(self, int robot, const double[:, ::1] track, bint parks=True, bint yields=True):
        """Reserves a track. If the robot `parks` at its end and `yields`, it may be evicted."""
        cdef int k
        cdef Segment segment
        with nogil:
            self.lift(robot)
            for k in range(track.shape[0] - 1 + parks):
                segment = segment_of(track, k, robot, self.radii[robot])
                if segment.end == FOREVER and not yields:
                    segment.end = 2 * FOREVER
                self.postpone_for(&segment)
                self.enter(segment)

    def reserve_ends(self, int robot, const double[:, ::1] ends, double leaves, double parks):
        """For a robot with no track: reserves its start until it `leaves`, and its goal.

        The goal's reservation is provisional. It begins when the robot `parks`, or when the last
        track has passed there if that is later, since passing before then delays it no further.
        """
        cdef Vec start = as_points(ends)[0], goal = as_points(ends)[1]
        cdef double radius = self.radii[robot]
        with nogil:
            self.lift(robot)
            self.provisional[robot] = True
            self.unplanned += 1
            parks = max(parks, min(self.free_from(goal, radius), FOREVER / 2))
            self.enter(Segment(start, vec(0, 0), 0, leaves, radius, robot))
            self.enter(Segment(goal, vec(0, 0), parks, FOREVER, radius, robot))

    def postpone_arrivals(self, int robot, const double[:, ::1] track):
        """Makes the provisional arrivals wait for a robot's track, as placing it would."""
        cdef int k
        cdef Segment segment
        with nogil:
            for k in range(track.shape[0]):
                segment = segment_of(track, k, robot, self.radii[robot])
                self.postpone_for(&segment)

    def met_by(self, int robot, const double[:, ::1] track, bint parks=True):
        """The planned robots that a robot on `track` runs into, roughly in order, with repeats."""
        cdef vector[int] met, robots
        cdef Segment segment
        cdef int k
        with nogil:
            for k in range(track.shape[0] - 1 + parks):
                segment = segment_of(track, k, robot, self.radii[robot])
                self.hit(&segment, EVERYTHING, &met)
            for k in met:
                if not self.provisional[self.segments[k].robot]:
                    robots.push_back(self.segments[k].robot)
        return int_array(robots)

    def depart_from(self, double x, double y):
        """Lets a robot at this place be too close to others, as long as they get no closer."""
        self.origin = vec(x, y)


cdef inline Segment segment_of(
    const double[:, ::1] track, int k, int robot, double radius
) noexcept nogil:
    cdef const Waypoint* points = <const Waypoint*>&track[0, 0]
    if k + 1 < track.shape[0]:
        return segment_between(points[k], points[k + 1], robot, radius)
    return segment_between(points[k], waypoint(FOREVER, points[k].at), robot, radius)


cdef inline Span passing(const Segment* segment, Vec place, double radius) noexcept nogil:
    """When a segment is too near to a robot of `radius` at `place`."""
    cdef Vec start = segment.start
    cdef Span span = within(
        start - place, segment.velocity, segment.end - segment.begin,
        radius + segment.radius - ROUNDING / 2,
    )
    if span.low > span.high:
        return span
    return Span(segment.begin + span.low, segment.begin + span.high)
