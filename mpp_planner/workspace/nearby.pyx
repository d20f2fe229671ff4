"""A growing set of points that answers "which are near this segment?" inside kernels."""

import numpy as np

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Block, Vec, as_points, block_around, cell_of, cells_over, float_array, int_array, norm,
    square_to_segment,
)


cdef class Nearby:
    """Starts with `points`, in cells of `size` that cover `extent` (by default, those points)."""

    def __init__(self, const double[:, ::1] points, double size, extent=None):
        cdef const double[:, ::1] covered = points if extent is None else extent
        cdef int i
        self.cells = cells_over(as_points(covered), covered.shape[0], size, size)
        self.head.assign(self.cells.columns * self.cells.rows, -1)
        for i in range(points.shape[0]):
            self.add(as_points(points)[i])

    cdef void clear(self) noexcept nogil:
        for p in self.points:
            self.head[cell_of(&self.cells, p)] = -1
        self.points.clear()
        self.next.clear()

    cdef void add(self, Vec p) noexcept nogil:
        cdef int cell = cell_of(&self.cells, p)
        self.next.push_back(self.head[cell])
        self.head[cell] = self.points.size()
        self.points.push_back(p)

    cdef void around(self, Vec a, Vec b, double reach, vector[int]& found) noexcept nogil:
        """Replaces `found` with the points closer than `reach` to segment ab."""
        cdef Block block = block_around(&self.cells, a, b, reach)
        cdef int row, column, i
        found.clear()
        for row in range(block.bottom, block.top + 1):
            for column in range(block.left, block.right + 1):
                i = self.head[row * self.cells.columns + column]
                while i >= 0:
                    if square_to_segment(self.points[i], a, b) < reach * reach:
                        found.push_back(i)
                    i = self.next[i]

    def near_path(self, const double[:, ::1] path, double reach):
        """The set of points closer than `reach` to a polyline."""
        cdef vector[int] found
        cdef int i
        near = set()
        for i in range(path.shape[0] - 1):
            self.around(as_points(path)[i], as_points(path)[i + 1], reach, found)
            near.update(<list>found)
        return near

    def counts(self, const double[:, ::1] tails, const double[:, ::1] heads, double reach):
        """How many points are closer than `reach` to each segment."""
        cdef vector[int] found, counts
        cdef int i
        with nogil:
            for i in range(tails.shape[0]):
                self.around(as_points(tails)[i], as_points(heads)[i], reach, found)
                counts.push_back(found.size())
        return int_array(counts)

    def spread(self, const double[:, ::1] candidates, double spacing):
        """Adds, in order, each candidate that is `spacing` from all points; says which."""
        taken = np.zeros(candidates.shape[0], np.uint8)
        cdef unsigned char[::1] flags = taken
        cdef vector[int] found
        cdef int i
        with nogil:
            for i in range(candidates.shape[0]):
                self.around(as_points(candidates)[i], as_points(candidates)[i], spacing, found)
                if found.empty():
                    self.add(as_points(candidates)[i])
                    flags[i] = True
        return taken.view(bool)

    def pairs(self, double reach):
        """Every two points closer than `reach`, as (P, 2) indices."""
        cdef vector[int] found, pairs
        cdef int i, j
        with nogil:
            for i in range(<int>self.points.size()):
                self.around(self.points[i], self.points[i], reach, found)
                for j in found:
                    if i < j:
                        pairs.push_back(i)
                        pairs.push_back(j)
        return int_array(pairs).reshape(-1, 2)

    def nearest(self, const double[:, ::1] places, double limit=INFINITY):
        """For each place, the distance to the nearest point and its index.

        Where none is closer than `limit`, they are inf and -1.
        """
        cdef vector[double] distances = vector[double](places.shape[0], INFINITY)
        cdef vector[int] found, indices = vector[int](places.shape[0], -1)
        cdef int i, k, last = 0
        cdef Vec place
        with nogil:
            for i in range(0 if self.points.empty() else places.shape[0]):
                place = as_points(places)[i]
                bound = min(norm(self.points[last] - place) + 1e-6, limit)
                reach = min(self.cells.size, bound)
                self.around(place, place, reach, found)
                while found.empty() and reach < bound:
                    reach = min(2 * reach, bound)
                    self.around(place, place, reach, found)
                for k in found:
                    if norm(self.points[k] - place) < distances[i]:
                        distances[i], indices[i], last = norm(self.points[k] - place), k, k
        return float_array(distances), int_array(indices)
