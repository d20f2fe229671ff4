from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Vec, Waypoint


cdef class Route:
    cdef vector[Waypoint] points
    cdef vector[double] along  # the length at each waypoint
    cdef vector[double] limits  # the square of the most speed at each waypoint
    cdef vector[double] halts  # the lengths at which it turns so sharply that the robot must stop
    cdef double braking
    cdef readonly double end  # the length at the last waypoint

    cdef void find_corners(self, base) except *
    cdef int piece(self, double length) noexcept nogil
    cdef Waypoint at(self, double length) noexcept nogil
    cdef Vec at_time(self, double t) noexcept nogil
    cdef double next_waypoint(self, double length) noexcept nogil
    cdef double next_halt(self, double length) noexcept nogil
    cdef double nearest(self, Vec place, double low, double high) noexcept nogil
    cdef double distance(self, Vec place, double low, double high) noexcept nogil
    cdef double corner_speed(self, double length) noexcept nogil
    cdef double planned_speed(self, double length) noexcept nogil
    cdef vector[Waypoint] part(self, double low, double high) noexcept nogil
