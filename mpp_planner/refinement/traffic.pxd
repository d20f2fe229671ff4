from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Cells, Stroke, Vec, Waypoint


cdef extern from *:
    """
    static const double FOREVER = 1e12;
    static const double TOUCHING = 2 - 1e-8;  /* below the planned 2, by more than rounding */
    """
    const double FOREVER
    const double TOUCHING


cdef enum Filter:  # which strokes `hit` notes down and carries on past
    NOTHING, PARKED, EVERYTHING


cdef class Traffic:
    cdef vector[char] pencilled  # robots that have no track yet, only a start and a goal
    cdef int unplanned  # how many

    cdef Cells cells
    cdef double period
    cdef int periods
    cdef vector[vector[int]] filed  # by cell, then by period: the strokes that come near
    cdef vector[Stroke] strokes
    cdef vector[int] unused
    cdef vector[vector[int]] of_robot

    cdef int period_of(self, double t) noexcept nogil
    cdef void refile(self, int stroke, bint add) noexcept nogil
    cdef void lift(self, int robot) noexcept nogil
    cdef void enter(self, Stroke stroke) noexcept nogil
    cdef const Stroke* hit(
        self, const Stroke* stroke, Filter filter, vector[int]* met
    ) noexcept nogil
    cdef double free_until(self, Vec place, double t, bint past_parked) noexcept nogil
    cdef void postpone_for(self, const Stroke* stroke) noexcept nogil
    cdef double free_from(self, Vec place) noexcept nogil
