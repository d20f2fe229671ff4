"""Moves a timed path away from the walls where there is room, and to the middle where there is not.

It is an elastic band (Quinlan and Khatib 1993): points along the path are pushed sideways, and
pulled straight again. They keep their times, so the path may end up a little too fast.
"""

from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Segment, Vec, Waypoint, dot, norm, segment_between, square, square_to_segment, towards,
    track_array, vec, waypoint,
)
from mpp_planner.refinement.reservations cimport NOTHING, ReservationTable
from mpp_planner.workspace.walls cimport Walls

# Lengths are shares of the wanted distance from the walls.
cdef double SPACING = 0.4
cdef double SPARE = 1.03  # so that the chords between points round a corner keep that distance too
cdef double FIRST_STEP = 0.2, STEP_DECAY = 0.88, STRAIGHT = 0.004
cdef int ROUNDS = 36


cdef class ElasticBand:
    """Keeps centres `wanted` from the walls of `wide`, whose unit of length is that distance.

    Every change is tested against `walls` and `reservations`, which must not hold this robot.
    """

    cdef ReservationTable reservations
    cdef Walls walls, wide
    cdef double radius, wanted
    cdef vector[Waypoint] path

    def __init__(self, reservations, walls, wide, double radius, double wanted):
        self.reservations, self.walls, self.wide = reservations, walls, wide
        self.radius, self.wanted = radius, wanted

    cdef double room(self, Vec place) noexcept nogil:
        return min(self.wide.clearance(place * (1 / self.wanted)), SPARE)

    cdef bint is_roomy(self, Vec a, Vec b) noexcept nogil:
        return self.wide.passable(a * (1 / self.wanted), b * (1 / self.wanted))

    cdef bint is_safe(self, Waypoint a, Waypoint b) noexcept nogil:
        cdef Segment segment = segment_between(a, b, -1, self.radius)
        return self.walls.passable(a.at, b.at) \
            and self.reservations.hit(&segment, NOTHING, NULL) == NULL

    cdef void subdivide(self, const Waypoint* points, int count) noexcept nogil:
        cdef int k, piece, pieces
        cdef Waypoint a, b
        self.path.assign(1, points[0])
        for k in range(1, count):
            a, b, pieces = points[k - 1], points[k], 1
            if not self.is_roomy(a.at, b.at):
                pieces += <int>(norm(b.at - a.at) / (SPACING * self.wanted))
            for piece in range(1, pieces):
                self.path.push_back(towards(a, b, <double>piece / pieces))
            self.path.push_back(b)

    cdef bint move(self, int first, int last, Vec place) noexcept nogil:
        """Moves the waypoints `first` to `last`, between which the robot waits, if that is safe."""
        cdef Waypoint a = waypoint(self.path[first].t, place)
        cdef Waypoint b = waypoint(self.path[last].t, place)
        cdef int k
        if not (self.is_safe(self.path[first - 1], a) and self.is_safe(b, self.path[last + 1])):
            return False
        if last > first and not self.is_safe(a, b):
            return False
        for k in range(first, last + 1):
            self.path[k].at = place
        return True

    cdef void relax(self, int first, int last, double step) noexcept nogil:
        cdef Vec here = self.path[first].at, before = self.path[first - 1].at
        cdef Vec after = self.path[last + 1].at, side
        cdef double span = norm(after - before), room = self.room(here), offset
        if span < 1e-9:
            return
        side = vec(before.y - after.y, after.x - before.x) * (1 / span)
        if self.room(here - side * step) > self.room(here + side * step):
            side = side * -1
        if self.room(here + side * step) > room and self.move(first, last, here + side * step):
            return
        offset = dot(before - here, side)
        for _ in range(3):
            if self.room(here + side * offset) >= room and self.keeps_room(
                before, here, after, here + side * offset
            ) and self.move(first, last, here + side * offset):
                return
            offset /= 3

    cdef bint keeps_room(self, Vec before, Vec here, Vec after, Vec there) noexcept nogil:
        """Whether the roomy segments at a waypoint stay so when it moves."""
        return (self.is_roomy(before, there) or not self.is_roomy(before, here)) and (
            self.is_roomy(there, after) or not self.is_roomy(here, after)
        )

    cdef void skip_waypoints(self) noexcept nogil:
        cdef size_t k, kept = 1, size = self.path.size()
        cdef Waypoint a, b, c
        cdef bint is_needless
        for k in range(1, size):
            a, b, c = self.path[kept - 1], self.path[k], self.path[min(k + 1, size - 1)]
            is_needless = self.is_roomy(a.at, c.at) or (
                square_to_segment(b.at, a.at, c.at) < (STRAIGHT * self.wanted) ** 2
                and self.room((a.at + c.at) * 0.5) > self.room((a.at + b.at) * 0.5) - STRAIGHT
            )
            if k + 1 == size or not (is_needless and self.is_safe(a, c)):
                self.path[kept] = b
                kept += 1
        self.path.resize(kept)

    def widened(self, const double[:, ::1] track):
        """A track with the same ends and duration that keeps more room."""
        cdef double step = FIRST_STEP * self.wanted
        cdef int first, last, size
        with nogil:
            self.subdivide(<const Waypoint*>&track[0, 0], track.shape[0])
            size = self.path.size()
            for _ in range(ROUNDS):
                first = 0
                while first < size:
                    last = first
                    while last + 1 < size and square(
                        self.path[last + 1].at - self.path[first].at
                    ) == 0:
                        last += 1
                    if first > 0 and last + 1 < size:
                        self.relax(first, last, step)
                    first = last + 1
                step *= STEP_DECAY
            self.skip_waypoints()
        return track_array(self.path)
