"""Gives each robot a stretch of its route that it may drive whatever the others do.

A stretch grows to a point only if that is

1. clear of all that the others have yet to drive before its plan time. This is the rule of RMTRACK
   (Cap et al. 2016). It never holds the robot that is furthest behind, so there is no deadlock;
2. clear of the others' stretches, which keeps robots apart even if the routes are wrong;
3. clear of the robots that are off their routes.

"Clear" is both radii and both margins, less the share that lets a full ring of robots turn. Late or
noisy robots need their margins, so they get that share only where waiting would not help.
"""

import numpy as np

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from mpp_planner.control.follower cimport Follower
from mpp_planner.control.route cimport Route
from mpp_planner.model.geometry cimport (
    Block, Cells, Segment, Vec, Waypoint, as_points, block_around, cell_of, cells_over, clamp, norm,
    position, segment_between, square_to_segment, vec,
)
from mpp_planner.workspace.nearby cimport Nearby

from mpp_planner.model import tolerances

cdef double MOST_CELLS = 40_000
cdef double GIVE = 0.35  # the share of two robots' margins that their stretches may use up
cdef double LEAST_GIVE = 0.08  # the same, for late or noisy robots
cdef double LEAST_CUT = 0.6  # of the slack: an external follower's stretch is not cut by less
cdef double ROUNDING = tolerances.TOLERANCE

MARGIN_USED = GIVE


cdef double least_gap(Follower a, Follower b, double planned, double share) noexcept:
    """How close two stretches may come where the plan has the robots `planned` apart."""
    cdef double margins = a.margin + b.margin, touching = a.radius + b.radius
    cdef double give = share * (a.slack + b.slack)
    if planned >= touching + margins - ROUNDING or margins == 0:
        return min(planned, touching + margins) - give
    return planned - give * clamp((planned - touching) / margins, 0.1, 1)


