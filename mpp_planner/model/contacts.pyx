"""Exact contact tests for the verifier, in metres and seconds.

This module shares no code with the planning stages, so that a fault of theirs cannot hide here.
"""

from libc.math cimport INFINITY, hypot, sqrt
from libcpp.algorithm cimport lower_bound, sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

ctypedef pair[long long, int] Filed  # a square's key, and what lies in that square


cdef struct Box:
    double left, bottom, right, top


cdef inline long long key(long long column, long long row) noexcept nogil:
    return (column << 32) + row


cdef inline long long index_of(double value, double size) noexcept nogil:
    return <long long>(value / size + 1e9) - 1000000000


cdef void file_box(vector[Filed]& filed, Box box, double size, int item) noexcept nogil:
    cdef long long column, row
    for column in range(index_of(box.left, size), index_of(box.right, size) + 1):
        for row in range(index_of(box.bottom, size), index_of(box.top, size) + 1):
            filed.push_back(Filed(key(column, row), item))


cdef inline double to_segment(double x, double y, double dx, double dy) noexcept nogil:
    """From (x, y) to the segment that runs from the origin to (dx, dy)."""
    cdef double share = min(1.0, max(0.0, (x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300)))
    x, y = x - share * dx, y - share * dy
    return sqrt(x * x + y * y)


cdef double between_segments(const double* a, const double* b, const double* wall) noexcept nogil:
    cdef double dx = b[0] - a[0], dy = b[1] - a[1], ex = wall[2] - wall[0], ey = wall[3] - wall[1]
    cdef double x = wall[0] - a[0], y = wall[1] - a[1], turn = dx * ey - dy * ex
    if turn * turn > 1e-20 * (dx * dx + dy * dy) * (ex * ex + ey * ey):
        if 0 <= (x * ey - y * ex) / turn <= 1 and 0 <= (x * dy - y * dx) / turn <= 1:
            return 0
    return min(
        to_segment(x, y, dx, dy), to_segment(x + ex, y + ey, dx, dy),
        to_segment(-x, -y, ex, ey), to_segment(dx - x, dy - y, ex, ey),
    )


cdef class WallContacts:
    """Distances from paths to (W, 4) wall segments, exact up to `reach`."""

    cdef const double[:, ::1] walls
    cdef vector[Filed] filed
    cdef double reach, size

    def __init__(self, const double[:, ::1] walls, double reach, double size):
        cdef int wall, piece, pieces
        cdef double x, y, dx, dy, pad
        self.walls, self.reach, self.size = walls, reach, size
        with nogil:
            for wall in range(walls.shape[0]):
                dx, dy = walls[wall, 2] - walls[wall, 0], walls[wall, 3] - walls[wall, 1]
                pieces = <int>(hypot(dx, dy) / size) + 1
                # A path is looked up at points `size` apart, so it may be half that from one.
                pad = reach + (size + hypot(dx, dy) / pieces) / 2
                for piece in range(pieces):
                    x = walls[wall, 0] + dx * (piece + 0.5) / pieces
                    y = walls[wall, 1] + dy * (piece + 0.5) / pieces
                    file_box(self.filed, Box(x - pad, y - pad, x + pad, y + pad), size, wall)
            sort(self.filed.begin(), self.filed.end())

    cdef double distance(self, const double* a, const double* b) noexcept nogil:
        cdef int piece, pieces = <int>(hypot(b[0] - a[0], b[1] - a[1]) / self.size) + 1
        cdef double least = self.reach, share
        cdef long long square, k
        for piece in range(pieces):
            share = (piece + 0.5) / pieces
            square = key(
                index_of(a[0] + share * (b[0] - a[0]), self.size),
                index_of(a[1] + share * (b[1] - a[1]), self.size),
            )
            k = lower_bound(self.filed.begin(), self.filed.end(), Filed(square, 0)) \
                - self.filed.begin()
            while k < <long>self.filed.size() and self.filed[k].first == square:
                least = min(least, between_segments(a, b, &self.walls[self.filed[k].second, 0]))
                k += 1
        return least

    def clearances(self, const double[:, ::1] rows, const int[::1] ends, double[::1] found):
        """Fills `found` with the clearance of each waypoint's way to the next of its robot."""
        cdef int robot, k
        with nogil:
            for robot in range(ends.shape[0] - 1):
                for k in range(ends[robot], ends[robot + 1]):
                    found[k] = self.distance(&rows[k, 1], &rows[min(k + 1, ends[robot + 1] - 1), 1])


