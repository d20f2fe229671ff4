"""Local guidance (Arita and Okumura 2025): a few steps of look-ahead for PIBT.

Each robot keeps a short path through space and time that clashes little with those of the others.
PIBT tries the first step of that path first, which keeps robots from running into a crowd.
"""

from libc.math cimport INFINITY
from libcpp.algorithm cimport sort

from mpp_planner.model.geometry cimport as_points, square_to_segment, vec

cdef double SHARP = 1.7  # a turn at which a follower would come this close takes the two in turn
cdef double MOVE = 2.0, CLASH = 2.0  # costs, where a wait away from the goal costs 1
cdef double FURTHER_CLASH = 0.3  # what each costs after a move's first, as a share of that
cdef double DEEPER = 0.02  # breaks ties towards longer partial paths

cdef enum:
    WINDOW = 15  # steps ahead
    STRIDE = WINDOW + 1


cdef bint is_sharp(const Vec* places, int behind, int corner, int ahead) noexcept nogil:
    """Whether a robot cannot enter the corner while another leaves it."""
    cdef Vec back = places[behind], on = places[ahead]
    back, on = back - places[corner], on - places[corner]
    return square_to_segment(vec(0, 0), back, on * -1) < SHARP * SHARP


cdef class Guidance(Frontier):
    """The nodes of its searches are slots at steps."""

    def __init__(self, places, first, heads, links_left):
        self.places, self.first, self.heads, self.links_left = places, first, heads, links_left
        self.paths.assign(len(links_left) * STRIDE, -1)
        cdef Use unused = Use(0, -1, -1)
        self.uses.assign(len(places) * STRIDE, unused)
        self.spent.resize(self.uses.size())
        self.order.resize(len(links_left))
        Frontier.__init__(self, self.uses.size())

    cdef int next_slot(self, int robot) noexcept nogil:
        return self.paths[robot * STRIDE + 1]

    cdef void update(self, const int* now) noexcept nogil:
        """Moves the window on by a step, to robots on these slots. The worst paths go first."""
        cdef int robot, count = self.order.size()
        for robot in range(count):
            self.mark(robot, -1)
        for robot in range(count):
            if self.next_slot(robot) == now[robot]:
                self.shift(robot)
                self.mark(robot, 1)
            else:
                self.paths[robot * STRIDE] = -1
        for robot in range(count):
            self.order[robot].first, self.order[robot].second = -self.excess(robot), robot
        sort(self.order.begin(), self.order.end())
        for entry in self.order:
            robot = entry.second
            if self.excess(robot) > 0:
                self.mark(robot, -1)
                self.search(robot, now[robot])
                self.mark(robot, 1)

    cdef void shift(self, int robot) noexcept nogil:
        """Drops the first step of a path, and adds one towards the goal."""
        cdef int* path = &self.paths[robot * STRIDE]
        cdef int step, k, last = path[WINDOW]
        for step in range(WINDOW):
            path[step] = path[step + 1]
        for k in range(self.first[last], self.first[last + 1]):
            if self.links_left[robot, self.heads[k]] < self.links_left[robot, last]:
                if not self.clashes(last, self.heads[k], WINDOW - 1):
                    path[WINDOW] = self.heads[k]

    cdef void mark(self, int robot, int change) noexcept nogil:
        """Adds a robot's path to `uses`, or takes it out."""
        cdef int* path = &self.paths[robot * STRIDE]
        cdef int step, before, after
        for step in range(STRIDE if path[0] >= 0 else 0):
            use = &self.uses[path[step] * STRIDE + step]
            before, after = path[max(step - 1, 0)], path[min(step + 1, WINDOW)]
            use.count += change
            if change > 0:
                use.before, use.after = before, after
            elif use.before == before and use.after == after:
                use.before = use.after = -1

    cdef inline int clashes(self, int tail, int head, int step) noexcept nogil:
        """With how many paths a move from this step to the next clashes."""
        cdef const Use* there = &self.uses[head * STRIDE + step]
        cdef int count = there[1].count, behind = self.uses[tail * STRIDE + step + 1].before
        if head != tail:
            if there.after >= 0 and there.after != head:
                count += is_sharp(as_points(self.places), tail, head, there.after)
            if behind >= 0 and behind != tail and behind != head:
                count += is_sharp(as_points(self.places), behind, tail, head)
        return count

    cdef double excess(self, int robot) noexcept nogil:
        """Zero for a marked path that cannot be bettered; more, the more it clashes."""
        cdef int* path = &self.paths[robot * STRIDE]
        cdef const unsigned short* left = &self.links_left[robot, 0]
        cdef int step
        cdef double total = 0
        if path[0] < 0:
            return INFINITY
        for step in range(WINDOW):
            total += self.clashes(path[step], path[step + 1], step) - 1
            total += 0.01 * (left[path[step + 1]] >= max(left[path[step]], 1))
        return total

    cdef void search(self, int robot, int start) noexcept nogil:
        """A* for the robot's cheapest path."""
        cdef const unsigned short* left = &self.links_left[robot, 0]
        cdef int k, slot, head, target, step, count, node = start * STRIDE
        cdef double cost, estimate
        self.restart()
        self.spent[node] = 0
        while node % STRIDE < WINDOW:
            slot, step = node // STRIDE, node % STRIDE
            for k in range(self.first[slot] - 1, self.first[slot + 1]):
                head = self.heads[k] if k >= self.first[slot] else slot
                cost = self.spent[node] + (MOVE if head != slot else min(<double>left[slot], 1.0))
                estimate, target = left[head] * MOVE - DEEPER * step, head * STRIDE + step + 1
                if cost + estimate >= self.distance[target]:
                    continue
                count = self.clashes(slot, head, step)
                cost += CLASH * (1 + FURTHER_CLASH * (count - 1)) * (count > 0)
                if cost + estimate < self.distance[target]:
                    self.spent[target] = cost
                    self.offer(target, node, cost + estimate)
            node = self.settle()
        for step in range(WINDOW, -1, -1):
            self.paths[robot * STRIDE + step], node = node // STRIDE, self.parent[node]