cdef class Stretches:
    """For `followers` on `routes`, which they need not have yet. None stands for no route."""

    cdef list followers, routes
    cdef vector[double] passed, times  # each robot's length, and the plan time there
    cdef vector[Segment] segments
    cdef vector[vector[int]] filed
    cdef Cells cells
    cdef Nearby places  # of the robots, in their order
    cdef vector[int] near
    cdef vector[double] gives  # the share that each may use; a pair takes the lesser
    cdef double largest, longest  # of the robots with their margins, and of the stretches

    def __init__(self, followers, routes, const double[:, ::1] extent):
        cdef Route route
        cdef Follower follower
        cdef int robot
        cdef size_t k
        self.followers, self.routes = list(followers), list(routes)
        for follower in self.followers:
            self.largest = max(self.largest, follower.radius + follower.margin)
        size = max(3 * self.largest, float(np.sqrt(np.ptp(extent, axis=0).prod() / MOST_CELLS)))
        self.cells = cells_over(as_points(extent), extent.shape[0], size, 0)
        self.places = Nearby(extent[:0], 2 * size, np.asarray(extent))
        self.filed.resize(self.cells.columns * self.cells.rows)
        self.times.resize(len(self.routes))
        self.gives.assign(len(self.routes), GIVE)
        for robot, route in enumerate(self.routes):
            follower = self.followers[robot]
            for k in range(1, 0 if route is None else route.points.size()):
                if route.along[k] > route.along[k - 1]:
                    self.file(segment_between(
                        route.points[k - 1], route.points[k], robot,
                        follower.radius + follower.margin,
                    ))

    cdef void file(self, Segment segment) noexcept:
        cdef Vec end = position(&segment, segment.end), centre
        cdef double apart = segment.radius + self.largest, reach = apart + 0.7072 * self.cells.size
        cdef Block block = block_around(&self.cells, segment.start, end, apart)
        cdef int row, column
        for row in range(block.bottom, block.top + 1):
            for column in range(block.left, block.right + 1):
                centre = self.cells.corner + vec(column + 0.5, row + 0.5) * self.cells.size
                if square_to_segment(centre, segment.start, end) < reach * reach:
                    self.filed[row * self.cells.columns + column].push_back(self.segments.size())
        self.segments.push_back(segment)

    def extend(self):
        """Lets the stretch of every driven robot grow as far as it wants to, and may."""
        cdef Follower follower
        cdef int robot
        self.note_progress([follower.passed for follower in self.followers])
        self.note_places()
        for robot, follower in enumerate(self.followers):
            self.gives[robot] = GIVE - (GIVE - LEAST_GIVE) * follower.imprecision
        for robot in range(len(self.followers)):
            self.extend_one(robot)
        self.gives.assign(len(self.followers), GIVE)
        for robot in self.waiting_in_vain():
            self.extend_one(robot)

    cdef void extend_one(self, int robot) noexcept:
        cdef Follower follower = self.followers[robot]
        follower.waiting_for, follower.free_to = -1, INFINITY
        if follower.off_route or follower.in_place:
            return
        self.places.around(
            self.places.points[robot], self.places.points[robot],
            2 * self.largest + self.longest + follower.wanted() - follower.passed, self.near,
        )
        self.keep_off_strays(follower)
        if follower.enabled and follower.estimator.fresh:
            self.grow(robot, follower, min(follower.wanted(), follower.free_to))

    cdef vector[int] waiting_in_vain(self) noexcept:
        """The robots that wait in a circle, or for one that is at the end of its route."""
        cdef vector[int] found, reached_from = vector[int](len(self.followers), -1)
        cdef int first, robot, other
        cdef Follower awaited
        for first in range(len(self.followers)):
            robot = first
            while robot >= 0 and reached_from[robot] < 0:
                reached_from[robot], robot = first, self.awaited(robot)
            while robot >= 0 and reached_from[robot] == first:  # round the circle again
                found.push_back(robot)
                reached_from[robot], robot = len(self.followers), self.awaited(robot)
            other = self.awaited(first)
            if other >= 0:
                awaited = self.followers[other]
                if not awaited.off_route and awaited.passed > awaited.route.end - ROUNDING:
                    found.push_back(first)
        return found

    cdef inline int awaited(self, int robot) noexcept:
        """The robot that it waits for at the end of its stretch, or -1."""
        cdef Follower follower = self.followers[robot]
        return follower.waiting_for if follower.cleared < follower.passed + follower.slack else -1

    def still_cleared(self, passed, spans):
        """How far rule 1 lets each robot go on these routes, within its (low, high) span."""
        cdef Follower follower
        cdef Route route
        cdef double length, high, further
        self.note_progress(passed)
        found = []
        for robot, (length, high) in enumerate(spans):
            follower, route = self.followers[robot], self.routes[robot]
            while length < high:
                further = min(length + follower.slack / 2, high)
                if self.due_first(robot, follower, route.at(further), 2 * ROUNDING) >= 0:
                    break
                length = further
            found.append(min(length, high))
        return found

    cdef void note_progress(self, passed) except *:
        cdef Route route
        cdef int robot
        self.passed = passed
        for robot, route in enumerate(self.routes):
            self.times[robot] = INFINITY if route is None else route.at(self.passed[robot]).t

    cdef void note_places(self) noexcept:
        cdef Follower follower
        self.places.clear()
        self.longest = 0
        for follower in self.followers:
            if follower.off_route:
                self.places.add(follower.estimator.seen.at)
                length = norm(follower.estimator.ahead.at - follower.estimator.seen.at)
            else:
                self.places.add(follower.route.at(follower.passed).at)
                length = max(follower.cleared, follower.wanted()) - follower.passed
            self.longest = max(self.longest, length)

    cdef void grow(self, int robot, Follower follower, double wanted) noexcept:
        """Tests points a little apart, and closer together where it meets another robot."""
        cdef double step = follower.slack / 2, length
        cdef Waypoint point
        cdef int other
        while follower.cleared < wanted and step > follower.slack / 20:
            length = min(
                follower.cleared + step, wanted, follower.route.next_waypoint(follower.cleared)
            )
            if length <= follower.cleared:
                return
            point = follower.route.at(length - min(ROUNDING, (length - follower.cleared) / 2))
            other = self.due_first(robot, follower, point, 0)
            if other < 0:
                other = self.holding_place(robot, follower, point)
            if other < 0:
                follower.cleared = length
            else:
                follower.waiting_for, step = other, step / 2

    cdef inline double allowed_gap(self, int a, int b, double planned) noexcept:
        return least_gap(
            self.followers[a], self.followers[b], planned, min(self.gives[a], self.gives[b])
        )

    cdef int due_first(
        self, int robot, Follower follower, Waypoint point, double leeway
    ) noexcept:
        """Rule 1: a robot that has yet to pass near the point before its time, or -1."""
        cdef double gap, begin, end, planned
        cdef int index
        for index in self.filed[cell_of(&self.cells, point.at)]:
            other = &self.segments[index]
            begin, end = max(other.begin, self.times[other.robot]), min(other.end, point.t)
            if begin >= end or other.robot == robot:
                continue
            gap = square_to_segment(point.at, position(other, begin), position(other, end)) ** 0.5
            if gap < follower.radius + follower.margin + other.radius:
                planned = norm(point.at - (<Route>self.routes[other.robot]).at_time(point.t))
                if gap + leeway < self.allowed_gap(robot, other.robot, planned):
                    return other.robot
        return -1

    cdef int holding_place(self, int robot, Follower follower, Waypoint point) noexcept:
        """Rule 2: a robot whose stretch is too near the point, and nearer than before, or -1."""
        cdef Follower other
        cdef Waypoint its_end
        cdef double gap, planned
        cdef int index
        for index in self.near:
            other = self.followers[index]
            if index == robot or other.off_route:
                continue
            gap = other.route.distance(point.at, other.passed, other.cleared)
            if gap > follower.radius + follower.margin + other.radius + other.margin:
                continue
            its_end = other.route.at(other.cleared)
            planned = max(follower.radius + other.radius, min(
                norm(point.at - other.route.at_time(point.t)),
                norm(its_end.at - follower.route.at_time(its_end.t)),
            ))
            if gap + ROUNDING < self.allowed_gap(robot, index, planned) and gap < (
                other.route.distance(
                    follower.route.at(follower.cleared).at, other.passed, other.cleared
                )
            ):
                return index
        return -1

    cdef void keep_off_strays(self, Follower follower) noexcept:
        """Rule 3. Such a robot may be pushed into a stretch, so this also takes some back."""
        cdef Follower other
        cdef double length, gap, before, end = max(follower.cleared, follower.wanted())
        cdef int index
        for index in self.near:
            other = self.followers[index]
            if not (other.off_route and other.estimator.has_pose):
                continue
            length, before = follower.seen, -1
            while length < min(end + follower.slack / 2, follower.free_to):
                gap = square_to_segment(
                    follower.route.at(length).at, other.estimator.seen.at, other.estimator.ahead.at
                ) ** 0.5
                if gap < before and gap < least_gap(follower, other, INFINITY, GIVE):
                    follower.free_to, follower.waiting_for = length - follower.slack / 2, index
                length, before = length + follower.slack / 2, gap
        # An external follower keeps its stretch, and would drive all of it again once the other
        # robot has a route. So it stops short for good, and is routed anew from there.
        cut = follower.cleared - follower.free_to
        if follower.is_external and cut > LEAST_CUT * follower.slack:
            follower.brake_at = min(follower.brake_at, follower.free_to)
        follower.cleared = min(follower.cleared, max(follower.free_to, follower.reach))
