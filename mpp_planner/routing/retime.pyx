"""Gives tracks new times that keep their order of passing, each as early as that order allows.

The old clock is cut into slices. Within one, a robot moves after those whose place it takes, and
robots that wait for each other in a cycle move together. That makes the motions safe one after
another, which is what Schedule needs.
"""

import numpy as np

from libc.math cimport INFINITY, atan2, fabs
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    EPS, Vec, Waypoint, as_points, clamp, cross, dot, int_array, norm, square, square_to_segment,
    turned, vec, waypoint,
)
from mpp_planner.routing.schedule cimport Schedule
from mpp_planner.workspace.nearby cimport Nearby

from mpp_planner.model import tolerances
from mpp_planner.model.base import CREEP

cdef double ROUNDING = tolerances.RETIMING_EPS
cdef int SLICES_AT_ONCE = 8
cdef double TURN_IN_PASSING = 0.35  # radians that a differential robot turns without losing time
# How many times longer than at top speed a logged motion takes at most; the rest is a wait.
cdef double SLOW = 3, CREEPING = 1 / CREEP
cdef double STEADY = 0.1  # a smaller share of a motion's time is not worth a change of speed


cdef struct Obstacle:
    int robot
    double radius


cdef class Retiming(Schedule):
    """New times from 0 for tracks that each begin at a time of their own.

    `bodies` has a row for each robot: its radius, pace, turn rate (inf if it need not turn), the
    time it takes to reach top speed, and its heading.
    """

    cdef vector[vector[Waypoint]] old
    cdef vector[int] cursor  # each robot's next old waypoint
    cdef vector[vector[Waypoint]] pieces  # what each robot drives in the present slice
    cdef vector[int] movers  # the robots that have a piece
    cdef vector[double] turn_rates, ramp_times
    cdef vector[Vec] directions
    cdef vector[vector[Vec]] logs  # see `keep_to`
    cdef vector[double] driven  # each robot's length so far
    cdef Nearby starts, obstacle_places
    cdef vector[Obstacle] obstacles
    cdef vector[int] blockers, near
    cdef vector[char] is_cut
    cdef double tolerance, longest_piece
    cdef vector[vector[int]] leaders  # for each mover, the movers that go first
    cdef vector[int] rank, lowest, stack  # for Tarjan's strongly connected components
    cdef int visited

    def __init__(self, tracks, bodies, extent):
        cdef const double[:, ::1] rows
        cdef int count = len(tracks)
        self.old.resize(count)
        for robot, rows in enumerate(tracks):
            points = <const Waypoint*>&rows[0, 0]
            self.old[robot].assign(points, points + rows.shape[0])
        Schedule.__init__(self, np.array([track[0, 1:] for track in tracks]), extent, *bodies.T[:2])
        self.turn_rates, self.ramp_times, headings = bodies.T[2:].tolist()
        for heading in headings:
            self.directions.push_back(turned(vec(1, 0), heading))
        self.starts = Nearby(extent[:0], 4 * self.largest_radius, extent)
        self.obstacle_places = Nearby(extent[:0], 4 * self.largest_radius, extent)
        self.cursor.assign(count, 1)
        self.blockers.assign(count, -1)
        self.is_cut.assign(count, False)
        self.pieces.resize(count)

    def add_obstacle(self, int robot, double radius, const double[:, ::1] places):
        """Keeps the others off all of these places, at any of which the robot may stand.

        For an obstacle that is no robot, `robot` is any higher number.
        """
        cdef int k
        for k in range(places.shape[0]):
            self.obstacle_places.add(as_points(places)[k])
            self.obstacles.push_back(Obstacle(robot, radius))

    def keep_to(self, logs):
        """Keeps each robot from running ahead of (K, 2) rows of a length and the time there."""
        cdef const double[:, ::1] rows
        self.logs.resize(len(logs))
        self.driven.assign(len(logs), 0)
        for robot, rows in enumerate(logs):
            self.logs[robot].assign(as_points(rows), as_points(rows) + rows.shape[0])

    def run(self, cut, double tolerance, go_on=None):
        """Schedules the tracks. The robots listed in `cut` stay where theirs now end.

        A robot stops short before it would come `tolerance` too close to one that stays. Returns
        for each robot the one that stopped it, or -1; or None if `go_on` says no first.
        """
        cdef int robot
        cdef double begin = INFINITY, end = -INFINITY, width = INFINITY
        self.tolerance = tolerance
        for robot in cut:
            self.is_cut[robot] = True
        with nogil:
            for robot in range(<int>self.old.size()):
                if self.old[robot].size() > 1:
                    begin = min(begin, self.old[robot].front().t)
                    end = max(end, self.old[robot].back().t)
                    width = min(width, self.radii[robot] * self.paces[robot])
        while begin < end:
            if go_on is not None and not go_on():
                return None
            with nogil:
                for _ in range(SLICES_AT_ONCE):
                    self.slice(begin, begin + width)
                    self.stop_at_obstacles()
                    self.schedule_movers()
                    begin += width
        return int_array(self.blockers)

    cdef void block(self, int robot, Vec place) noexcept nogil:
        self.obstacle_places.add(place)
        self.obstacles.push_back(Obstacle(robot, self.radii[robot]))

    cdef void slice(self, double begin, double end) noexcept nogil:
        """Fills `pieces` and `movers` for the old times from `begin` to `end`."""
        cdef int robot, k
        self.movers.clear()
        self.longest_piece = 0
        for robot in range(<int>self.old.size()):
            old, piece, k = &self.old[robot], &self.pieces[robot], self.cursor[robot]
            if k < <int>old.size() and old[0][k - 1].t < end:
                piece.assign(1, waypoint(max(begin, old[0][k - 1].t), self.paths[robot].back().at))
                while k < <int>old.size() and old[0][k].t <= end:
                    piece.push_back(old[0][k])
                    k += 1
                if k < <int>old.size() and piece.back().t < end:
                    piece.push_back(waypoint(end, place_at(old[0], k, end)))
                self.cursor[robot] = k
                length = length_of(piece[0])
                if length > 1e-12:
                    self.movers.push_back(robot)
                    self.longest_piece = max(self.longest_piece, length)
            if self.is_cut[robot] and k >= <int>old.size():
                self.is_cut[robot] = False
                self.block(robot, old.back().at)

    cdef void stop_at_obstacles(self) noexcept nogil:
        """Ends the tracks that would run into a robot that stays, which makes them stay too."""
        cdef size_t k = 0
        cdef int robot
        while k < self.movers.size() and not self.obstacles.empty():
            robot = self.movers[k]
            self.blockers[robot] = self.obstacle_ahead(robot)
            k += 1
            if self.blockers[robot] >= 0:
                self.cursor[robot], self.is_cut[robot] = self.old[robot].size(), False
                self.block(robot, self.pieces[robot].front().at)
                self.movers.erase(self.movers.begin() + (k - 1))
                k = 0

    cdef int obstacle_ahead(self, int robot) noexcept nogil:
        cdef Vec start = self.pieces[robot].front().at, place
        cdef double reach = self.radii[robot] + self.largest_radius + self.longest_piece
        self.obstacle_places.around(start, start, reach, self.near)
        for k in self.near:
            place = self.obstacle_places.points[k]
            reach = self.radii[robot] + self.obstacles[k].radius - self.tolerance
            reach = min(reach, norm(place - start) - ROUNDING)
            if self.obstacles[k].robot != robot and passes(self.pieces[robot], place, reach):
                return self.obstacles[k].robot
        return -1

    cdef void schedule_movers(self) noexcept nogil:
        cdef int k, count = self.movers.size()
        self.starts.clear()
        for k in range(count):
            self.starts.add(self.pieces[self.movers[k]].front().at)
        if <int>self.leaders.size() < count:
            self.leaders.resize(count)
        for k in range(count):
            self.find_leaders(k)
        self.rank.assign(count, -1)
        self.lowest.assign(count, 0)
        self.visited = 0
        for k in range(count):
            if self.rank[k] < 0:
                self.schedule_after_leaders(k)

    cdef void find_leaders(self, int mover) noexcept nogil:
        """A leader starts on this mover's piece, or has to pass where that ends."""
        cdef int robot = self.movers[mover]
        cdef Vec start = self.starts.points[mover], end = self.pieces[robot].back().at
        cdef double reach = self.radii[robot] + self.largest_radius + 2 * self.longest_piece
        self.leaders[mover].clear()
        self.starts.around(start, start, reach, self.near)
        for k in self.near:
            reach = self.radii[robot] + self.radii[self.movers[k]] - ROUNDING
            if k != mover and (
                passes(self.pieces[robot], self.starts.points[k], reach)
                or passes(self.pieces[self.movers[k]], end, reach)
            ):
                self.leaders[mover].push_back(k)

    cdef void schedule_after_leaders(self, int mover) noexcept nogil:
        """Tarjan's search, which finishes each cycle of movers after all that it waits for."""
        cdef size_t depth = self.stack.size(), k
        cdef int leader, done = self.movers.size()
        self.rank[mover] = self.lowest[mover] = self.visited
        self.visited += 1
        self.stack.push_back(mover)
        for leader in self.leaders[mover]:
            if self.rank[leader] < 0:
                self.schedule_after_leaders(leader)
            self.lowest[mover] = min(self.lowest[mover], self.lowest[leader])
        if self.lowest[mover] == self.rank[mover]:
            self.robots.clear()
            for k in range(depth, self.stack.size()):
                self.robots.push_back(self.movers[self.stack[k]])
                self.lowest[self.stack[k]] = done
            self.stack.resize(depth)
            self.schedule_together()

    cdef void schedule_together(self) noexcept nogil:
        """Adds the pieces of `robots` as one motion, which keeps their old timing in proportion."""
        cdef vector[double] times
        cdef size_t next
        for robot in self.robots:
            self.pause_for_turns(robot)
            for point in self.pieces[robot]:
                times.push_back(point.t)
        sort(times.begin(), times.end())
        self.frames.clear()
        for robot in self.robots:
            piece, next = &self.pieces[robot], 1
            for t in times:
                while next + 1 < piece.size() and piece[0][next].t < t:
                    next += 1
                self.frames.push_back(place_at(piece[0], next, t))
        self.drop_still_frames(times.size())
        if self.logs.empty():
            self.add(1.0)
        else:
            self.add_as_logged()

    cdef void drop_still_frames(self, int length) noexcept nogil:
        """Keeps the first and the last of `length` frames, and those in which some robot moves.

        Each frame takes an instant or more. One that only rounding made would become a wait in
        every track of the group, and their number would double each time that they are retimed.
        """
        cdef vector[int] kept = vector[int](1, 0)
        cdef int k, frame, count = self.robots.size(), written = 0
        for frame in range(1, length):
            for k in range(count):
                places = &self.frames[k * length]
                if square(places[frame] - places[kept.back()]) > EPS * EPS:
                    kept.push_back(frame)
                    break
        if kept.size() > 1:
            kept.pop_back()
        kept.push_back(length - 1)
        for k in range(count):
            for frame in kept:
                self.frames[written] = self.frames[k * length + frame]
                written += 1
        self.frames.resize(written)

    cdef void add_as_logged(self) noexcept nogil:
        """Adds the motion at the speed, and after the wait, that end it when the logs do."""
        cdef double ready = 0, middle = 0, end = 0, quickest = 1e-9, before = 0, length
        for robot in self.robots:
            length = length_of(self.pieces[robot])
            ready = max(ready, self.paths[robot].back().t)
            middle = max(middle, time_at(self.logs[robot], self.driven[robot] + length / 2))
            end = max(end, time_at(self.logs[robot], self.driven[robot] + length))
            quickest = max(quickest, length * self.paces[robot])
            before = max(before, self.pieces[robot].back().t - self.pieces[robot].front().t)
            self.driven[robot] += length
        cdef double slowest = quickest * (CREEPING if before > 0.99 * CREEPING * quickest else SLOW)
        cdef double duration = clamp(end - ready, quickest, slowest)
        if end - ready < quickest * (1 + STEADY):
            self.add(1.0)
        else:
            self.add(quickest / duration, min(middle - duration / 2, end - duration))

    cdef void pause_for_turns(self, int robot) noexcept nogil:
        """Lets the robot wait for as long as the corners of its piece will delay it."""
        cdef double pause = 0, turn
        cdef size_t k
        cdef Vec step, before
        piece = &self.pieces[robot]
        for k in range(1, piece.size()):
            step, before = piece[0][k].at - piece[0][k - 1].at, self.directions[robot]
            if square(step) > 1e-12:
                turn = fabs(atan2(cross(before, step), dot(before, step)))
                self.directions[robot] = step
                if turn > TURN_IN_PASSING:
                    pause += (turn - TURN_IN_PASSING) / self.turn_rates[robot]
                    pause += self.ramp_times[robot] * min(turn - TURN_IN_PASSING, 1.0)
        cdef Waypoint last = self.paths[robot].back()
        if pause > 1e-3:
            self.extend(robot, waypoint(last.t + pause, last.at))


