"""PIBT (Okumura et al. 2022): one step for all robots, by pushing in order of priority.

A chain of pushes that ends in a vacancy can always be carried out, head first. A closed cycle
must move all at once, so it is allowed only where the geometry lets it.
"""

from libcpp.algorithm cimport reverse, sort

from mpp_planner.model.geometry cimport EPS, Vec, as_points, square_to_segment, vec
from mpp_planner.routing.guidance cimport is_sharp

cdef int DEEPEST = 2000  # pushes in one chain, which bounds the stack
cdef int LONGEST_LANE = 1000


cdef bint cheaper(const Option& a, const Option& b) noexcept nogil:
    return a.cost < b.cost


cdef class Pibt:
    """`turns` holds, for each directed edge along a ring, plus or minus (its loop + 1)."""

    def __init__(
        self, slots, first, heads, straight, turns, ring_sizes, distance, goals, style, seed,
        guidance=None,
    ):
        cdef const double[:, ::1] places = slots
        self.keep_alive, self.places = slots, as_points(places)
        self.first, self.heads, self.straight, self.turns = first, heads, straight, turns
        self.ring_sizes, self.distance, self.goals = ring_sizes, distance, goals
        self.push_cost, self.depth_cost, self.hindrance_cost, self.turn_cost = style
        self.count, self.state, self.guidance = len(goals), seed, guidance
        self.vacancy.assign(len(slots), 0)
        self.now.assign(self.count, 0)
        self.next.assign(self.count, -1)
        self.previous.assign(self.count, -1)
        self.occupant.assign(len(slots), -1)
        self.claimant.assign(len(slots), -1)

    cdef double random(self) noexcept nogil:
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.state >> 11) / 9007199254740992.0

    cdef void begin(self, const int* slots) noexcept nogil:
        """Starts a step from these slots, with nothing decided."""
        cdef int robot
        for robot in range(self.count):
            self.occupant[self.now[robot]] = -1
            if self.next[robot] >= 0:
                self.claimant[self.next[robot]] = -1
        for robot in range(self.count):
            self.now[robot], self.next[robot] = slots[robot], -1
            self.occupant[slots[robot]] = robot
        if self.depth_cost:
            self.find_vacancies()

    cdef void find_vacancies(self) noexcept nogil:
        """Sets each occupied slot's number of links from an empty one."""
        cdef int robot, slot, k
        cdef size_t done = 0
        self.queue.clear()
        for robot in range(self.count):
            slot = self.now[robot]
            self.vacancy[slot] = 0
            for k in range(self.first[slot], self.first[slot + 1]):
                if self.occupant[self.heads[k]] < 0:
                    self.vacancy[slot] = 1
            if self.vacancy[slot]:
                self.queue.push_back(slot)
        while done < self.queue.size():
            slot = self.queue[done]
            done += 1
            for k in range(self.first[slot], self.first[slot + 1]):
                if self.occupant[self.heads[k]] >= 0 and not self.vacancy[self.heads[k]]:
                    self.vacancy[self.heads[k]] = self.vacancy[slot] + 1
                    self.queue.push_back(self.heads[k])

    cdef bint claim(self, int robot, int slot) noexcept nogil:
        """Reserves the robot's next slot, unless it is taken or closes an unsafe cycle."""
        if self.claimant[slot] >= 0:
            return False
        if slot != self.now[robot] and self.closes_cycle(robot, slot) and not self.cycle_is_safe():
            return False
        self.next[robot], self.claimant[slot] = slot, robot
        return True

    cdef bint decide(self, int robot, int pusher, int depth) noexcept nogil:
        """Gives the robot its next slot; false if it could only stay."""
        cdef size_t k, base = self.options.size()
        cdef int slot, other, here = self.now[robot], passing
        cdef bint moved = False
        self.rank(robot, pusher)
        passing = self.robot_to_pass(robot, self.options[base].slot)
        if passing >= 0:  # back out of the lane, and draw the other robot along
            reverse(self.options.begin() + base, self.options.end())
        elif self.guidance is not None:
            self.follow_guidance(robot, base)
        for k in range(base, self.options.size() if depth < DEEPEST else base):
            slot = self.options[k].slot
            self.next[robot] = -1
            if not self.claim(robot, slot):
                continue
            other = self.occupant[slot]
            if other < 0 or self.next[other] >= 0 or self.decide(other, robot, depth + 1):
                if k == base and passing >= 0 and self.next[passing] < 0:
                    self.claim(passing, here)
                moved = True
                break
        self.options.resize(base)
        if not moved:
            self.next[robot], self.claimant[here] = here, robot
            self.failures += 1
        return moved

    cdef void rank(self, int robot, int pusher) noexcept nogil:
        """Appends the robot's options, best first. Costs are in links."""
        cdef size_t base = self.options.size()
        cdef int k, slot, other, here = self.now[robot]
        cdef double extra
        self.options.push_back(Option(self.distance[robot, here], here))
        for k in range(self.first[here], self.first[here + 1]):
            slot, other = self.heads[k], self.occupant[self.heads[k]]
            extra = 0.05 * self.random()
            if other >= 0 and self.next[other] < 0:
                extra += self.push_cost + self.depth_cost * self.vacancy[slot]
            if pusher < 0:
                extra /= 1 + extra  # left to itself, a robot always prefers progress
            else:
                if self.distance[pusher, slot] < self.distance[pusher, here]:
                    extra += self.hindrance_cost
                if is_sharp(self.places, self.now[pusher], here, slot):
                    extra += self.turn_cost
            self.options.push_back(Option(self.distance[robot, slot] + extra, slot))
        sort(self.options.begin() + base, self.options.end(), cheaper)

    cdef void follow_guidance(self, int robot, size_t base) noexcept nogil:
        """Moves the guide path's next slot to the front of the options that begin at `base`."""
        cdef size_t k
        for k in range(self.options.size() - 1, base, -1):
            if self.options[k].slot == self.guidance.next_slot(robot):
                self.options[k], self.options[k - 1] = self.options[k - 1], self.options[k]

    cdef void hold_at_corners(self) noexcept nogil:
        """Keeps back the robots that would follow another into a sharp turn, and all behind them.

        They could only go once it has gone, and a step should take no longer than one move.
        """
        cdef int robot, follower, slot
        cdef bint in_a_lane
        for robot in range(self.count if self.turn_cost else 0):
            slot, follower = self.now[robot], self.claimant[self.now[robot]]
            if follower < 0 or follower == robot:
                continue
            if not is_sharp(self.places, self.now[follower], slot, self.next[robot]):
                continue
            in_a_lane = self.first[slot + 1] - self.first[slot] < 4  # where pulling must go on
            if in_a_lane or self.closes_cycle(follower, slot):
                continue
            self.claimant[slot] = -1
            while follower >= 0:
                slot = self.next[follower] = self.now[follower]
                self.claimant[slot], follower = follower, self.claimant[slot]

    cdef int edge(self, int tail, int head) noexcept nogil:
        cdef int k = self.first[tail]
        while self.heads[k] != head:
            k += 1
        return k

    cdef bint closes_cycle(self, int robot, int slot) noexcept nogil:
        """Whether the moves decided so far lead from `slot` back to the robot; sets `cycle`."""
        cdef int other = self.occupant[slot]
        self.cycle.assign(1, self.now[robot])
        while other >= 0 and other != robot:
            if self.next[other] < 0 or self.next[other] == slot:
                return False
            self.cycle.push_back(slot)
            slot = self.next[other]
            other = self.occupant[slot]
        return other == robot

    cdef int ring_turn(self) noexcept nogil:
        """The value in `turns` if `cycle` is a whole ring, else 0."""
        cdef int k, size = self.cycle.size()
        cdef int turn = self.turns[self.edge(self.cycle[size - 1], self.cycle[0])]
        if turn == 0 or self.ring_sizes[abs(turn) - 1] != size:
            return 0
        for k in range(size - 1):
            if self.turns[self.edge(self.cycle[k], self.cycle[k + 1])] != turn:
                return 0
        return turn

    cdef bint cycle_is_safe(self) noexcept nogil:
        cdef int i, j, apart, size = self.cycle.size()
        cdef Vec before, after
        if size < 3:
            return False
        if self.ring_turn():
            return True
        for i in range(size):
            if not self.straight[self.edge(self.cycle[i], self.cycle[(i + 1) % size])]:
                return False
        for apart in range(1, size // 2 + 1):
            for i in range(size):
                j = (i + apart) % size
                before, after = self.places[self.cycle[i]], self.places[self.cycle[(i + 1) % size]]
                before = before - self.places[self.cycle[j]]
                after = after - self.places[self.cycle[(j + 1) % size]]
                if square_to_segment(vec(0, 0), before, after) < (2 - EPS) * (2 - EPS):
                    return False
        return True

    cdef int exits(self, int slot, int behind, int* only) noexcept nogil:
        """How many ways lead on from a slot. A dead end with its owner in it is no way."""
        cdef int k, head, other, count = 0
        cdef bint dead_end
        for k in range(self.first[slot], self.first[slot + 1]):
            head, other = self.heads[k], self.occupant[self.heads[k]]
            dead_end = self.first[head + 1] - self.first[head] == 1
            if head != behind and not (dead_end and other >= 0 and self.goals[other] == head):
                count += 1
                only[0] = head
        return count

    cdef bint must_pass(self, int pusher, int pushed, int behind, int ahead) noexcept nogil:
        """Whether pushing on down the lane would only leave the two in the wrong order."""
        cdef int onward = 0, ways
        while self.distance[pusher, ahead] < self.distance[pusher, behind]:
            ways = self.exits(ahead, behind, &onward)
            if ways > 1:
                return False
            if ways == 0:
                break
            behind, ahead = ahead, onward
        return self.distance[pushed, behind] < self.distance[pushed, ahead] and (
            behind == self.goals[pusher]
            or self.distance[pusher, ahead] < self.distance[pusher, behind]
        )

    cdef int robot_to_pass(self, int robot, int wanted) noexcept nogil:
        """The neighbour that this robot must trade places with at a fork behind it, or -1."""
        cdef int k, ways, here = self.now[robot], other = self.occupant[wanted]
        cdef int found = -1, behind = wanted, ahead = here, onward = 0
        if wanted == here or self.exits(wanted, here, &onward) > 1:
            return -1
        if other >= 0 and self.next[other] < 0 and self.must_pass(robot, other, here, wanted):
            found = other
        for k in range(self.first[here], self.first[here + 1]):
            other = self.occupant[self.heads[k]]
            if found < 0 and other >= 0 and self.heads[k] != wanted:
                if self.must_pass(other, robot, here, wanted):
                    found = other
        for _ in range(LONGEST_LANE if found >= 0 else 0):
            ways = self.exits(ahead, behind, &onward)
            if ways != 1:
                return found if ways > 1 else -1
            behind, ahead = ahead, onward
        return -1
