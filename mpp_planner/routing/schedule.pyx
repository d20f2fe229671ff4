"""Turns motions that are safe one after another into paths that run in parallel.

Each motion starts as early as the earlier motions that touch its space allow. There is no beat.
"""

import numpy as np

from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    EPS, Block, Segment, Vec, Waypoint, as_points, block_around, cells_over, delay_to_follow,
    norm, position, square, segment_between, track_array, waypoint,
)

from mpp_planner.model import tolerances
from mpp_planner.routing.moves import CYCLE

cdef double INSTANT = tolerances.SCHEDULE_INSTANT


cdef class Schedule:
    """Timed paths for robots that begin at (N, 2) `starts`, on a floor that covers `extent`.

    By default, all their `radii` and `paces` are 1.
    """

    def __init__(self, const double[:, ::1] starts, const double[:, ::1] extent, radii=1, paces=1):
        cdef int robot
        self.cells = cells_over(as_points(extent), extent.shape[0], 3.0, 0)
        self.filed.resize(self.cells.columns * self.cells.rows)
        self.paths.resize(starts.shape[0])
        self.radii = np.broadcast_to(radii, starts.shape[0]).tolist()
        self.paces = np.broadcast_to(paces, starts.shape[0]).tolist()
        self.largest_radius = np.max(radii)
        self.usual_radius = np.median(radii)
        for robot in range(starts.shape[0]):
            self.paths[robot].push_back(waypoint(0, as_points(starts)[robot]))

    cdef double earliest(self, const Segment* segment, double start) noexcept nogil:
        """The least delay, from `start` up, after which no earlier segment is in the way."""
        cdef Block block = block_around(
            &self.cells, segment.start, position(segment, segment.end),
            segment.radius + self.usual_radius,
        )
        cdef int row, column, k
        for row in range(block.bottom, block.top + 1):
            for column in range(block.left, block.right + 1):
                cell = &self.filed[row * self.cells.columns + column]
                for k in range(<int>cell.size() - 1, -1, -1):
                    if cell[0][k].latest <= start + segment.begin:
                        break
                    other = &self.segments[cell[0][k].segment]
                    if other.end > start + segment.begin:
                        reach = segment.radius + other.radius - EPS
                        start = max(start, delay_to_follow(segment, other, reach))
        return start

    cdef void extend(self, int robot, Waypoint to) noexcept nogil:
        cdef Waypoint last = self.paths[robot].back()
        cdef Segment segment = segment_between(last, to, robot, self.radii[robot])
        cdef Block block = block_around(
            &self.cells, last.at, to.at, max(segment.radius - self.usual_radius, 0.0)
        )
        cdef int row, column
        cdef double latest
        self.paths[robot].push_back(to)
        if square(segment.velocity) == 0:
            return  # a wait ends with a segment from the same place, which stands for it
        for row in range(block.bottom, block.top + 1):
            for column in range(block.left, block.right + 1):
                cell = &self.filed[row * self.cells.columns + column]
                latest = to.t if cell.empty() else max(to.t, cell.back().latest)
                cell.push_back(Entry(self.segments.size(), latest))
        self.segments.push_back(segment)

    cdef void add(self, double speed, double not_before=0) noexcept nogil:
        """Schedules `robots` through `frames`; in each frame the fastest one moves at `speed`."""
        cdef int k, frame, count = self.robots.size(), length = self.frames.size() // count
        cdef double longest, ready = not_before, start
        cdef Segment segment
        self.times.assign(length, 0)
        for k in range(count):
            ready = max(ready, self.paths[self.robots[k]].back().t)
            self.frames[k * length] = self.paths[self.robots[k]].back().at
        for frame in range(1, length):
            longest = INSTANT
            for k in range(count):
                places = &self.frames[k * length]
                step = norm(places[frame] - places[frame - 1])
                longest = max(longest, step * self.paces[self.robots[k]])
            self.times[frame] = self.times[frame - 1] + longest / speed
        start = ready
        for k in range(count):
            for frame in range(1, length):
                segment = segment_between(
                    waypoint(self.times[frame - 1], self.frames[k * length + frame - 1]),
                    waypoint(self.times[frame], self.frames[k * length + frame]), self.robots[k],
                    self.radii[self.robots[k]],
                )
                start = self.earliest(&segment, start)
        for k in range(count):
            if 0 < start - self.paths[self.robots[k]].back().t < INSTANT:
                start += INSTANT
        for k in range(count):
            if start > self.paths[self.robots[k]].back().t:
                self.extend(self.robots[k], waypoint(start, self.frames[k * length]))
            for frame in range(1, length):
                self.extend(
                    self.robots[k],
                    waypoint(start + self.times[frame], self.frames[k * length + frame]),
                )

    def together(self, const int[::1] robots, const double[:, :, ::1] frames, double speed=1.0):
        """Adds a motion of K robots through (K, T, 2) frames."""
        cdef const Vec* places = <const Vec*>&frames[0, 0, 0]
        if robots.shape[0] and frames.shape[1] > 1:
            self.robots.assign(&robots[0], &robots[0] + robots.shape[0])
            self.frames.assign(places, places + frames.shape[0] * frames.shape[1])
            with nogil:
                self.add(speed)

    def follow(self, graph, const int[:, ::1] moves, const int[::1] links, int[::1] occupant):
        """Adds SLIDE and CYCLE moves along their plain `links`, and updates each slot's robot."""
        cdef const int[:, ::1] ends = graph.links
        cdef const int[::1] offsets = graph.path_offsets
        cdef const double[:, ::1] points = graph.path_points
        cdef int move, link, k, first = 0, cycle = CYCLE
        with nogil:
            self.robots.clear()
            self.frames.clear()
            for move in range(moves.shape[0]):
                link = links[move]
                self.robots.push_back(occupant[moves[move, 1]])
                occupant[moves[move, 1]] = -1
                for k in range(offsets[link], offsets[link + 1]):
                    if ends[link, 0] == moves[move, 1]:
                        self.frames.push_back(as_points(points)[k])
                    else:
                        self.frames.push_back(
                            as_points(points)[offsets[link] + offsets[link + 1] - 1 - k]
                        )
                if moves[move, 0] == cycle and moves[move, 2] != moves[first, 1]:
                    continue
                self.add(1.0)
                for k in range(first, move + 1):
                    occupant[moves[k, 2]] = self.robots[k - first]
                first = move + 1
                self.robots.clear()
                self.frames.clear()

    def adopt(self, tracks):
        """Appends whole tracks, which begin where and when the robots' paths now end."""
        cdef const double[:, ::1] rows
        cdef int robot, k
        cdef double begin = 0
        cdef Waypoint point
        for robot in range(<int>self.paths.size()):
            begin = max(begin, self.paths[robot].back().t)
        for robot, rows in enumerate(tracks):
            for k in range(rows.shape[0]):
                point = (<const Waypoint*>&rows[0, 0])[k]
                point.t += begin
                if point.t > self.paths[robot].back().t:
                    self.extend(robot, point)

    def tracks(self):
        """Every robot's track, without the waypoints that change nothing."""
        cdef vector[Waypoint] kept
        cdef size_t robot, k
        cdef Segment before, after
        tracks = []
        for robot in range(self.paths.size()):
            path = &self.paths[robot]
            kept.assign(1, path.front())
            for k in range(1, path.size()):
                if kept.size() > 1:
                    before = segment_between(kept[kept.size() - 2], kept.back(), 0, 0)
                    after = segment_between(kept[kept.size() - 2], path[0][k], 0, 0)
                    if square(position(&after, before.end) - kept.back().at) < 1e-22:
                        kept.pop_back()
                kept.push_back(path[0][k])
            if kept.size() > 1 and square(kept.back().at - kept[kept.size() - 2].at) == 0:
                kept.pop_back()
            tracks.append(track_array(kept))
        return tracks
