"""Reciprocal local navigation for a packed crowd, in steps during which no overlap can occur.

Each pair of neighbours gives a half-plane built around zero velocity: along the line between
them, they may close no more than their gap. Standing still is always allowed. Instead of giving
each robot half of that gap, all the half-planes are solved together, so a queue moves as one and
a robot can push another out of its way.
"""

import numpy as np

from libc.math cimport fabs
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    EPS, Vec, as_points, dot, norm, point_array, shortened, square, square_to_segment, vec,
)
from mpp_planner.workspace.nearby cimport Nearby
from mpp_planner.workspace.walls cimport Walls

cdef double STRIDE = 0.3  # a robot's own step
cdef double LONGEST_STEP = 0.45  # even when pushed
cdef double CUSHION = 0.008  # a springy gap that absorbs what the solver leaves unsolved
cdef double GIVE = 0.0005  # how far the cushion yields to a unit of push
cdef int SWEEPS = 60


cdef struct Contact:
    int robot, other  # a wall is the robot one past the last, and has no mobility
    Vec normal  # towards the other
    double gap
    double allowed  # how far the two should close at most
    double push


cdef class Crowd:
    """Robots at (N, 2) positions. One may start too close to a wall or another, and moves out.

    Their `radii` are at most 1, which is the default. Steps suit a robot of the `usual` radius.
    """

    cdef Walls walls
    cdef Nearby nearby
    cdef int count
    cdef double usual, stride, longest_step, cushion, give
    cdef vector[int] by_size
    cdef vector[Vec] at, step, feet
    cdef vector[double] mobility, radii
    cdef vector[Contact] contacts
    cdef vector[int] near

    def __init__(self, Walls walls, const double[:, ::1] positions, extent, radii=None, usual=1.0):
        self.walls, self.count = walls, positions.shape[0]
        self.radii = [1.0] * self.count if radii is None else radii.tolist()
        self.by_size = np.argsort(self.radii, kind="stable").tolist()
        self.stride, self.longest_step = STRIDE * usual, LONGEST_STEP * usual
        self.usual = usual
        self.nearby = Nearby(np.empty((0, 2)), 3.0 * usual, extent)
        self.at.assign(as_points(positions), as_points(positions) + self.count)
        self.step.assign(self.count + 1, vec(0, 0))
        self.mobility.assign(self.count + 1, 0)

    cdef void find_contacts(self) noexcept nogil:
        cdef int robot, other
        cdef Vec offset
        cdef double gap, reach
        self.contacts.clear()
        self.nearby.clear()
        for robot in self.by_size:
            reach = 2 * self.radii[robot] + 2 * self.longest_step
            self.nearby.around(self.at[robot], self.at[robot], reach, self.near)
            self.nearby.add(self.at[robot])
            for k in self.near:
                other = self.by_size[k]
                offset = self.at[other] - self.at[robot]
                gap = norm(offset) - (self.radii[robot] + self.radii[other])
                if gap <= 2 * self.longest_step:
                    self.add_contact(robot, other, offset, gap, self.cushion)
        for robot in range(self.count):
            self.find_wall_contacts(robot)

    cdef void find_wall_contacts(self, int robot) noexcept nogil:
        cdef Vec offset, near = self.walls.nearest(self.at[robot], vec(0, 0))
        cdef double width = norm(near) + norm(self.walls.nearest(self.at[robot], near))
        cdef double radius = self.radii[robot]
        cdef double cushion = min(self.cushion, max(width - 2 * radius, 0.0) / 2.5)  # in a door
        self.walls.feet(self.at[robot], radius + self.longest_step, self.feet)
        for offset in self.feet:
            self.add_contact(robot, self.count, offset, norm(offset) - radius, cushion)

    cdef inline void add_contact(
        self, int robot, int other, Vec offset, double gap, double cushion
    ) noexcept nogil:
        cdef Contact contact
        contact.robot, contact.other, contact.gap, contact.push = robot, other, gap, 0
        contact.normal = offset * (1 / (norm(offset) + 1e-300))
        contact.allowed = max(gap - cushion, -self.stride / 3)
        self.contacts.push_back(contact)

    cdef inline double closing(self, const Contact* contact) noexcept nogil:
        return dot(self.step[contact.robot] - self.step[contact.other], contact.normal)

    cdef void solve(self) noexcept nogil:
        """The steps nearest to the wished ones that respect every contact (Hildreth's method)."""
        cdef size_t k
        cdef double change, largest, ours, theirs
        for _ in range(SWEEPS):
            largest = 0
            for k in range(self.contacts.size()):
                contact = &self.contacts[k]
                ours, theirs = self.mobility[contact.robot], self.mobility[contact.other]
                change = self.closing(contact) - contact.allowed - self.give * contact.push
                change = max(change / (ours + theirs + self.give), -contact.push)
                if change != 0:
                    contact.push += change
                    self.step[contact.robot] = \
                        self.step[contact.robot] - contact.normal * (change * ours)
                    self.step[contact.other] = \
                        self.step[contact.other] + contact.normal * (change * theirs)
                    largest = max(largest, fabs(change))
            if largest < 1e-6:
                return

    cdef void make_safe(self) noexcept nogil:
        """Shortens steps until no gap is overdrawn; in the end, to nothing."""
        cdef size_t k
        cdef int robot, attempt = 0
        cdef bint safe = False
        for robot in range(self.count):
            self.step[robot] = shortened(self.step[robot], self.longest_step)
        while not safe:
            safe = True
            attempt += 1
            for k in range(self.contacts.size()):
                contact = &self.contacts[k]
                if self.closing(contact) > max(contact.gap, 0.0) + 1e-14:
                    safe = False
                    self.hold_back(contact, 0.9 if attempt < 30 else 0)

    cdef void hold_back(self, const Contact* contact, double used) noexcept nogil:
        """Shortens the steps that close a gap, to a share of it. One that opens it is kept."""
        cdef double ours = dot(self.step[contact.robot], contact.normal)
        cdef double theirs = -dot(self.step[contact.other], contact.normal)
        cdef double room = max(contact.gap, 0.0) - min(ours, 0.0) - min(theirs, 0.0)
        cdef double share = used * room / (max(ours, 0.0) + max(theirs, 0.0))
        if ours > 0:
            self.step[contact.robot] = self.step[contact.robot] * share
        if theirs > 0:
            self.step[contact.other] = self.step[contact.other] * share

    cdef bint can_finish(self, const Vec* aims) noexcept nogil:
        """Whether one straight step takes every robot exactly to its aim."""
        cdef int robot
        for robot in range(self.count):
            self.step[robot] = aims[robot]
            self.step[robot] = self.step[robot] - self.at[robot]
            if square(self.step[robot]) > self.stride * self.stride:
                return False
        for robot in range(self.count):
            if not self.walls.keeps(self.at[robot], aims[robot], self.radii[robot]):
                return False
        for contact in self.contacts:
            if contact.other < self.count and square_to_segment(
                vec(0, 0),
                self.at[contact.robot] - self.at[contact.other],
                self.at[contact.robot] - self.at[contact.other]
                + self.step[contact.robot] - self.step[contact.other],
            ) < (self.radii[contact.robot] + self.radii[contact.other] - EPS) ** 2:
                return False
        return True

    def advance(
        self, const double[:, ::1] aims, const double[::1] mobility, int steps, double softness=1,
        const double[::1] speeds=None,
    ):
        """Up to `steps` steps towards the aims, as (T, N, 2) positions; fewer if all get there.

        A robot with less `mobility` gives way less. `softness` widens the cushions, which keeps a
        crowd that presses together from locking. `speeds` are shares of the full step.
        """
        cdef vector[Vec] history
        cdef int robot
        cdef bint finished = False, is_mixed = speeds is not None
        cdef Vec aim
        self.cushion, self.give = softness * CUSHION * self.usual, softness * GIVE
        with nogil:
            for robot in range(self.count):
                self.mobility[robot] = mobility[robot]
            while steps and not finished:
                steps -= 1
                self.find_contacts()
                finished = self.can_finish(as_points(aims))
                if not finished:
                    for robot in range(self.count):
                        aim = as_points(aims)[robot]
                        self.step[robot] = shortened(
                            aim - self.at[robot], self.stride * (speeds[robot] if is_mixed else 1)
                        )
                    self.solve()
                    self.make_safe()
                for robot in range(self.count):
                    aim = as_points(aims)[robot]
                    self.at[robot] = self.at[robot] + self.step[robot]
                    if square(self.at[robot] - aim) < 1e-26:
                        self.at[robot] = aim
                    history.push_back(self.at[robot])
        return point_array(history).reshape(-1, self.count, 2)
