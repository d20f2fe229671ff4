"""LaCAM (Okumura 2023): a complete search over arrangements, with PIBT proposing each step."""

from cython.operator cimport dereference
from libcpp.algorithm cimport reverse, sort
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport int_array
from mpp_planner.routing.pibt cimport Pibt

from mpp_planner.routing.moves import CYCLE, SLIDE, TURN

cdef int slide = SLIDE, cycle = CYCLE, turn = TURN
cdef int FULL_ROOM = 8


cdef struct Node:
    int parent
    int twin  # the previous node with the same hash
    # The next successor to try: the first `forced` robots take the options that the digits of
    # `choice` name. Counting through all of these is what makes the search complete.
    int forced
    unsigned long long choice


def fill_distances(
    const int[::1] first, const int[::1] heads, const int[::1] goals, unsigned short[:, ::1] table
):
    """Sets each row of `table` to every slot's number of links from that row's goal."""
    cdef vector[int] queue
    cdef int robot, slot, k, done, size
    cdef unsigned short* row
    cdef unsigned short further
    queue.resize(table.shape[1] + 1)
    with nogil:
        for robot in range(goals.shape[0]):
            row = &table[robot, 0]
            for slot in range(table.shape[1]):
                row[slot] = 65535
            row[goals[robot]], queue[0], done, size = 0, goals[robot], 0, 1
            while done < size:
                slot = queue[done]
                further = min(row[slot] + 1, 65534)
                done += 1
                for k in range(first[slot], first[slot + 1]):
                    if row[heads[k]] == 65535:
                        row[heads[k]] = further
                        queue[size] = heads[k]
                        size += 1


