"""The cheapest ways for the swap router to move a robot on, and to fetch a vacancy for it."""

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from mpp_planner.model.graphs cimport Frontier

cdef double PROGRESS = 1.9  # what a link nearer its goal is worth to a robot that is pushed anyway
cdef double CROWDING = 3.0  # what it costs a robot to step onto an occupied slot, roughly


cdef class Pushes(Frontier):
    """Searches a graph whose edges have `costs`, and whose robots are `distance` links from home.

    The caller keeps `robot_on` and `barred` up to date.
    """

    cdef const int[::1] first, heads, robot_on
    cdef const double[::1] costs
    cdef const unsigned char[::1] barred
    cdef const unsigned short[:, ::1] distance_of
    cdef vector[double] left  # from each slot to the goal of the robot being brought home

    def __init__(self, first, heads, costs, distance, robot_on, barred):
        self.first, self.heads, self.costs, self.distance_of = first, heads, costs, distance
        self.robot_on, self.barred = robot_on, barred
        Frontier.__init__(self, len(barred))

    cdef int find_vacancy(self, int slot, int mover) noexcept nogil:
        """The end of the cheapest chain of pushes from `slot` that avoids `mover`, or -1."""
        cdef int k, head, robot, further
        self.restart()
        self.offer(slot, -1, 0)
        slot = self.settle()
        while slot >= 0 and self.robot_on[slot] >= 0:
            robot = self.robot_on[slot]
            for k in range(self.first[slot], self.first[slot + 1]):
                head = self.heads[k]
                if head != mover and not self.barred[head]:
                    further = <int>self.distance_of[robot, head] - self.distance_of[robot, slot]
                    cost = max(self.costs[k] + PROGRESS * further, 0.0)
                    self.offer(head, slot, self.distance[slot] + cost)
            slot = self.settle()
        return slot

    def to_vacancy(self, int slot):
        """The slots of the cheapest chain of pushes that empties one, or None."""
        cdef int end = self.find_vacancy(slot, -1)
        return None if end < 0 else self.path_to(end)

    def aim_at(self, int goal, int start):
        """Prepares `next_step` for a robot. False if it has no way."""
        cdef int k, slot
        cdef double reached
        self.restart()
        self.offer(goal, -1, 0)
        slot = self.settle()
        while slot >= 0 and slot != start:
            reached = self.distance[slot] + CROWDING * (1 + (self.robot_on[slot] >= 0))
            for k in range(self.first[slot], self.first[slot + 1]):
                if not self.barred[self.heads[k]]:
                    self.offer(self.heads[k], slot, reached + self.costs[k])
            slot = self.settle()
        self.left = self.distance
        return slot == start

    def next_step(self, int here):
        """The slot to go to next, and then the chain of pushes that empties it, if there is one."""
        cdef vector[int] best
        cdef double least = INFINITY, cost
        cdef int k, ahead, end
        for k in range(self.first[here], self.first[here + 1]):
            ahead = self.heads[k]
            if self.left[ahead] < self.left[here]:
                end = self.find_vacancy(ahead, here)
                cost = self.costs[k] + self.left[ahead] + (self.distance[end] if end >= 0 else 1e9)
                if cost < least:
                    least, best = cost, self.path_to(end if end >= 0 else ahead)
        return best