cdef inline Vec place_at(vector[Waypoint]& track, int next, double t) noexcept nogil:
    """The place at time t on the segment that ends at waypoint `next`, or its nearer end."""
    cdef Waypoint a = track[next - 1], b = track[next]
    if t >= b.t:
        return b.at
    return a.at if t <= a.t else a.at + (b.at - a.at) * ((t - a.t) / (b.t - a.t))


cdef inline double time_at(vector[Vec]& log, double length) noexcept nogil:
    """When a log first gets to a length."""
    cdef int middle, low = 0, high = log.size() - 1
    if length >= log[high].x:
        return log[high].y
    while high - low > 1:
        middle = (low + high) // 2
        if log[middle].x < length:
            low = middle
        else:
            high = middle
    cdef double share = (length - log[low].x) / (log[high].x - log[low].x + 1e-300)
    return log[low].y + clamp(share, 0, 1) * (log[high].y - log[low].y)


cdef inline double length_of(vector[Waypoint]& track) noexcept nogil:
    cdef double length = 0
    cdef size_t k
    for k in range(1, track.size()):
        length += norm(track[k].at - track[k - 1].at)
    return length


cdef inline bint passes(vector[Waypoint]& track, Vec place, double reach) noexcept nogil:
    """Whether a track comes closer than `reach` to a place."""
    cdef size_t k
    for k in range(1, track.size()):
        if square_to_segment(place, track[k - 1].at, track[k].at) < reach * reach:
            return True
    return False
