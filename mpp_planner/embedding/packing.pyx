"""Changes a set of overlapping circles one at a time, for as many slots as possible."""

from libc.math cimport INFINITY, hypot, log
from libcpp.algorithm cimport sort, unique
from libcpp.random cimport mt19937_64
from libcpp.vector cimport vector

from mpp_planner.embedding.cases cimport Circle, Overlaps, radius_of
from mpp_planner.model.geometry cimport as_points, turned, vec
from mpp_planner.workspace.nearby cimport Nearby

from mpp_planner.embedding.cases import LEAST_STRETCH
from mpp_planner.workspace.medial_axis import SAMPLE_SPACING

cdef double STRETCH = LEAST_STRETCH, HALF_SPACING = SAMPLE_SPACING / 2
cdef double LONGEST_SHIFT = 2.5  # less than any circle's radius, so no centre jumps a wall
cdef double ADDING = 0.1, RESIZING = 0.25  # shares of the changes tried; the rest are shifts


cdef class Packing(Overlaps):
    """Begins with no circles. `samples` are points of the walls."""

    cdef Nearby samples
    cdef vector[double] capacities
    cdef vector[int] affected, found
    cdef vector[double] changed
    cdef mt19937_64 generator
    cdef readonly double slots

    def __init__(self, Nearby samples, unsigned long long seed):
        self.samples, self.generator = samples, mt19937_64(seed)

    cdef inline double random(self) noexcept nogil:
        return (self.generator() >> 11) / 2.0**53

    cdef bint change(self, int index, Circle circle, double least_gain) noexcept nogil:
        """Replaces a circle, if that is safe and gains more than so many slots."""
        cdef Circle old = self.circles[index]
        cdef double gain = 0
        cdef size_t k
        self.affected.clear()
        self.find_near(old, index, self.affected)
        self.find_near(circle, index, self.affected)
        sort(self.affected.begin(), self.affected.end())
        self.affected.erase(unique(self.affected.begin(), self.affected.end()), self.affected.end())
        self.affected.insert(self.affected.begin(), index)
        self.circles[index] = circle
        self.changed.clear()
        for other in self.affected:
            self.changed.push_back(self.capacity(other))
            gain += self.changed.back() - self.capacities[other]
            if gain == -INFINITY:
                break
        if gain <= least_gain:
            self.circles[index] = old
            return False
        for k in range(self.affected.size()):
            self.capacities[self.affected[k]] = self.changed[k]
        self.slots += gain
        return True

    cdef int vacant(self) noexcept nogil:
        """An index at which there is no circle."""
        cdef int index
        for index in range(<int>self.circles.size()):
            if self.circles[index].rings == 0:
                return index
        self.circles.push_back(Circle(vec(0, 0), 0, STRETCH))
        self.capacities.push_back(0)
        return self.circles.size() - 1

    cdef bint fits(self, Circle circle) noexcept nogil:
        cdef double reach = hypot(radius_of(circle) + 1e-4, HALF_SPACING)
        self.samples.around(circle.centre, circle.centre, reach, self.found)
        return self.found.empty() or circle.rings == 0

    def add_first(self, const double[:, ::1] centres, const int[::1] rings):
        """Adds the first of these circles that is safe and gains slots; returns which, or -1."""
        cdef int k, index = self.vacant()
        for k in range(centres.shape[0]):
            if self.change(index, Circle(as_points(centres)[k], rings[k], STRETCH), 0):
                return k
        return -1

    def anneal(self, const double[:, ::1] centres, int tries, double temperature):
        """Shifts, resizes and drops circles, and adds some at `centres`, all at random.

        A change that loses `temperature` slots is made with a chance of 1 in e.
        """
        cdef Circle circle
        cdef int index
        cdef double choice
        with nogil:
            self.vacant()
            for _ in range(tries):
                choice, index = self.random(), <int>(self.random() * self.circles.size())
                circle = self.circles[index]
                if choice < ADDING or circle.rings == 0:
                    index, circle.rings = self.vacant(), 1 + (self.random() < 0.3)
                    circle.centre = as_points(centres)[<int>(self.random() * centres.shape[0])]
                elif choice < ADDING + RESIZING:
                    circle.rings += 1 if self.random() < 0.7 else -1
                circle.centre = circle.centre + turned(
                    vec(LONGEST_SHIFT * self.random() ** 2, 0), 7 * self.random()
                )
                if self.fits(circle):
                    self.change(index, circle, temperature * log(self.random()) - 1e-9)

    def chosen(self):
        """The x, y and number of rings of each circle."""
        return [(c.centre.x, c.centre.y, c.rings) for c in self.circles if c.rings]
