"""One robot's best way among the others: safe-interval search (SIPP) with any-angle moves.

A state is a roadmap node during one safe interval, in which nobody comes near it. A move may also
skip a state and come straight from its parent. Moves are tested only when their turn comes, and
one that meets a robot goes back in the queue, delayed just enough to let that robot pass.

Costs are times. A length counts as the time that the robot needs to drive it.
"""

from libc.math cimport INFINITY
from libcpp.algorithm cimport reverse, sort
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Segment, Vec, Waypoint, as_points, delay_to_follow, norm, segment_between, track_array,
    waypoint,
)
from mpp_planner.refinement.reservations cimport FOREVER, NOTHING, PARKED, ReservationTable
from mpp_planner.refinement.turns cimport costly_turn
from mpp_planner.workspace.geodesics cimport Geodesics

from mpp_planner.model import tolerances

cdef double INSTANT = tolerances.SEARCH_INSTANT
cdef double CORNER = 0.1  # what a corner costs, in radii
cdef double WORTH_REOPENING = 2  # in radii: how much sooner a state must be reached to count again
cdef double ROADMAP_EXCESS = 1.08  # roadmap distances are up to this much longer than true ones
cdef double EVICTION = 8  # the delay of a parked robot that makes way, beyond the time between
cdef double GREED = 1.1, GREED_GROWTH = 0.15  # the weight of the heuristic, and its growth
# A robot whose goal is free only late would dawdle, and then cross others' goals when they want
# to park. So moves are tried as if being early were worth this much, even where it gains nothing.
cdef double EARLINESS = 0.7
cdef int SHORTCUT_DELAYS = 2
cdef double PARTING_STEP = 0.25  # in radii


cdef struct State:
    int node, parent
    int sibling  # the previous state at the same node
    double departure  # from the parent
    double arrival, until
    double length  # so far, with corners and penalties


cdef struct Move:
    int source, node
    int skipped  # for a shortcut, the state to come from if it fails; else -1
    int delays  # how many more a shortcut may suffer; -1 for a roadmap edge
    double departure
    double penalty  # for the parked robots in its way, once it has been tested


