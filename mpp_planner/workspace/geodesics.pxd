from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Vec
from mpp_planner.model.graphs cimport Frontier
from mpp_planner.workspace.nearby cimport Nearby
from mpp_planner.workspace.walls cimport Walls


cdef class Geodesics:
    cdef readonly Walls walls
    cdef Nearby nodes
    cdef vector[int] first, heads
    cdef vector[float] weights
    cdef readonly double reach

    cdef void entries(self, Vec p, vector[int]& found) noexcept nogil
    cdef double flood(self, Vec goal, Vec start, double spare, float* table) noexcept nogil


cdef class Destinations(Frontier):
    cdef Geodesics roadmap
    cdef Nearby targets
    cdef vector[vector[int]] hanging  # the targets in straight reach of each node
    cdef vector[char] is_hung  # whether those have been looked up
    cdef vector[int] near
    cdef int count

    cdef Vec place(self, int node) noexcept nogil
    cdef void in_sight(self, Vec p, vector[int]& found) noexcept nogil
    cdef void begin(self, Vec p) noexcept nogil
    cdef int next_target(self) noexcept nogil
