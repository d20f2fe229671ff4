from libc.math cimport atan2, fabs

from mpp_planner.model.geometry cimport Vec, cross, dot


cdef inline double costly_turn(Vec before, Vec after) noexcept nogil:
    """The radians of a turn beyond the 0.3 that a robot takes in its stride."""
    return max(fabs(atan2(cross(before, after), dot(before, after) + 0.0)) - 0.3, 0.0)
