from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Vec
from mpp_planner.routing.guidance cimport Guidance


cdef struct Option:
    double cost
    int slot


cdef class Pibt:
    cdef const int[::1] first, heads, turns, ring_sizes, goals
    cdef const unsigned char[::1] straight
    cdef const unsigned short[:, ::1] distance
    cdef const Vec* places
    cdef object keep_alive
    cdef Guidance guidance  # or None
    cdef int count
    cdef int failures  # pushes that came to nothing
    cdef unsigned long long state
    cdef vector[int] now, next  # each robot's slot; `next` is -1 until it is decided
    cdef vector[int] occupant, claimant  # of each slot, now and next
    cdef vector[int] cycle, previous
    cdef vector[Option] options
    cdef vector[int] vacancy, queue
    cdef double push_cost, depth_cost, hindrance_cost, turn_cost

    cdef double random(self) noexcept nogil
    cdef void begin(self, const int* slots) noexcept nogil
    cdef void find_vacancies(self) noexcept nogil
    cdef bint claim(self, int robot, int slot) noexcept nogil
    cdef bint decide(self, int robot, int pusher, int depth) noexcept nogil
    cdef void rank(self, int robot, int pusher) noexcept nogil
    cdef int edge(self, int tail, int head) noexcept nogil
    cdef bint closes_cycle(self, int robot, int slot) noexcept nogil
    cdef int ring_turn(self) noexcept nogil
    cdef bint cycle_is_safe(self) noexcept nogil
    cdef int exits(self, int slot, int behind, int* only) noexcept nogil
    cdef bint must_pass(self, int pusher, int pushed, int behind, int ahead) noexcept nogil
    cdef int robot_to_pass(self, int robot, int wanted) noexcept nogil
    cdef void follow_guidance(self, int robot, size_t base) noexcept nogil
    cdef void hold_at_corners(self) noexcept nogil
