"""Shortest paths on the roadmap, for one robot that has the floor to itself."""

import numpy as np

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    EPS, Vec, as_points, int_array, norm, point_array, shortened, square, vec,
)

cdef double CLEAR_WITHIN = 0.3  # of the reach
cdef double BAND = 0.5  # nodes whose estimates differ by less are expanded in any order


cdef class Geodesics:
    """A graph of points, entered from anywhere by a straight move of at most `reach`."""

    def __init__(self, Walls walls, points, const int[::1] first, const int[::1] heads, reach):
        cdef int node, k
        self.walls, self.nodes, self.reach = walls, Nearby(points, reach), reach
        self.first.assign(&first[0], &first[0] + first.shape[0])
        self.heads.assign(&heads[0], &heads[0] + heads.shape[0])
        for node in range(first.shape[0] - 1):
            for k in range(first[node], first[node + 1]):
                self.weights.push_back(norm(self.nodes.points[heads[k]] - self.nodes.points[node]))

    cdef void entries(self, Vec p, vector[int]& found) noexcept nogil:
        """Replaces `found` with the nodes near p that a robot can drive to straight.

        From too near a wall, a move may get no closer, and must be clear of it soon.
        """
        cdef size_t i, kept = 0
        cdef double clearance = self.walls.clearance(p)
        cdef Vec node, clear = p
        self.nodes.around(p, p, self.reach, found)
        for i in range(found.size()):
            node = self.nodes.points[found[i]]
            if clearance < 1 - EPS:
                clear = p + shortened(node - p, CLEAR_WITHIN * self.reach)
                if not self.walls.keeps(p, clear, clearance):
                    continue
            if self.walls.passable(clear, node):
                found[kept] = found[i]
                kept += 1
        found.resize(kept)

    cdef double flood(self, Vec goal, Vec start, double spare, float* table) noexcept nogil:
        """Fills `table` with distances to the goal, and returns the start's.

        Only nodes on a detour of up to `spare` are visited; the others get a lower bound.
        """
        cdef vector[vector[int]] bands
        cdef vector[int] near
        cdef vector[float] to_start
        cdef vector[char] waiting, is_entry
        cdef int node, head, k, count = self.nodes.points.size()
        cdef size_t band = 0, later, estimate
        cdef float distance
        cdef double best = INFINITY
        cdef const Vec* points = self.nodes.points.data()
        to_start.resize(count)
        waiting.assign(count, False)
        is_entry.assign(count, False)
        for node in range(count):
            table[node], to_start[node] = INFINITY, norm(start - points[node])
        self.entries(start, near)
        for node in near:
            is_entry[node] = True
        self.entries(goal, near)
        bands.push_back(near)
        for node in near:
            table[node], waiting[node] = norm(goal - points[node]), True
        while band < bands.size() and band * BAND < best + spare:
            later = 0
            while later < bands[band].size():
                node = bands[band][later]
                later += 1
                if not waiting[node]:
                    continue
                waiting[node] = False
                if is_entry[node]:
                    best = min(best, <double>(table[node] + to_start[node]))
                for k in range(self.first[node], self.first[node + 1]):
                    head, distance = self.heads[k], table[node] + self.weights[k]
                    if distance < table[head] - 0.01:
                        table[head], waiting[head] = distance, True
                        estimate = <size_t>((distance + to_start[head]) / BAND)
                        file_under(bands, max(band, estimate), head)
            band += 1
        for node in range(count):
            if table[node] == INFINITY:
                table[node] = max(best + spare - to_start[node], norm(goal - points[node]))
        if self.walls.passable(start, goal):
            return norm(goal - start)
        return best

    def distances_to(self, goal, start, double spare):
        """Every node's distance to `goal` as in `flood`, and the distance from `start`."""
        table = np.empty(self.nodes.points.size(), np.float32)
        cdef float[::1] values = table
        cdef const double[:, ::1] ends = np.array([goal, start])
        with nogil:
            distance = self.flood(as_points(ends)[0], as_points(ends)[1], spare, &values[0])
        return table, distance

    def aim(self, double x, double y, double goal_x, double goal_y, const float[::1] table):
        """The x and y of a place in straight reach on the way to the goal, and the way left."""
        cdef Vec p = vec(x, y), goal = vec(goal_x, goal_y)
        cdef vector[int] near
        cdef int k, node = -1, best = -1
        cdef double left = INFINITY
        if self.walls.passable(p, goal):
            return goal_x, goal_y, norm(goal - p)
        self.entries(p, near)
        for k in near:
            if table[k] + norm(self.nodes.points[k] - p) < left:
                best, left = k, table[k] + norm(self.nodes.points[k] - p)
        if best < 0:
            return goal_x, goal_y, norm(goal - p)
        while best != node and (node < 0 or self.walls.passable(p, self.nodes.points[best])):
            node, least = best, INFINITY
            for k in range(self.first[node], self.first[node + 1]):
                further = table[self.heads[k]]
                if further < table[node] and further + self.weights[k] < least:
                    best, least = self.heads[k], further + self.weights[k]
        return self.nodes.points[node].x, self.nodes.points[node].y, left

    def entry_nodes(self, const double[:, ::1] points):
        """For each point, the nearest node it can drive to straight, or -1."""
        cdef vector[int] near, found
        cdef int i, node
        cdef double least
        cdef Vec p
        with nogil:
            for i in range(points.shape[0]):
                p = as_points(points)[i]
                self.entries(p, near)
                found.push_back(-1)
                least = INFINITY
                for node in near:
                    if square(p - self.nodes.points[node]) < least:
                        found[i], least = node, square(p - self.nodes.points[node])
        return int_array(found)


