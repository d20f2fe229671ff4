"""Shortest paths and connected components.

SciPy has both, but importing it takes longer than most first plans do.
"""

from libc.math cimport INFINITY
from libcpp.algorithm cimport reverse

from mpp_planner.model.geometry cimport float_array, int_array


cdef class Frontier:
    """Dijkstra's algorithm, a node at a time. The caller offers each settled node's neighbours."""

    def __init__(self, int count):
        self.distance.assign(count, INFINITY)
        self.parent.assign(count, -1)

    cdef void restart(self) noexcept nogil:
        for node in self.reached:
            self.distance[node], self.parent[node] = INFINITY, -1
        self.reached.clear()
        self.queue = priority_queue[pair[double, int]]()

    cdef void offer(self, int node, int parent, double distance) noexcept nogil:
        cdef pair[double, int] entry
        if distance < self.distance[node]:
            if self.distance[node] == INFINITY:
                self.reached.push_back(node)
            self.distance[node], self.parent[node] = distance, parent
            entry.first, entry.second = -distance, node
            self.queue.push(entry)

    cdef int settle(self) noexcept nogil:
        """The nearest node that is not yet settled, or -1."""
        cdef pair[double, int] entry
        while not self.queue.empty():
            entry = self.queue.top()
            self.queue.pop()
            if -entry.first == self.distance[entry.second]:
                return entry.second
        return -1

    cdef vector[int] path_to(self, int node) noexcept nogil:
        """The nodes from a source to this one."""
        cdef vector[int] path
        while node >= 0:
            path.push_back(node)
            node = self.parent[node]
        reverse(path.begin(), path.end())
        return path


cdef struct Edge:
    int head
    int previous  # the tail's edge before this one, or -1
    double length


cdef class Graph(Frontier):
    """An undirected graph of `count` nodes, from (E, 2) pairs and their lengths."""

    cdef vector[int] newest  # each node's last edge
    cdef vector[Edge] edges

    def __init__(self, int count, pairs, const double[::1] lengths):
        cdef const int[:, ::1] ends = pairs.astype("i4", order="C")
        cdef int k
        Frontier.__init__(self, count)
        self.newest.assign(count, -1)
        for k in range(ends.shape[0]):
            self.join(ends[k, 0], ends[k, 1], lengths[k])

    cpdef void join(self, int a, int b, double length) noexcept:
        """Adds an edge."""
        self.edges.push_back(Edge(b, self.newest[a], length))
        self.edges.push_back(Edge(a, self.newest[b], length))
        self.newest[a], self.newest[b] = self.edges.size() - 2, self.edges.size() - 1

    cdef int expand(self) noexcept nogil:
        cdef int node = self.settle(), k = self.newest[node] if node >= 0 else -1
        while k >= 0:
            self.offer(self.edges[k].head, node, self.distance[node] + self.edges[k].length)
            k = self.edges[k].previous
        return node

    def nearest(self, sources):
        """For each node: its distance from a source, the next node that way, and that source.

        Where there is no such node, it is -1.
        """
        cdef vector[int] source_of = vector[int](self.newest.size(), -1)
        cdef int node
        self.restart()
        for node in sources.tolist():
            self.offer(node, -1, 0)
        with nogil:
            node = self.expand()
            while node >= 0:
                source_of[node] = node if self.parent[node] < 0 else source_of[self.parent[node]]
                node = self.expand()
        return float_array(self.distance), int_array(self.parent), int_array(source_of)

    def connects(self, int a, int b, double limit):
        """Whether there is a path no longer than `limit` between two nodes."""
        cdef int node = a
        self.restart()
        self.offer(a, -1, 0)
        while node >= 0 and self.distance[node] <= limit < self.distance[b]:
            node = self.expand()
        return self.distance[b] <= limit


def components(int count, pairs):
    """A label for each node, from 0 up, equal where (E, 2) pairs connect them."""
    cdef const int[:, ::1] ends = pairs.astype("i4", order="C")
    cdef vector[int] above = vector[int](count), labels = vector[int](count)
    cdef int k, a, b, used = 0
    with nogil:
        for k in range(count):
            above[k] = k
        for k in range(ends.shape[0]):
            a, b = root_of(above, ends[k, 0]), root_of(above, ends[k, 1])
            above[max(a, b)] = min(a, b)
        for k in range(count):
            labels[k] = used if above[k] == k else labels[above[k]]
            used += above[k] == k
    return int_array(labels)


cdef inline int root_of(vector[int]& above, int node) noexcept nogil:
    while above[node] != node:
        above[node] = above[above[node]]
        node = above[node]
    return node
