from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Span, Vec


cdef struct Circle:
    Vec centre
    int rings  # 0 for one that has been taken away
    double stretch


cdef struct Crossing:
    int ours, theirs  # rings, counted from 1
    Vec at


cdef double radius_of(Circle circle) noexcept nogil


cdef class Overlaps:
    cdef vector[Circle] circles
    cdef vector[int] near
    cdef vector[Crossing] crossings
    cdef vector[Span] barred, arcs
    cdef vector[int] shared

    cdef void find_near(self, Circle circle, int index, vector[int]& found) noexcept nogil
    cdef bint find_crossings(self, int index, int other) noexcept nogil
    cdef void find_arcs(self, int index, int ring) noexcept nogil
    cdef double capacity(self, int index) noexcept nogil