cdef class IntervalSearch:
    """Plans on a roadmap around `reservations`. A track costs its arrival time plus its length.

    Set `radius`, `pace` (the time for a unit of length) and `turn_time` (that lost for a radian)
    to those of the robot to be planned. `tested` counts the moves of all searches.
    A search weighs the heuristic more after testing `patience` moves, and gives up after `effort`.
    Given `penalties`, a track may run through parked robots, and pays each one's penalty for every
    unit of time by which that delays it.
    """

    cdef public double radius, pace, turn_time
    cdef readonly long long tested
    cdef ReservationTable reservations
    cdef Geodesics roadmap
    cdef vector[Vec] points  # the roadmap's nodes, then the start and the goal
    cdef vector[int] latest  # each node's newest state
    cdef vector[char] sees_goal
    cdef vector[int] near_start, near_goal
    cdef vector[State] states
    cdef vector[Move] moves
    cdef priority_queue[pair[float, int]] queue
    cdef const float* to_goal  # NULL while looking for a place to park
    cdef const unsigned char* may_park  # at each node, and last at the start
    cdef int start, goal
    cdef double goal_free, dwell, bound, greed
    cdef const double* penalties
    cdef vector[int] parked

    def __init__(self, ReservationTable reservations, Geodesics roadmap):
        self.reservations, self.roadmap, self.points = reservations, roadmap, roadmap.nodes.points
        self.radius = self.pace = 1
        self.start, self.goal = self.points.size(), self.points.size() + 1
        self.points.resize(self.goal + 1)
        self.latest.assign(self.goal + 1, -1)
        self.sees_goal.assign(self.goal + 1, False)

    cdef inline double time_left(self, int node) noexcept nogil:
        return 0 if self.to_goal == NULL or node == self.goal else self.to_goal[node] * self.pace

    cdef double first_new_arrival(self, int node, double arrival) noexcept nogil:
        """The soonest time from `arrival` on that no state at the node already covers."""
        cdef int k = self.latest[node]
        cdef double lead = WORTH_REOPENING * self.radius * self.pace
        while k >= 0 and arrival < FOREVER / 2:
            if self.states[k].arrival - lead <= arrival <= self.states[k].until:
                arrival, k = self.states[k].until + INSTANT, self.latest[node]
            else:
                k = self.states[k].sibling
        return arrival

    cdef void offer(self, Move move) noexcept nogil:
        """Queues a move at its first useful departure."""
        cdef State* source = &self.states[move.source]
        cdef double length = norm(self.points[move.node] - self.points[source.node]) * self.pace
        cdef double arrival = move.departure + length, left = self.time_left(move.node), useful
        cdef pair[float, int] entry
        if move.node == self.goal:
            useful = max(arrival, self.goal_free)
        else:
            useful = self.first_new_arrival(move.node, arrival)
        if useful > arrival or length < INSTANT:
            self.fall_back(&move)
            move.departure, move.penalty = max(useful - length, source.arrival + INSTANT), 0
        if move.departure > source.until or useful >= FOREVER / 2 or length < INSTANT:
            return
        length += source.length + move.penalty
        if max(useful + left / ROADMAP_EXCESS, self.goal_free) + length + left / ROADMAP_EXCESS \
                >= self.bound:
            return
        left *= self.greed
        entry.first = -(max(useful + left, self.goal_free) + length + left + 0.01 * useful)
        entry.first -= EARLINESS * (useful + left)
        entry.second = self.moves.size()
        self.queue.push(entry)
        self.moves.push_back(move)

    cdef void grow_greedier(self) noexcept nogil:
        """Weighs the heuristic more, so that a long search ends with a worse track."""
        cdef vector[pair[float, int]] entries
        cdef double more = self.greed * GREED_GROWTH
        self.greed += more
        while not self.queue.empty():
            entries.push_back(self.queue.top())
            self.queue.pop()
        for entry in entries:
            entry.first -= (2 + EARLINESS) * more * self.time_left(self.moves[entry.second].node)
            self.queue.push(entry)

    cdef void fall_back(self, Move* move) noexcept nogil:
        """Queues the roadmap edge that a shortcut replaced, now that the shortcut is in trouble."""
        cdef int skipped = move.skipped
        move.skipped = -1
        if skipped >= 0:
            self.offer(Move(skipped, move.node, -1, -1, self.states[skipped].arrival, 0))

    cdef void offer_from(self, int state, int node) noexcept nogil:
        cdef int parent = self.states[state].parent
        if parent < 0 or self.greed > GREED:  # in heavy traffic, most shortcuts fail
            self.offer(Move(state, node, -1, -1, self.states[state].arrival, 0))
        else:
            self.offer(Move(parent, node, state, SHORTCUT_DELAYS, self.states[state].departure, 0))

    cdef inline double safe_until(self, int node, double t) noexcept nogil:
        return self.reservations.free_until(
            self.points[node], self.radius, t, self.penalties != NULL
        )

    cdef void add_state(self, Move move, double arrival, double length) noexcept nogil:
        cdef int k, node = move.node, state = self.states.size()
        cdef double until = self.safe_until(node, arrival)
        self.states.push_back(
            State(node, move.source, self.latest[node], move.departure, arrival, until, length)
        )
        self.latest[node] = state
        if node == self.start:
            for k in self.near_start:
                self.offer_from(state, k)
            if self.to_goal != NULL:
                self.offer(Move(state, self.goal, -1, SHORTCUT_DELAYS, arrival, 0))
        elif node != self.goal:
            for k in range(self.roadmap.first[node], self.roadmap.first[node + 1]):
                self.offer_from(state, self.roadmap.heads[k])
            if self.sees_goal[node]:
                self.offer_from(state, self.goal)

    cdef double penalty_for(self, const Segment* segment) noexcept nogil:
        """What it costs the `parked` robots to keep off their places until the segment is past."""
        cdef double penalty = 0, when, distance
        cdef int index, previous = -1
        cdef bint already_paid
        sort(self.parked.begin(), self.parked.end())
        for index in self.parked:
            other = &self.reservations.segments[index]
            distance = norm(other.start - segment.start)
            already_paid = other.begin < segment.begin and distance < self.radius + other.radius
            if index != previous and not already_paid:
                when = min(segment.begin + distance * self.pace - other.begin, self.longest_wait())
                penalty += self.penalties[other.robot] * (EVICTION + max(when, 0.0))
            previous = index
        return penalty

    cdef inline double longest_wait(self) noexcept nogil:
        """A robot evicted from its goal waits to return; in a running fleet it only steps aside."""
        return INFINITY if self.dwell == INFINITY else 0

    cdef bint has_parked(self) noexcept nogil:
        """Whether the newest state is at a parking place that nobody will come near."""
        return self.to_goal == NULL and self.states.back().until >= FOREVER \
            and self.may_park[self.states.back().node]

    cdef bint attempt(self, Move move) noexcept nogil:
        """Tests a move; true if it ends the search."""
        cdef Vec a = self.points[self.states[move.source].node], b = self.points[move.node]
        cdef Vec before
        cdef double length = norm(b - a) * self.pace, arrival = move.departure + length, until
        if move.node != self.goal and self.first_new_arrival(move.node, arrival) > arrival:
            if move.delays < 0:
                self.offer(move)
            else:
                self.fall_back(&move)
            return False
        if move.delays == SHORTCUT_DELAYS and not self.roadmap.walls.passable(a, b):
            self.fall_back(&move)
            return False
        cdef Segment segment = segment_between(
            waypoint(move.departure, a), waypoint(arrival, b), -1, self.radius
        )
        self.parked.clear()
        cdef const Segment* other = self.reservations.hit(
            &segment, NOTHING if self.penalties == NULL else PARKED, &self.parked
        )
        if other != NULL:
            self.fall_back(&move)
            if move.delays != 0:
                move.delays -= move.delays > 0
                move.departure += INSTANT + max(
                    delay_to_follow(&segment, other, self.radius + other.radius), 0.0
                )
                self.offer(move)
            return False
        if move.penalty == 0 and not self.parked.empty():
            move.penalty = self.penalty_for(&segment)
            if move.penalty > 0:
                self.fall_back(&move)
                self.offer(move)
                return False
        if move.node == self.goal and self.dwell < INFINITY:
            until = self.safe_until(self.goal, arrival)
            if until < arrival + self.dwell:
                self.goal_free = max(self.goal_free, until + 2 * INSTANT)
                self.skip_past(&move, arrival, until)
                self.offer(move)
                return False
        length += CORNER * self.radius * self.pace + move.penalty
        parent = self.states[move.source].parent
        if self.turn_time and parent >= 0:  # it delays the arrival, and is driving time too
            before = self.points[self.states[parent].node]
            length += 2 * self.turn_time * costly_turn(a - before, b - a)
        self.add_state(move, arrival, self.states[move.source].length + length)
        if move.node == self.goal or self.has_parked():
            return True
        if self.states.back().until < FOREVER:  # the node's next safe interval may serve better
            self.fall_back(&move)
            if move.delays < 0:
                self.skip_past(&move, arrival, self.states.back().until)
                self.offer(move)
        return False

    cdef inline void skip_past(self, Move* move, double arrival, double until) noexcept nogil:
        """Delays a move whose end is not safe for any time at all.

        That happens while it parts from a robot that it began too close to. No conflict then says
        how long to wait, and it would be tried again at every instant.
        """
        if until <= arrival:
            move.departure += PARTING_STEP * self.radius * self.pace

    cdef void reset(self, Vec start, Vec goal) noexcept nogil:
        for state in self.states:
            self.latest[state.node] = -1
        for node in self.near_goal:
            self.sees_goal[node] = False
        self.states.clear()
        self.moves.clear()
        self.near_goal.clear()
        self.queue = priority_queue[pair[float, int]]()
        self.points[self.start], self.points[self.goal], self.greed = start, goal, GREED
        self.roadmap.entries(start, self.near_start)
        if self.to_goal != NULL:
            self.roadmap.entries(goal, self.near_goal)
        for node in self.near_goal:
            self.sees_goal[node] = True

    cdef vector[Waypoint] way_back(self) noexcept nogil:
        cdef vector[Waypoint] track
        cdef State state = self.states.back(), parent
        while state.parent >= 0:
            parent = self.states[state.parent]
            track.push_back(waypoint(state.arrival, self.points[state.node]))
            if state.departure > parent.arrival:
                track.push_back(waypoint(state.departure, self.points[parent.node]))
            state = parent
        track.push_back(waypoint(state.arrival, self.points[self.start]))
        reverse(track.begin(), track.end())
        return track

    cdef object run(
        self, Vec start, Vec goal, double begin, int patience, int effort,
        const double[::1] penalties,
    ):
        cdef vector[Waypoint] track
        cdef bint found
        cdef int move, tested = 0
        self.penalties = NULL
        if penalties is not None:
            self.penalties = &penalties[0]
        with nogil:
            self.reset(start, goal)
            self.add_state(Move(-1, self.start, -1, -1, begin, 0), begin, 0)
            found = self.has_parked() or (
                self.to_goal != NULL and norm(goal - start) == 0 and self.goal_free <= begin
            )
            while not found and tested < effort and not self.queue.empty():
                tested += 1
                if tested == patience:
                    self.grow_greedier()
                    patience += patience // 2
                move = self.queue.top().second
                self.queue.pop()
                found = self.attempt(self.moves[move])
            if found:
                track = self.way_back()
        self.tested += tested
        return track_array(track) if found else None

    def plan(
        self, const double[:, ::1] ends, const float[::1] to_goal, double bound, int patience,
        int effort, const double[::1] penalties=None, double begin=0, double dwell=INFINITY,
        double not_before=0,
    ):
        """A track from ends[0] at `begin` to ends[1] that costs under `bound`, or None.

        `to_goal` estimates each node's distance. The robot arrives at `not_before` or later, and
        can then stay for `dwell`.
        """
        cdef Vec start = as_points(ends)[0], goal = as_points(ends)[1]
        self.to_goal, self.bound, self.dwell, self.goal_free = &to_goal[0], bound, dwell, not_before
        if dwell == INFINITY:
            self.goal_free = max(not_before, self.reservations.free_from(goal, self.radius))
        return self.run(start, goal, begin, patience, effort, penalties)

    def park(
        self, const double[:, ::1] start, double begin, const unsigned char[::1] may_park,
        int effort, const double[::1] penalties=None,
    ):
        """A track from start[0] at `begin` to the nearest place to stay for good, or None.

        `may_park` has a flag for each node, and a last one for the start.
        """
        self.to_goal = NULL
        self.may_park = &may_park[0]
        self.bound, self.dwell, self.goal_free = INFINITY, 0, 0
        return self.run(as_points(start)[0], as_points(start)[0], begin, effort, effort, penalties)