cdef inline void file_under(vector[vector[int]]& bands, size_t band, int node) noexcept nogil:
    if band >= bands.size():
        bands.resize(band + 1)
    bands[band].push_back(node)


cdef class Destinations(Frontier):
    """Points hung on a roadmap, to be found in order of distance around the walls.

    Its nodes are those of the roadmap, and then the targets.
    """

    def __init__(self, Geodesics roadmap, const double[:, ::1] targets):
        self.roadmap, self.targets = roadmap, Nearby(targets, roadmap.reach)
        self.count = roadmap.nodes.points.size()
        self.hanging.resize(self.count)
        self.is_hung.assign(self.count, False)
        Frontier.__init__(self, self.count + targets.shape[0])

    cdef inline Vec place(self, int node) noexcept nogil:
        if node < self.count:
            return self.roadmap.nodes.points[node]
        return self.targets.points[node - self.count]

    cdef void in_sight(self, Vec p, vector[int]& found) noexcept nogil:
        """Replaces `found` with the targets in straight reach of p."""
        found.clear()
        self.targets.around(p, p, self.roadmap.reach, self.near)
        for target in self.near:
            if self.roadmap.walls.passable(p, self.targets.points[target]):
                found.push_back(target)

    cdef void begin(self, Vec p) noexcept nogil:
        cdef vector[int] found
        self.restart()
        self.roadmap.entries(p, found)
        for node in found:
            self.offer(node, -1, norm(self.place(node) - p))
        self.in_sight(p, found)
        for node in found:
            self.offer(self.count + node, -1, norm(self.targets.points[node] - p))

    cdef int next_target(self) noexcept nogil:
        """The nearest that has not been returned since `begin`, or -1."""
        cdef int k, node = self.settle()
        cdef double distance
        while 0 <= node < self.count:
            distance = self.distance[node]
            for k in range(self.roadmap.first[node], self.roadmap.first[node + 1]):
                self.offer(self.roadmap.heads[k], node, distance + self.roadmap.weights[k])
            if not self.is_hung[node]:
                self.in_sight(self.place(node), self.hanging[node])
                self.is_hung[node] = True
            for k in self.hanging[node]:
                self.offer(
                    self.count + k, node, distance + norm(self.targets.points[k] - self.place(node))
                )
            node = self.settle()
        return node - self.count if node >= 0 else -1

    def aims(self, const double[:, ::1] points, const int[::1] targets):
        """For each point, the furthest place in straight reach on the way to its target."""
        cdef vector[Vec] aims
        cdef int i, node, found
        cdef Vec p
        with nogil:
            for i in range(points.shape[0]):
                p, node = as_points(points)[i], self.count + targets[i]
                if not self.roadmap.walls.passable(p, self.place(node)):
                    self.begin(p)
                    found = self.next_target()
                    while found >= 0 and found != targets[i]:
                        found = self.next_target()
                    while found >= 0 and self.parent[node] >= 0:
                        node = self.parent[node]
                        if self.roadmap.walls.passable(p, self.place(node)):
                            break
                aims.push_back(self.place(node))
        return point_array(aims)
