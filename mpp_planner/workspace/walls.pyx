"""Exact clearance of points and straight moves from the walls, for a robot of radius 1."""

import numpy as np

from libc.math cimport sqrt
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    EPS, Block, Vec, Walk, as_points, block_around, cell_of, cells_over, dot, foot, norm,
    point_array, segments_within, square, square_to_segment, vec, walk_along, walk_on,
)

cdef double NEAR = 1.5  # walls further from a point than this are not seen
cdef double HALF_DIAGONAL = 0.7072  # of a cell
cdef double LONGEST = 4.0  # longer walls are cut up, so that their boxes stay thin

SIGHT = NEAR


cdef bint nearer(const Entry& a, const Entry& b) noexcept nogil:
    return a.distance < b.distance or (a.distance == b.distance and a.wall < b.wall)


cdef class Walls:
    """(W, 4) segments, filed under the unit cells that they are near."""

    def __init__(self, const double[:, ::1] segments):
        cdef Wall wall
        cdef Vec a, step
        cdef int i, piece, pieces
        with nogil:
            for i in range(segments.shape[0]):
                a = vec(segments[i, 0], segments[i, 1])
                step = vec(segments[i, 2], segments[i, 3]) - a
                pieces = <int>(norm(step) / LONGEST) + 1
                for piece in range(pieces):
                    wall.a = a + step * (<double>piece / pieces)
                    wall.b = a + step * ((piece + 1.0) / pieces)
                    self.walls.push_back(wall)
            self.index()

    cdef void index(self) noexcept nogil:
        cdef vector[int] cells, cursor
        cdef vector[Entry] found
        cdef Block block
        cdef int i, row, column, count
        cdef double distance
        self.cells = cells_over(<Vec*>self.walls.data(), 2 * self.walls.size(), 1.0, NEAR + 1)
        count = self.cells.columns * self.cells.rows
        self.first.assign(count + 1, 0)
        for i in range(<int>self.walls.size()):
            block = block_around(&self.cells, self.walls[i].a, self.walls[i].b, NEAR)
            for row in range(block.bottom, block.top + 1):
                for column in range(block.left, block.right + 1):
                    distance = sqrt(square_to_segment(
                        self.cells.corner + vec(column + 0.5, row + 0.5),
                        self.walls[i].a, self.walls[i].b,
                    ))
                    if distance < NEAR + HALF_DIAGONAL:
                        cells.push_back(row * self.cells.columns + column)
                        found.push_back(Entry(distance, i))
                        self.first[cells.back() + 1] += 1
        for i in range(count):
            self.first[i + 1] += self.first[i]
        cursor = self.first
        self.entries.resize(found.size())
        for i in range(<int>found.size()):
            self.entries[cursor[cells[i]]] = found[i]
            cursor[cells[i]] += 1
        begin = self.entries.begin()
        for i in range(count):
            sort(begin + self.first[i], begin + self.first[i + 1], nearer)

    cdef Vec nearest(self, Vec p, Vec opposite_to) noexcept nogil:
        """The step to the nearest wall that is not on the side of `opposite_to`, if one is seen."""
        cdef int k, cell = cell_of(&self.cells, p)
        cdef Vec step, best = vec(2 * NEAR, 0)
        cdef double least = NEAR
        for k in range(self.first[cell], self.first[cell + 1]):
            if self.entries[k].distance > least + HALF_DIAGONAL:
                break
            wall = &self.walls[self.entries[k].wall]
            step = foot(p, wall.a, wall.b) - p
            if square(step) < least * least and dot(step, opposite_to) <= 0:
                best, least = step, norm(step)
        return best

    cdef double clearance(self, Vec p) noexcept nogil:
        return min(norm(self.nearest(p, vec(0, 0))), NEAR)

    cdef void feet(self, Vec p, double reach, vector[Vec]& found) noexcept nogil:
        """The step from p to each wall within `reach`, which is at most NEAR."""
        cdef int k, cell = cell_of(&self.cells, p)
        cdef Vec step
        found.clear()
        for k in range(self.first[cell], self.first[cell + 1]):
            if self.entries[k].distance > reach + HALF_DIAGONAL:
                break
            wall = &self.walls[self.entries[k].wall]
            step = foot(p, wall.a, wall.b) - p
            if square(step) < reach * reach:
                found.push_back(step)

    cdef bint passable(self, Vec a, Vec b) noexcept nogil:
        return self.keeps(a, b, 1)

    cdef bint keeps(self, Vec a, Vec b, double clearance) noexcept nogil:
        """Whether the straight move from a to b keeps a `clearance` of at most 1."""
        cdef Walk walk = walk_along(&self.cells, a, b)
        cdef int k
        while True:
            for k in range(self.first[walk.cell], self.first[walk.cell + 1]):
                if self.entries[k].distance > 1 + HALF_DIAGONAL:
                    break
                wall = &self.walls[self.entries[k].wall]
                if segments_within(a, b, wall.a, wall.b, clearance - EPS):
                    return False
            if not walk_on(&walk):
                return True

    cdef Vec centred(self, Vec p) noexcept nogil:
        """The point near p that is equally far from the walls on either side."""
        cdef Vec near, far, across
        for _ in range(4):
            near = self.nearest(p, vec(0, 0))
            far = self.nearest(p, near)
            if norm(far) > NEAR or norm(near) < EPS:
                break
            across = far * (1 / norm(far)) - near * (1 / norm(near))
            p = p + across * ((norm(far) - norm(near)) / square(across))
        return p

    def clearances(self, const double[:, ::1] points):
        """Each point's distance from the walls, or SIGHT if that is less."""
        result = np.empty(points.shape[0])
        cdef double[::1] found = result
        cdef int i
        with nogil:
            for i in range(points.shape[0]):
                found[i] = self.clearance(as_points(points)[i])
        return result

    def to_nearest(self, const double[:, ::1] points):
        """The step from each point to the nearest wall, which should be within SIGHT."""
        cdef vector[Vec] steps
        cdef int i
        with nogil:
            for i in range(points.shape[0]):
                steps.push_back(self.nearest(as_points(points)[i], vec(0, 0)))
        return point_array(steps)

    def are_passable(self, const double[:, ::1] tails, const double[:, ::1] heads):
        """Whether a robot can drive straight from each tail to its head."""
        result = np.empty(tails.shape[0], np.uint8)
        cdef unsigned char[::1] found = result
        cdef int i
        with nogil:
            for i in range(tails.shape[0]):
                found[i] = self.passable(as_points(tails)[i], as_points(heads)[i])
        return result.view(bool)

    def centre(self, const double[:, ::1] points):
        """The points, moved to the middle of the passages they are in."""
        result = np.array(points)
        cdef double[:, ::1] found = result
        cdef int i
        with nogil:
            for i in range(points.shape[0]):
                (<Vec*>&found[0, 0])[i] = self.centred(as_points(points)[i])
        return result

    def pull_taut(self, const double[:, ::1] path):
        """The path without the points that a straight move can skip."""
        cdef const Vec* points = as_points(path)
        cdef int i, last = 0
        kept = [0]
        for i in range(1, path.shape[0] - 1):
            if not self.passable(points[last], points[i + 1]):
                last = i
                kept.append(i)
        return np.asarray(path)[[*kept, path.shape[0] - 1]]


cdef class Overlay(Walls):
    """Further segments on top of `under`, for a robot of `radius` in the caller's units.

    It serves for clearances, which stay in robot radii, and for testing moves.
    """

    cdef Walls under
    cdef double scale

    def __init__(self, Walls under, segments, double radius):
        Walls.__init__(self, segments / radius)
        self.under, self.scale = under, 1 / radius

    cdef double clearance(self, Vec p) noexcept nogil:
        return min(self.under.clearance(p * self.scale), Walls.clearance(self, p * self.scale))

    cdef bint keeps(self, Vec a, Vec b, double clearance) noexcept nogil:
        a, b = a * self.scale, b * self.scale
        return self.under.keeps(a, b, clearance) and (
            self.walls.empty() or Walls.keeps(self, a, b, clearance)
        )