cdef class Search:
    """A depth-first search that can be run a little at a time."""

    cdef Pibt pibt
    cdef readonly int count
    cdef vector[Node] nodes
    cdef vector[vector[int]] arrangements  # each node's slots
    cdef vector[vector[float]] priorities
    cdef vector[int] stack
    cdef unordered_map[unsigned long long, int] known
    cdef vector[pair[float, int]] order
    cdef int best
    cdef readonly long long remaining  # the best node's sum of distances; 0 when solved
    cdef readonly long long tries, tries_at_best

    def __init__(self, Pibt pibt, const int[::1] starts):
        cdef vector[int] slots
        slots.assign(&starts[0], &starts[0] + starts.shape[0])
        self.pibt, self.count, self.remaining = pibt, starts.shape[0], -1
        self.visit(slots, -1)

    @property
    def exhausted(self):
        """Whether every arrangement that can be reached has been tried."""
        return self.stack.empty()

    @property
    def size(self):
        """How many arrangements are stored."""
        return self.nodes.size()

    cdef void visit(self, vector[int]& slots, int parent) noexcept nogil:
        cdef unsigned long long code = 0
        cdef long long remaining = 0
        cdef int robot, node, twin = -1, distance
        for robot in range(self.count):
            code = (code ^ (code >> 29) ^ slots[robot]) * 0x9E3779B97F4A7C15ULL
        found = self.known.find(code)
        if found != self.known.end():
            twin = node = dereference(found).second
            while node >= 0:
                if self.arrangements[node] == slots:
                    self.stack.push_back(node)
                    return
                node = self.nodes[node].twin
        node = self.known[code] = self.nodes.size()
        self.nodes.push_back(Node(parent, twin, 0, 0))
        self.stack.push_back(node)
        self.arrangements.push_back(slots)
        self.priorities.resize(node + 1)
        self.priorities[node].resize(self.count)
        for robot in range(self.count):
            distance = self.pibt.distance[robot, slots[robot]]
            remaining += distance
            if parent < 0:
                self.priorities[node][robot] = distance / 1000.0
            elif distance:
                self.priorities[node][robot] = self.priorities[parent][robot] + 1
            else:
                self.priorities[node][robot] = self.pibt.random() / 1000
        if self.remaining < 0 or remaining < self.remaining:
            self.best, self.remaining, self.tries_at_best = node, remaining, self.tries

    cdef bint force(self, int node) noexcept nogil:
        """Claims the slots of the node's next choice, and counts on; false if they clash."""
        cdef unsigned long long digits = self.nodes[node].choice
        cdef int k, robot, here, options, option
        cdef bint legal = True, last = True
        for k in range(self.nodes[node].forced):
            robot = self.order[k].second
            here = self.pibt.now[robot]
            options = self.pibt.first[here + 1] - self.pibt.first[here] + 1
            last = last and <int>(digits % options) == options - 1
            option = (digits + node + robot) % options
            digits //= options
            legal = legal and self.pibt.claim(
                robot, self.pibt.heads[self.pibt.first[here] + option - 1] if option else here
            )
        self.nodes[node].forced += last
        self.nodes[node].choice = 0 if last else self.nodes[node].choice + 1
        return legal

    cdef void expand(self) noexcept nogil:
        cdef int k, robot, node = self.stack.back()
        if self.nodes[node].forced > self.count:
            self.stack.pop_back()
            return
        self.order.resize(self.count)
        for robot in range(self.count):
            self.order[robot].first, self.order[robot].second = -self.priorities[node][robot], robot
        sort(self.order.begin(), self.order.end())
        self.pibt.begin(self.arrangements[node].data())
        if self.pibt.guidance is not None:
            self.pibt.guidance.update(self.pibt.now.data())
        if not self.force(node):
            return
        for k in range(self.count):
            robot = self.order[k].second
            self.pibt.failures = 0
            if self.pibt.next[robot] < 0 and not self.pibt.decide(robot, -1, 0):
                return
            if self.pibt.failures > FULL_ROOM:
                # It pushes at a room with no vacancy: those inside must come out first.
                self.priorities[node][robot] = 0
        self.pibt.hold_at_corners()
        self.visit(self.pibt.next, node)

    def run(self, long long tries):
        """Tries that many successors, or fewer if the search ends."""
        with nogil:
            while tries and self.remaining and not self.stack.empty():
                tries -= 1
                self.tries += 1
                self.expand()

    cdef void write_step(self, int node, vector[int]& moves) noexcept nogil:
        """Appends the moves from the node's parent to it, each chain head first."""
        cdef int robot, mover, slot, k, ring
        cdef vector[int] chain
        self.pibt.begin(self.arrangements[self.nodes[node].parent].data())
        cdef vector[int] target = self.arrangements[node]
        for robot in range(self.count):
            chain.clear()
            mover = robot
            while mover >= 0 and target[mover] != self.pibt.now[mover]:
                chain.push_back(self.pibt.now[mover])
                slot, target[mover] = target[mover], self.pibt.now[mover]
                mover = self.pibt.occupant[slot]
            if chain.empty():
                continue
            if mover != robot:
                chain.push_back(slot)
                for k in range(<int>chain.size() - 1, 0, -1):
                    write(moves, slide, chain[k - 1], chain[k])
                continue
            self.pibt.cycle = chain
            ring = self.pibt.ring_turn()
            if ring:
                write(moves, turn, abs(ring) - 1, 1 if ring > 0 else -1)
                continue
            for k in range(<int>chain.size()):
                write(moves, cycle, chain[k], chain[(k + 1) % chain.size()])

    def result(self):
        """The moves to the best arrangement found, and that arrangement."""
        cdef vector[int] way, moves
        cdef int node = self.best
        with nogil:
            while self.nodes[node].parent >= 0:
                way.push_back(node)
                node = self.nodes[node].parent
            reverse(way.begin(), way.end())
            for node in way:
                self.write_step(node, moves)
        return int_array(moves).reshape(-1, 3), int_array(self.arrangements[self.best])


cdef inline void write(vector[int]& moves, int kind, int a, int b) noexcept nogil:
    moves.push_back(kind)
    moves.push_back(a)
    moves.push_back(b)
