"""Where the slots of circles go, alone or overlapping (the paper's Cases I to IV).

Ring i of a circle has radius 2i times the circle's stretch. A ring that nothing disturbs holds
6i even slots. Where the rings of two circles cross, they share a slot; a ring's private slots
keep a robot's width from the other circle's outermost ring. Every slot is then a robot's width
from each ring that it is not on, so any one ring can turn while the rest stand.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, acos, atan2, fmod, sqrt
from libcpp.algorithm cimport sort

from mpp_planner.model.geometry cimport EPS, norm, square, vec

cdef double STRETCH = 1.004  # arcs are driven as chords, which need some room
cdef double TURN = 2 * M_PI

LEAST_STRETCH = STRETCH


cdef double radius_of(Circle circle) noexcept nogil:
    """Out to the far side of the outermost robots, slack included."""
    return 2 * circle.rings * circle.stretch + STRETCH


cdef bint begins_sooner(const Span& a, const Span& b) noexcept nogil:
    return a.low < b.low


cdef inline int slots_on(Span arc, int ring) noexcept nogil:
    """An arc has a slot at each end, and others at least a pitch apart between them."""
    return <int>((arc.high - arc.low) * 6 * ring / TURN + EPS) + 1


cdef class Overlaps:
    """Circles, given as objects with an x, a y, rings and a stretch."""

    def __init__(self, circles):
        for each in circles:
            self.circles.push_back(Circle(vec(each.x, each.y), each.rings, each.stretch))

    cdef void find_near(self, Circle circle, int index, vector[int]& found) noexcept nogil:
        """Appends the circles, other than that at `index`, which this one overlaps."""
        cdef int k
        cdef double reach
        for k in range(<int>self.circles.size() if circle.rings else 0):
            reach = radius_of(circle) + radius_of(self.circles[k]) - EPS
            if square(self.circles[k].centre - circle.centre) < reach * reach:
                if k != index and self.circles[k].rings:
                    found.push_back(k)

    cdef bint find_crossings(self, int index, int other) noexcept nogil:
        """Fills `crossings` (Cases III and IV), given `near`. False if they are not safe."""
        cdef Circle first = self.circles[index], second = self.circles[other]
        cdef double distance = norm(second.centre - first.centre), a, b, x, y
        cdef Vec along = (second.centre - first.centre) * (1 / distance)
        cdef Vec across = vec(-along.y, along.x)
        cdef int i, j
        self.crossings.clear()
        if distance < max(radius_of(first), radius_of(second)):
            return False  # each centre must lie outside the other circle
        for i in range(1, first.rings + 1):
            for j in range(1, second.rings + 1):
                a, b = 2 * i * first.stretch, 2 * j * second.stretch
                if distance >= a + b:
                    continue
                x = (distance * distance + a * a - b * b) / (2 * distance)
                y = sqrt(max(a * a - x * x, 0.0))
                if y < STRETCH:
                    return False  # the two shared slots would collide
                self.crossings.push_back(Crossing(i, j, first.centre + along * x + across * y))
                self.crossings.push_back(Crossing(i, j, first.centre + along * x - across * y))
        for crossing in self.crossings:
            for k in self.near:
                third = self.circles[k]
                if k != other and norm(crossing.at - third.centre) < radius_of(third) + STRETCH:
                    return False  # a triple overlap
        return True

    cdef void find_arcs(self, int index, int ring) noexcept nogil:
        """Fills `arcs` with the angles of a ring that the circles in `near` leave free."""
        cdef Circle circle = self.circles[index]
        cdef double radius = 2 * ring * circle.stretch, pitch = TURN / (6 * ring)
        cdef double free_from = -INFINITY, keep_out, cosine, half, begin
        cdef Vec step
        self.barred.clear()
        self.arcs.clear()
        for k in self.near:
            step = self.circles[k].centre - circle.centre
            keep_out = radius_of(self.circles[k]) + STRETCH
            cosine = (square(step) + radius**2 - keep_out**2) / (2 * radius * norm(step))
            if cosine < 1:
                half = max(acos(max(cosine, -1.0)), pitch / 2)
                begin = fmod(atan2(step.y, step.x) - half + 2 * TURN, TURN)
                self.barred.push_back(Span(begin, begin + 2 * half))
                free_from = max(free_from, begin + 2 * half - TURN)
        if self.barred.empty():
            self.arcs.push_back(Span(0, TURN - pitch))
        sort(self.barred.begin(), self.barred.end(), begins_sooner)
        for span in self.barred:
            if span.low >= free_from:
                self.arcs.push_back(Span(free_from, span.low))
            free_from = max(free_from, span.high)

    cdef double capacity(self, int index) noexcept nogil:
        """A circle's slots, counting shared ones as halves; -inf if it overlaps unsafely."""
        cdef int ring, own, rings = self.circles[index].rings
        cdef double total = 0
        self.near.clear()
        self.find_near(self.circles[index], index, self.near)
        self.shared.assign(rings + 1, 0)
        for other in self.near:
            if not self.find_crossings(index, other):
                return -INFINITY
            for crossing in self.crossings:
                self.shared[crossing.ours] += 1
        for ring in range(1, rings + 1):
            self.find_arcs(index, ring)
            own = 0
            for arc in self.arcs:
                own += slots_on(arc, ring)
            if own + self.shared[ring] < 3:
                return -INFINITY
            total += own + 0.5 * self.shared[ring]
        return total

    def slots_of(self, int index):
        """Each ring's private angles, and (other circle, ring, its ring, x, y) for shared slots.

        None if the circle overlaps others in a way that is not safe.
        """
        if self.capacity(index) < 0:
            return None
        angles, shared = [], []
        for ring in range(1, self.circles[index].rings + 1):
            self.find_arcs(index, ring)
            arcs = [np.linspace(arc.low, arc.high, slots_on(arc, ring)) for arc in self.arcs]
            angles.append(np.concatenate([np.empty(0), *arcs]))
        for other in self.near:
            self.find_crossings(index, other)
            shared += [(other, c.ours, c.theirs, c.at.x, c.at.y) for c in self.crossings]
        return angles, shared
