from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector


cdef class Frontier:
    cdef vector[double] distance  # inf for a node that has not been reached
    cdef vector[int] parent, reached
    cdef priority_queue[pair[double, int]] queue  # minus a distance, and a node

    cdef void restart(self) noexcept nogil
    cdef void offer(self, int node, int parent, double distance) noexcept nogil
    cdef int settle(self) noexcept nogil
    cdef vector[int] path_to(self, int node) noexcept nogil
