from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Cells, Segment, Vec, Waypoint


cdef struct Entry:
    int segment
    double latest  # the latest end of this segment and of those filed in the cell before it


cdef class Schedule:
    cdef vector[double] radii, paces  # of each robot; a pace is the time for a unit of length
    cdef double largest_radius
    cdef double usual_radius  # a larger robot is filed in more cells than those under it
    cdef Cells cells
    cdef vector[vector[Entry]] filed
    cdef vector[Segment] segments
    cdef vector[vector[Waypoint]] paths
    cdef vector[int] robots  # the motion being added: its robots,
    cdef vector[Vec] frames  # and each one's places in turn
    cdef vector[double] times

    cdef double earliest(self, const Segment* segment, double start) noexcept nogil
    cdef void extend(self, int robot, Waypoint to) noexcept nogil
    cdef void add(self, double speed, double not_before=*) noexcept nogil
