"""The Delaunay triangulation, by inserting points and flipping edges (Lawson 1977).

Qhull takes several times as long on wall samples, and longer again to import with SciPy.
"""

import numpy as np

from libc.math cimport fabs
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport Vec, as_points, cross, square, to_array


cdef struct Triangle:
    int corners[3]  # anticlockwise
    int neighbours[3]  # the one opposite each corner, or -1


cdef inline bint in_circle(Vec a, Vec b, Vec c, Vec p) noexcept nogil:
    """Whether p is inside the circle of triangle abc, by more than rounding could explain."""
    a, b, c = a - p, b - p, c - p
    cdef double u = square(a) * cross(b, c), v = square(b) * cross(c, a)
    cdef double w = square(c) * cross(a, b)
    return u + v + w > 1e-13 * (fabs(u) + fabs(v) + fabs(w))


cdef class Mesh:
    """Begins as the triangle of the first three points, which holds all the others."""

    cdef const Vec* points
    cdef vector[Triangle] triangles
    cdef vector[int] unchecked  # triangles whose first corner is the newest point

    cdef inline double side(self, int a, int b, int p) noexcept nogil:
        """Positive if p is to the left of ab. Both ways round an edge give opposite answers."""
        cdef Vec u = self.points[min(a, b)], v = self.points[max(a, b)], at = self.points[p]
        return cross(u - at, v - at) * (1 if a < b else -1)

    cdef inline void write(self, int index, int a, int b, int c, int far, int left, int right) \
            noexcept nogil:
        cdef Triangle* triangle = &self.triangles[index]
        triangle.corners[0], triangle.corners[1], triangle.corners[2] = a, b, c
        triangle.neighbours[0], triangle.neighbours[1], triangle.neighbours[2] = far, left, right

    cdef inline void repoint(self, int index, int old, int new) noexcept nogil:
        cdef int k
        for k in range(3 if index >= 0 else 0):
            if self.triangles[index].neighbours[k] == old:
                self.triangles[index].neighbours[k] = new

    cdef int locate(self, int p) noexcept nogil:
        """The triangle that holds a point, found by walking from the newest one."""
        cdef int index = self.triangles.size() - 1, k = 0, inside = 0
        while inside < 3:
            corners = self.triangles[index].corners
            if self.side(corners[(k + 1) % 3], corners[(k + 2) % 3], p) < 0:
                index, inside = self.triangles[index].neighbours[k], 0
            else:
                inside += 1
            k = (k + 1) % 3
        return index

    cdef void insert(self, int p) noexcept nogil:
        cdef int k, count = self.triangles.size()
        cdef int[3] parts = [self.locate(p), count, count + 1]
        cdef Triangle old = self.triangles[parts[0]]
        self.triangles.resize(count + 2)
        for k in range(3):
            self.write(
                parts[k], p, old.corners[(k + 1) % 3], old.corners[(k + 2) % 3],
                old.neighbours[k], parts[(k + 1) % 3], parts[(k + 2) % 3],
            )
            self.repoint(old.neighbours[k], parts[0], parts[k])
            self.unchecked.push_back(parts[k])
        while not self.unchecked.empty():
            k = self.unchecked.back()
            self.unchecked.pop_back()
            self.flip_if_due(k)

    cdef void flip_if_due(self, int index) noexcept nogil:
        """Flips the edge opposite the newest point, if the corner beyond is within the circle."""
        cdef Triangle ours = self.triangles[index], theirs
        cdef int k = 0, other = ours.neighbours[0]
        cdef int p = ours.corners[0], a = ours.corners[1], b = ours.corners[2], q
        if other < 0:
            return
        theirs = self.triangles[other]
        while theirs.neighbours[k] != index:
            k += 1
        q = theirs.corners[k]
        if not in_circle(self.points[p], self.points[a], self.points[b], self.points[q]):
            return
        if self.side(a, q, p) <= 0 or self.side(q, b, p) <= 0:
            return
        self.write(index, p, a, q, theirs.neighbours[(k + 1) % 3], other, ours.neighbours[2])
        self.write(other, p, q, b, theirs.neighbours[(k + 2) % 3], ours.neighbours[1], index)
        self.repoint(theirs.neighbours[(k + 1) % 3], other, index)
        self.repoint(ours.neighbours[1], index, other)
        self.unchecked.push_back(index)
        self.unchecked.push_back(other)


def delaunay(points):
    """(T, 3) corners, and the triangle opposite each or -1, for points in general position.

    Only triangles whose circumcentres lie far outside the points may be missing.
    """
    order, size = insertion_order(points), np.ptp(points, axis=0).max() + 1
    outer = points.mean(axis=0) + size * np.array([[-12.0, -6], [12, -6], [0, 12]])
    cdef const double[:, ::1] everything = np.concatenate([outer, points[order]])
    cdef Mesh mesh = Mesh()
    cdef int p
    with nogil:
        mesh.points = as_points(everything)
        mesh.triangles.resize(1)
        mesh.write(0, 0, 1, 2, -1, -1, -1)
        for p in range(3, everything.shape[0]):
            mesh.insert(p)
    rows = to_array(mesh.triangles.data(), mesh.triangles.size() * sizeof(Triangle), "i4")
    rows = rows.reshape(-1, 6)
    kept = (rows[:, 0] > 2) & (rows[:, 1] > 2) & (rows[:, 2] > 2)
    rows = rows[kept]
    return order[rows[:, :3] - 3], np.where(kept, np.cumsum(kept) - 1, -1)[rows[:, 3:]]


def insertion_order(points):
    """Random rounds that grow fourfold, each along a snake, so that walks and flips are few."""
    places = points - points.min(axis=0)
    rounds = np.log2(np.random.default_rng(0).random(len(points)) * len(points) + 1) // 2
    width = places[:, 0].max() + 1
    strips = places[:, 1] // (2 * np.sqrt(width * (places[:, 1].max() + 1) / 4**rounds))
    along = np.where(strips % 2, width - 1 - places[:, 0], places[:, 0]) / width
    return np.argsort(rounds * (strips.max() + 1) + strips + along)