cdef class RobotContacts:
    """Finds the robots that come too close, one window of time after another."""

    cdef const double[:, ::1] rows
    cdef const int[::1] ends
    cdef const double[::1] radii
    cdef vector[int] current
    cdef vector[Box] boxes
    cdef vector[Filed] filed

    def __init__(self, const double[:, ::1] rows, const int[::1] ends, const double[::1] radii):
        self.rows, self.ends, self.radii = rows, ends, radii
        self.current = [ends[robot] for robot in range(ends.shape[0] - 1)]
        self.boxes.resize(self.current.size())

    cdef inline double turn_after(self, int robot, int k) noexcept nogil:
        return self.rows[k + 1, 0] if k + 1 < self.ends[robot + 1] else INFINITY

    cdef inline double coordinate(self, int robot, int k, double t, int axis) noexcept nogil:
        if k + 1 == self.ends[robot + 1]:
            return self.rows[k, axis]
        cdef double share = (t - self.rows[k, 0]) / (self.rows[k + 1, 0] - self.rows[k, 0])
        return self.rows[k, axis] + share * (self.rows[k + 1, axis] - self.rows[k, axis])

    cdef Box sweep(self, int robot, double begin, double end, double pad) noexcept nogil:
        while self.turn_after(robot, self.current[robot]) <= begin:
            self.current[robot] += 1
        cdef int k = self.current[robot]
        cdef double x = self.coordinate(robot, k, begin, 1), y = self.coordinate(robot, k, begin, 2)
        cdef Box box = Box(x, y, x, y)
        while begin < end:
            begin = min(end, self.turn_after(robot, k))
            x, y = self.coordinate(robot, k, begin, 1), self.coordinate(robot, k, begin, 2)
            box = Box(min(box.left, x), min(box.bottom, y), max(box.right, x), max(box.top, y))
            k += 1
        return Box(box.left - pad, box.bottom - pad, box.right + pad, box.top + pad)

    cdef (double, double) closest(self, int a, int b, double t, double end) noexcept nogil:
        """The least distance of two robots over [t, end], and the start of the stretch it is on."""
        cdef int i = self.current[a], j = self.current[b]
        cdef double least = INFINITY, when = t, until, distance, x, y, dx, dy
        while t < end:
            until = min(self.turn_after(a, i), self.turn_after(b, j), end)
            x = self.coordinate(a, i, t, 1) - self.coordinate(b, j, t, 1)
            y = self.coordinate(a, i, t, 2) - self.coordinate(b, j, t, 2)
            dx = self.coordinate(a, i, until, 1) - self.coordinate(b, j, until, 1) - x
            dy = self.coordinate(a, i, until, 2) - self.coordinate(b, j, until, 2) - y
            distance = to_segment(-x, -y, dx, dy)
            if distance < least:
                least, when = distance, t
            i += self.turn_after(a, i) == until
            j += self.turn_after(b, j) == until
            t = until
        return least, when

    def overlapping(self, double begin, double end, double size):
        """(robot, robot, distance, time) for the pairs that overlap during [begin, end].

        Windows must come in order of time. `size` is about how far a robot moves in one.
        """
        cdef vector[double] found
        cdef int robot, a, b
        cdef size_t i, j
        cdef Box p, q
        with nogil:
            self.filed.clear()
            for robot in range(<int>self.current.size()):
                self.boxes[robot] = self.sweep(robot, begin, end, self.radii[robot])
                file_box(self.filed, self.boxes[robot], size, robot)
            sort(self.filed.begin(), self.filed.end())
            for i in range(self.filed.size()):
                for j in range(i + 1, self.filed.size()):
                    if self.filed[j].first != self.filed[i].first:
                        break
                    a, b = self.filed[i].second, self.filed[j].second
                    p, q = self.boxes[a], self.boxes[b]
                    p.left, p.bottom = max(p.left, q.left), max(p.bottom, q.bottom)
                    if p.left > min(p.right, q.right) or p.bottom > min(p.top, q.top):
                        continue
                    if key(index_of(p.left, size), index_of(p.bottom, size)) != self.filed[i].first:
                        continue  # the square with the overlap's corner tests this pair
                    distance, when = self.closest(a, b, begin, end)
                    if distance < self.radii[a] + self.radii[b]:
                        found.push_back(a)
                        found.push_back(b)
                        found.push_back(distance)
                        found.push_back(when)
        return [
            (int(found[i]), int(found[i + 1]), found[i + 2], found[i + 3])
            for i in range(0, found.size(), 4)
        ]
