from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Cells, Segment, Vec


cdef extern from *:
    """
    static const double FOREVER = 1e12;
    """
    const double FOREVER  # the end of a parked robot's segment; later for one that cannot be moved


cdef enum Filter:  # which segments `hit` notes down and carries on past
    NOTHING, PARKED, EVERYTHING


cdef class ReservationTable:
    cdef vector[char] provisional  # robots that have no track yet, only a start and a goal
    cdef int unplanned  # how many
    cdef vector[double] radii
    cdef double usual_radius  # a larger robot has to look in more cells than those under it
    cdef Vec origin  # see `depart_from`

    cdef Cells cells
    cdef double period
    cdef int periods
    cdef vector[vector[int]] filed  # by cell, then by period: the segments that come near
    cdef vector[Segment] segments
    cdef vector[int] unused
    cdef vector[vector[int]] of_robot

    cdef int period_of(self, double t) noexcept nogil
    cdef void refile(self, int segment, bint add) noexcept nogil
    cdef void lift(self, int robot) noexcept nogil
    cdef void enter(self, Segment segment) noexcept nogil
    cdef bint is_parting(self, const Segment* own, const Segment* other) noexcept nogil
    cdef const Segment* hit_in(
        self, int cell, double begin, double end, const Segment* segment, Filter filter,
        vector[int]* met,
    ) noexcept nogil
    cdef const Segment* hit(
        self, const Segment* segment, Filter filter, vector[int]* met
    ) noexcept nogil
    cdef double free_until(
        self, Vec place, double radius, double t, bint past_parked
    ) noexcept nogil
    cdef double free_from(self, Vec place, double radius) noexcept nogil
    cdef void postpone_for(self, const Segment* segment) noexcept nogil
