"""Moves a graph's slots until they and its links are clear again, one constraint at a time."""

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Vec, as_points, clamp, dot, norm, point_array, shortened, square, vec,
)
from mpp_planner.workspace.nearby cimport Nearby
from mpp_planner.workspace.walls cimport Walls

cdef double AIM = 0.004  # beyond the least distance, so that finitely many pushes are enough
cdef double OVERSHOOT = 1.6  # successive over-relaxation
cdef double REACH = 0.8  # beyond the least distance, within which a constraint is watched
cdef double PROGRESS = 0.9  # the share of the overlap that a round may leave
cdef double LONGEST_PUSH = 0.1  # so that no point jumps a wall
cdef int SWEEPS = 80  # in a round
cdef int WALL = -1


cdef struct Constraint:  # a point keeps its distance from the segment between two others
    int point, a, b
    double distance


cdef class Relaxation:
    """`corners` are the ends of the `walls`."""

    cdef Walls walls
    cdef Nearby corners
    cdef int first_slot, count
    cdef vector[Vec] at  # the graph's points, then the corners
    cdef vector[int] moved_in, near  # the sweep in which each point last moved
    cdef vector[Constraint] constraints

    def __init__(self, Walls walls, Nearby corners):
        self.walls, self.corners = walls, corners

    def relaxed(self, points, int first_slot, const int[:, ::1] pieces):
        """The (P, 2) points, moved so that all is clear; None if they jam.

        Points before `first_slot` are bends of links. Each row of `pieces` is a straight piece of
        a link: its own two points, and then the link's two slots.
        """
        cdef double before = INFINITY, overlap
        self.first_slot, self.count = first_slot, len(points)
        self.at.assign(as_points(points), as_points(points) + self.count)
        self.at.insert(self.at.end(), self.corners.points.begin(), self.corners.points.end())
        while True:
            points = point_array(self.at)[:self.count]
            self.find_constraints(Nearby(points[first_slot:], 3.0), pieces)
            self.moved_in.assign(self.at.size(), 0)
            with nogil:
                overlap = self.sweep(1)
                for number in range(2, SWEEPS):
                    self.sweep(number)
            if overlap == 0:
                return points
            if overlap > PROGRESS * before:
                return None
            before = overlap

    cdef void find_constraints(self, Nearby slots, const int[:, ::1] pieces) noexcept nogil:
        cdef int slot, k, a, b
        self.constraints.clear()
        for slot in range(self.first_slot, self.count):
            if self.walls.clearance(self.at[slot]) < 1.5:
                self.constraints.push_back(Constraint(slot, WALL, WALL, 1))
            slots.around(self.at[slot], self.at[slot], 2 + REACH, self.near)
            for k in self.near:
                if self.first_slot + k < slot:
                    self.constraints.push_back(Constraint(self.first_slot + k, slot, slot, 2))
        for k in range(pieces.shape[0]):
            a, b = pieces[k, 0], pieces[k, 1]
            if min(a, b) < self.first_slot:
                self.constraints.push_back(Constraint(min(a, b), WALL, WALL, 1))
            slots.around(self.at[a], self.at[b], 2 + REACH, self.near)
            for slot in self.near:
                slot += self.first_slot
                if slot != pieces[k, 2] and slot != pieces[k, 3]:
                    self.constraints.push_back(Constraint(slot, a, b, 2))
            self.corners.around(self.at[a], self.at[b], 1 + REACH, self.near)
            for slot in self.near:
                self.constraints.push_back(Constraint(self.count + slot, a, b, 1))

    cdef double sweep(self, int number) noexcept nogil:
        """Mends each constraint whose points have just moved. Returns the sum of the overlaps."""
        cdef double total = 0
        for each in self.constraints:
            if each.a == WALL:
                if self.moved_in[each.point] >= number - 1:
                    total += self.push_off_wall(each.point, number)
            elif max(
                self.moved_in[each.point], self.moved_in[each.a], self.moved_in[each.b]
            ) >= number - 1:
                total += self.push_apart(each, number)
        return total

    cdef double push_off_wall(self, int point, int number) noexcept nogil:
        cdef Vec step = self.walls.nearest(self.at[point], vec(0, 0))
        cdef double gap = norm(step)
        if gap >= 1 + AIM / 8:
            return 0
        self.move(point, step * (-(1 + AIM - gap) / (gap + 1e-300)), number)
        return 1 + AIM - gap

    cdef double push_apart(self, Constraint each, int number) noexcept nogil:
        cdef Vec side = self.at[each.b] - self.at[each.a]
        cdef Vec offset = self.at[each.point] - self.at[each.a]
        cdef double share = clamp(dot(offset, side) / (square(side) + 1e-300), 0, 1)
        offset = offset - side * share
        if square(offset) >= (each.distance + AIM / 8) ** 2:
            return 0
        cdef double gap = norm(offset), mobility = each.point < self.count
        cdef double overlap = each.distance + AIM - gap
        cdef double weight = mobility + share * share + (1 - share) * (1 - share)
        cdef Vec push = offset * (OVERSHOOT * overlap / (weight * gap + 1e-300))
        if mobility:
            self.move(each.point, push, number)
        self.move(each.a, push * (share - 1), number)
        self.move(each.b, push * -share, number)
        return overlap

    cdef inline void move(self, int point, Vec step, int number) noexcept nogil:
        self.at[point] = self.at[point] + shortened(step, LONGEST_PUSH)
        self.moved_in[point] = number
