from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Cells, Vec


cdef class Nearby:
    cdef Cells cells
    cdef vector[Vec] points
    cdef vector[int] head, next  # each cell's points, as a linked list

    cdef void clear(self) noexcept nogil
    cdef void add(self, Vec p) noexcept nogil
    cdef void around(self, Vec a, Vec b, double reach, vector[int]& found) noexcept nogil
