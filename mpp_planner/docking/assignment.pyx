"""Which slot each robot docks on: the least sum of squared distances around the walls.

It is the Hungarian method by shortest augmenting paths. A robot is offered its nearest few slots,
and more only when a path gets as long as the furthest of those.
"""

from libc.math cimport INFINITY, sqrt
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Vec, as_points, float_array, int_array, square
from mpp_planner.model.graphs cimport Frontier
from mpp_planner.workspace.geodesics cimport Destinations

from mpp_planner.model.errors import StageFailed

cdef int FIRST_OFFERS = 2
cdef int BETWEEN_CHECKS = 50  # robots


cdef struct Offer:
    int slot
    double cost


cdef class Assigner(Frontier):
    """Its nodes are the slots, and then for each robot one that stands for all further slots."""

    cdef Destinations slots
    cdef int count  # of slots
    cdef const Vec* places
    cdef vector[vector[Offer]] offers
    cdef vector[double] beyond  # the least that a slot costs which a robot has not been offered
    cdef vector[double] prices, paid  # of each slot; and each robot's cost, with its slot's price
    cdef vector[int] owner, chosen

    def __init__(self, Destinations slots, int robots):
        self.slots, self.count = slots, slots.targets.points.size()
        self.offers.resize(robots)
        self.beyond.resize(robots)
        Frontier.__init__(self, self.count + robots)

    def assign(self, const double[:, ::1] positions, check):
        """Each robot's slot, and its distance. Raises StageFailed if there are too few."""
        cdef int robot, robots = positions.shape[0]
        cdef vector[double] distances
        cdef bint is_seated
        self.places = as_points(positions)
        self.prices.assign(self.count, 0)
        self.owner.assign(self.count, -1)
        self.paid.assign(robots, 0)
        self.chosen.assign(robots, -1)
        for robot in range(robots):
            if robot % BETWEEN_CHECKS == 0:
                check()
            with nogil:
                self.find_offers(robot, FIRST_OFFERS)
                is_seated = self.seat(robot)
            if not is_seated:
                raise StageFailed("docking", "too few slots within reach", [robot])
        for robot in range(robots):
            distances.push_back(sqrt(self.cost_of(robot, self.chosen[robot])))
        return int_array(self.chosen), float_array(distances)

    cdef void find_offers(self, int robot, int wanted) noexcept nogil:
        cdef Vec here = self.places[robot], there
        cdef int slot
        cdef double cost
        self.offers[robot].clear()
        self.beyond[robot] = 0
        self.slots.begin(here)
        for _ in range(wanted):
            slot = self.slots.next_target()
            if slot < 0:
                self.beyond[robot] = INFINITY
                return
            there = self.slots.targets.points[slot]
            if self.slots.roadmap.walls.passable(here, there):
                cost = square(there - here)
            else:
                cost = self.slots.distance[self.slots.count + slot] ** 2
            self.offers[robot].push_back(Offer(slot, cost))
            self.beyond[robot] = max(self.beyond[robot], cost)

    cdef double cost_of(self, int robot, int slot) noexcept nogil:
        for offer in self.offers[robot]:
            if offer.slot == slot:
                return offer.cost
        return INFINITY

    cdef void consider(self, int robot, double reached, double least) noexcept nogil:
        """Offers the slots of a robot that the search has reached at a distance."""
        cdef double base = reached - self.paid[robot]
        for offer in self.offers[robot]:
            self.offer(offer.slot, robot, max(base + offer.cost + self.prices[offer.slot], least))
        self.distance[self.count + robot] = INFINITY
        self.offer(self.count + robot, robot, max(base + self.beyond[robot], least))

    cdef bint seat(self, int newcomer) noexcept nogil:
        """Moves robots on along the cheapest chain that ends at a free slot."""
        cdef int node, robot, slot
        cdef double length
        self.restart()
        self.consider(newcomer, 0, 0)
        node = self.settle()
        while node >= self.count or (node >= 0 and self.owner[node] >= 0):
            robot = self.owner[node] if node < self.count else node - self.count
            if node >= self.count:
                self.find_offers(robot, 3 * self.offers[robot].size())
            slot = self.chosen[robot]
            self.consider(robot, self.distance[slot] if slot >= 0 else 0, self.distance[node])
            node = self.settle()
        if node < 0:
            return False
        length = self.paid[newcomer] = self.distance[node]
        for slot in self.reached:
            if slot < self.count and self.distance[slot] < length:
                self.prices[slot] += length - self.distance[slot]
                self.paid[self.owner[slot]] += length - self.distance[slot]
        while node >= 0:
            robot = self.parent[node]
            slot, node = node, self.chosen[robot]
            self.owner[slot], self.chosen[robot] = robot, slot
        return True
