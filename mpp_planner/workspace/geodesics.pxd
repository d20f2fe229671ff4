from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Vec
from mpp_planner.workspace.nearby cimport Nearby
from mpp_planner.workspace.walls cimport Walls


cdef class Geodesics:
    cdef Walls walls
    cdef Nearby nodes
    cdef vector[int] first, heads
    cdef vector[float] weights
    cdef double reach

    cdef void entries(self, Vec p, vector[int]& found) noexcept nogil
    cdef double flood(self, Vec goal, Vec start, double spare, float* table) noexcept nogil
