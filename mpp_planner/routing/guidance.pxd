from libcpp.utility cimport pair
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Vec
from mpp_planner.model.graphs cimport Frontier


cdef struct Use:  # of one slot at one step, by the guide paths
    int count
    int before, after  # the slots of one of those paths a step earlier and later, or -1


cdef bint is_sharp(const Vec* places, int behind, int corner, int ahead) noexcept nogil


cdef class Guidance(Frontier):
    cdef const int[::1] first, heads
    cdef const unsigned short[:, ::1] links_left
    cdef const double[:, ::1] places
    cdef vector[int] paths  # STRIDE slots for each robot
    cdef vector[Use] uses  # STRIDE steps for each slot
    cdef vector[double] spent
    cdef vector[pair[double, int]] order

    cdef void update(self, const int* now) noexcept nogil
    cdef int next_slot(self, int robot) noexcept nogil
    cdef void shift(self, int robot) noexcept nogil
    cdef void mark(self, int robot, int change) noexcept nogil
    cdef int clashes(self, int tail, int head, int step) noexcept nogil
    cdef double excess(self, int robot) noexcept nogil
    cdef void search(self, int robot, int start) noexcept nogil
