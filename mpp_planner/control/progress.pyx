"""Each robot's own plan time, and the rule that holds a robot for those it depends on.

A robot is cleared to drive its path as far as the point of plan time t once that point is clear
of all that the others have yet to drive before t (the rule of RMTRACK, Cap et al. 2016). The
robot furthest behind is always cleared, so delays cause no deadlock. Metres and seconds.
"""

import numpy as np

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Block, Cells, Stroke, Vec, Waypoint, as_points, block_around, cell_of, cells_over, norm,
    position, square_to_segment, stroke_between,
)

cdef double MOST_CELLS = 250_000


cdef class Progress:
    """Robots of a plan that keeps `spacing` between centres, of which `slack` may be used up."""

    cdef vector[vector[Waypoint]] paths
    cdef vector[Stroke] strokes
    cdef vector[vector[int]] filed
    cdef Cells cells
    cdef double spacing, slack, step
    cdef vector[int] piece  # the stroke of its path on which each robot's clearance ends
    cdef vector[double] cleared_time
    cdef readonly object cleared  # (N,) how far along its path each robot may drive
    cdef readonly object held_by  # (N,) the robot that stops it from being cleared further, or -1

    def __init__(self, tracks, double spacing, double slack, double speed):
        cdef const double[:, ::1] rows
        cdef const double[:, ::1] places = np.concatenate(tracks)[:, 1:].copy()
        cdef int robot, k
        self.spacing, self.slack, self.step = spacing, slack, slack / speed / 2
        size = max(spacing, float(np.sqrt(np.ptp(places, axis=0).prod() / MOST_CELLS)))
        self.cells = cells_over(as_points(places), places.shape[0], size, 0)
        self.filed.resize(self.cells.columns * self.cells.rows)
        self.paths.resize(len(tracks))
        for robot, rows in enumerate(tracks):
            points = <const Waypoint*>&rows[0, 0]
            self.paths[robot].assign(points, points + rows.shape[0])
        with nogil:
            for robot in range(<int>self.paths.size()):
                for k in range(1, <int>self.paths[robot].size()):
                    self.file(stroke_between(self.paths[robot][k - 1], self.paths[robot][k], robot))
        self.piece.assign(len(tracks), 0)
        self.cleared_time.assign(len(tracks), 0)
        self.cleared = np.zeros(len(tracks))
        self.held_by = np.full(len(tracks), -1, np.int32)

    cdef void file(self, Stroke stroke) noexcept nogil:
        cdef Vec end = position(&stroke, stroke.end), centre
        cdef Block block = block_around(&self.cells, stroke.start, end, self.spacing)
        cdef double reach = self.spacing + 0.7072 * self.cells.size
        cdef int row, column
        for row in range(block.bottom, block.top + 1):
            for column in range(block.left, block.right + 1):
                centre.x = self.cells.corner.x + (column + 0.5) * self.cells.size
                centre.y = self.cells.corner.y + (row + 0.5) * self.cells.size
                if square_to_segment(centre, stroke.start, end) < reach * reach:
                    self.filed[row * self.cells.columns + column].push_back(self.strokes.size())
        self.strokes.push_back(stroke)

    cdef Vec planned(self, int robot, double t) noexcept nogil:
        path = &self.paths[robot]
        cdef int middle, low = 0, high = path.size() - 1
        if t >= path.back().t:
            return path.back().at
        while high - low > 1:
            middle = (low + high) // 2
            if path[0][middle].t <= t:
                low = middle
            else:
                high = middle
        cdef Stroke stroke = stroke_between(path[0][low], path[0][high], robot)
        return position(&stroke, t)

    cdef int blocker(self, int robot, Vec place, double t, const double* times) noexcept nogil:
        """A robot that has yet to pass `place` before plan time t, or -1."""
        cdef double gap, limit
        cdef int index
        for index in self.filed[cell_of(&self.cells, place)]:
            other = &self.strokes[index]
            if other.robot == robot or max(other.begin, times[other.robot]) >= min(other.end, t):
                continue
            gap = square_to_segment(
                place, position(other, max(other.begin, times[other.robot])),
                position(other, min(other.end, t)),
            )
            if gap < (self.spacing - self.slack) * (self.spacing - self.slack):
                # Near a start or goal inside the margin, the plan itself is closer than `spacing`.
                limit = norm(place - self.planned(other.robot, t)) - self.slack
                if gap < limit * limit:
                    return other.robot
        return -1

    def clear_ahead(self, const double[::1] times, const double[::1] wanted, double horizon):
        """Clears each robot towards the length `wanted`, but not past the plan time `horizon`.

        `times` are the plan times that the robots have really reached.
        """
        cdef double[::1] cleared = self.cleared
        cdef int[::1] held_by = self.held_by
        cdef int robot
        cdef double t, speed
        cdef Stroke stroke
        with nogil:
            for robot in range(<int>self.paths.size()):
                path = &self.paths[robot]
                held_by[robot] = -1
                while self.piece[robot] + 1 < <int>path.size() and cleared[robot] < wanted[robot]:
                    stroke = stroke_between(
                        path[0][self.piece[robot]], path[0][self.piece[robot] + 1], robot
                    )
                    speed = norm(stroke.velocity)
                    t = self.cleared_time[robot] + self.step if speed else INFINITY
                    t = min(t, stroke.end)
                    if speed and t > horizon:
                        break
                    if speed:
                        held_by[robot] = self.blocker(robot, position(&stroke, t), t, &times[0])
                    if held_by[robot] >= 0:
                        break
                    cleared[robot] += speed * (t - self.cleared_time[robot])
                    self.cleared_time[robot] = t
                    self.piece[robot] += t == stroke.end
