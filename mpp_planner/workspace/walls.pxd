from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Cells, Vec


cdef struct Wall:
    Vec a, b


cdef struct Entry:
    float distance  # from the centre of the cell that lists this wall
    int wall


cdef class Walls:
    cdef Cells cells
    cdef vector[Wall] walls
    cdef vector[int] first  # cell c lists entries first[c] to first[c + 1], nearest first
    cdef vector[Entry] entries

    cdef void index(self) noexcept nogil
    cdef Vec nearest(self, Vec p, Vec opposite_to) noexcept nogil
    cdef double clearance(self, Vec p) noexcept nogil
    cdef void feet(self, Vec p, double reach, vector[Vec]& found) noexcept nogil
    cdef bint keeps(self, Vec a, Vec b, double clearance) noexcept nogil
    cdef bint passable(self, Vec a, Vec b) noexcept nogil
    cdef Vec centred(self, Vec p) noexcept nogil
