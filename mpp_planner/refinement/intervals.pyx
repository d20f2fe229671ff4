"""One robot's best way through traffic: safe-interval search (SIPP) with any-angle moves.

A state is a roadmap node during one stretch of time in which nobody comes near it. A move may
also skip a state and come straight from its parent. Moves are tested only when their turn comes,
and one that meets a robot goes back in the queue, delayed just enough to let that robot pass.
"""

from libcpp.algorithm cimport reverse, sort
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Stroke, Vec, Waypoint, as_points, delay_to_follow, norm, stroke_between, track_array, waypoint,
)
from mpp_planner.refinement.traffic cimport FOREVER, NOTHING, PARKED, Traffic
from mpp_planner.workspace.geodesics cimport Geodesics

cdef double INSTANT = 1e-5
cdef double CORNER = 0.1  # what a corner costs, as length
cdef double WORTH_REOPENING = 2  # how much sooner a state must be reached to count again
cdef double ROADMAP_EXCESS = 1.08  # roadmap distances are up to this much longer than true ones
cdef double EVICTION = 8  # the delay of a parked robot that makes way, beyond the time between
cdef double GREED = 1.1, GREED_GROWTH = 0.15  # the factor on the distance left
# A robot whose goal is free only late would dawdle, and then cross others' goals when they want
# to park. So moves are tried as if being early were worth this much, even where it gains nothing.
cdef double HASTE = 0.7
cdef int SHORTCUT_DELAYS = 2


cdef struct State:
    int node, parent
    int sibling  # the previous state at the same node
    double departure  # from the parent
    double arrival, until
    double length  # so far, with corners and tolls


cdef struct Move:
    int source, node
    int skipped  # for a shortcut, the state to come from if it fails; else -1
    int delays  # how many more a shortcut may suffer; -1 for a roadmap edge
    double departure
    double toll  # for the parked robots in its way, once it has been tested


cdef class IntervalSearch:
    """Plans on a roadmap through `traffic`. A track costs its arrival time plus its length."""

    cdef Traffic traffic
    cdef Geodesics roadmap
    cdef vector[Vec] points  # the roadmap's nodes, then the start and the goal
    cdef vector[int] latest  # each node's newest state
    cdef vector[char] sees_goal
    cdef vector[int] near_start, near_goal
    cdef vector[State] states
    cdef vector[Move] moves
    cdef priority_queue[pair[float, int]] queue
    cdef const float* to_goal
    cdef int start, goal
    cdef double goal_free, bound, greed
    cdef const double* tolls
    cdef vector[int] parked

    def __init__(self, Traffic traffic, Geodesics roadmap):
        self.traffic, self.roadmap, self.points = traffic, roadmap, roadmap.nodes.points
        self.start, self.goal = self.points.size(), self.points.size() + 1
        self.points.resize(self.goal + 1)
        self.latest.assign(self.goal + 1, -1)
        self.sees_goal.assign(self.goal + 1, False)

    cdef double first_new_arrival(self, int node, double arrival) noexcept nogil:
        """The soonest time from `arrival` on that no state at the node already covers."""
        cdef int k = self.latest[node]
        while k >= 0 and arrival < FOREVER / 2:
            if self.states[k].arrival - WORTH_REOPENING <= arrival <= self.states[k].until:
                arrival, k = self.states[k].until + INSTANT, self.latest[node]
            else:
                k = self.states[k].sibling
        return arrival

    cdef void offer(self, Move move) noexcept nogil:
        """Queues a move at its first useful departure."""
        cdef State* source = &self.states[move.source]
        cdef double length = norm(self.points[move.node] - self.points[source.node])
        cdef double arrival = move.departure + length, left = 0, useful
        cdef pair[float, int] entry
        if move.node == self.goal:
            useful = max(arrival, self.goal_free)
        else:
            useful, left = self.first_new_arrival(move.node, arrival), self.to_goal[move.node]
        if useful > arrival or length < INSTANT:
            self.fall_back(&move)
            move.departure, move.toll = max(useful - length, source.arrival + INSTANT), 0
        if move.departure > source.until or useful >= FOREVER / 2 or length < INSTANT:
            return
        length += source.length + move.toll
        if max(useful + left / ROADMAP_EXCESS, self.goal_free) + length + left / ROADMAP_EXCESS \
                >= self.bound:
            return
        left *= self.greed
        entry.first = -(max(useful + left, self.goal_free) + length + left + 0.01 * useful)
        entry.first -= HASTE * (useful + left)
        entry.second = self.moves.size()
        self.queue.push(entry)
        self.moves.push_back(move)

    cdef void grow_greedier(self) noexcept nogil:
        """Leans harder on the distance left, so that a long search ends with a worse track."""
        cdef vector[pair[float, int]] entries
        cdef double more = self.greed * GREED_GROWTH
        self.greed += more
        while not self.queue.empty():
            entries.push_back(self.queue.top())
            self.queue.pop()
        for entry in entries:
            if self.moves[entry.second].node != self.goal:
                entry.first -= (2 + HASTE) * more * self.to_goal[self.moves[entry.second].node]
            self.queue.push(entry)

    cdef void fall_back(self, Move* move) noexcept nogil:
        """A shortcut has met trouble: the edge that it replaced gets its turn too."""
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

    cdef void add_state(self, Move move, double arrival, double length) noexcept nogil:
        cdef int k, node = move.node, state = self.states.size()
        cdef double until = self.traffic.free_until(self.points[node], arrival, self.tolls != NULL)
        self.states.push_back(
            State(node, move.source, self.latest[node], move.departure, arrival, until, length)
        )
        self.latest[node] = state
        if node == self.start:
            for k in self.near_start:
                self.offer_from(state, k)
            self.offer(Move(state, self.goal, -1, SHORTCUT_DELAYS, 0, 0))
        elif node != self.goal:
            for k in range(self.roadmap.first[node], self.roadmap.first[node + 1]):
                self.offer_from(state, self.roadmap.heads[k])
            if self.sees_goal[node]:
                self.offer_from(state, self.goal)

    cdef double toll_for(self, const Stroke* stroke) noexcept nogil:
        """What it costs the `parked` robots to keep off their goals until the stroke has passed."""
        cdef double toll = 0, when
        cdef int index, previous = -1
        cdef bint already_paid
        sort(self.parked.begin(), self.parked.end())
        for index in self.parked:
            other = &self.traffic.strokes[index]
            already_paid = other.begin < stroke.begin and norm(other.start - stroke.start) < 2
            if index != previous and not already_paid:
                when = stroke.begin + norm(other.start - stroke.start)
                toll += self.tolls[other.robot] * (EVICTION + max(when - other.begin, 0.0))
            previous = index
        return toll

    cdef bint attempt(self, Move move) noexcept nogil:
        """Tests a move; true if it has reached the goal for good."""
        cdef Vec a = self.points[self.states[move.source].node], b = self.points[move.node]
        cdef double length = norm(b - a), arrival = move.departure + length
        if move.node != self.goal and self.first_new_arrival(move.node, arrival) > arrival:
            if move.delays < 0:
                self.offer(move)
            else:
                self.fall_back(&move)
            return False
        if move.delays == SHORTCUT_DELAYS and not self.roadmap.walls.passable(a, b):
            self.fall_back(&move)
            return False
        cdef Stroke stroke = stroke_between(waypoint(move.departure, a), waypoint(arrival, b), -1)
        self.parked.clear()
        cdef const Stroke* other = self.traffic.hit(
            &stroke, NOTHING if self.tolls == NULL else PARKED, &self.parked
        )
        if other != NULL:
            self.fall_back(&move)
            if move.delays != 0:
                move.delays -= move.delays > 0
                move.departure += max(delay_to_follow(&stroke, other, 2), 0.0) + INSTANT
                self.offer(move)
            return False
        if move.toll == 0 and not self.parked.empty():
            move.toll = self.toll_for(&stroke)
            if move.toll > 0:
                self.fall_back(&move)
                self.offer(move)
                return False
        self.add_state(move, arrival, self.states[move.source].length + length + CORNER + move.toll)
        if move.node == self.goal:
            return True
        if self.states.back().until < FOREVER:  # the node's next free stretch may serve better
            self.fall_back(&move)
            if move.delays < 0:
                self.offer(move)
        return False

    cdef void reset(self, Vec start, Vec goal) noexcept nogil:
        for state in self.states:
            self.latest[state.node] = -1
        for node in self.near_goal:
            self.sees_goal[node] = False
        self.states.clear()
        self.moves.clear()
        self.queue = priority_queue[pair[float, int]]()
        self.points[self.start], self.points[self.goal] = start, goal
        self.roadmap.entries(start, self.near_start)
        self.roadmap.entries(goal, self.near_goal)
        for node in self.near_goal:
            self.sees_goal[node] = True
        self.goal_free = self.traffic.free_from(goal)

    cdef vector[Waypoint] way_back(self) noexcept nogil:
        cdef vector[Waypoint] track
        cdef State state = self.states.back(), parent
        while state.parent >= 0:
            parent = self.states[state.parent]
            track.push_back(waypoint(state.arrival, self.points[state.node]))
            if state.departure > parent.arrival:
                track.push_back(waypoint(state.departure, self.points[parent.node]))
            state = parent
        track.push_back(waypoint(0, self.points[self.start]))
        reverse(track.begin(), track.end())
        return track

    def plan(
        self, const double[:, ::1] ends, const float[::1] to_goal, double bound, int patience,
        int effort, const double[::1] tolls=None,
    ):
        """A track from ends[0] to ends[1] that costs under `bound`, or None.

        `to_goal` estimates each node's distance. The search grows greedier after testing
        `patience` moves, and gives up after `effort`. Given `tolls`, the track may run through
        parked robots, and pays each one's toll for every unit of time by which that delays it.
        """
        cdef Vec start = as_points(ends)[0], goal = as_points(ends)[1]
        cdef vector[Waypoint] track
        cdef bint found
        cdef int move, tested = 0
        self.tolls = NULL
        if tolls is not None:
            self.tolls = &tolls[0]
        with nogil:
            self.to_goal, self.bound, self.greed = &to_goal[0], bound, GREED
            self.reset(start, goal)
            self.add_state(Move(-1, self.start, -1, -1, 0, 0), 0, 0)
            found = norm(goal - start) == 0 and self.goal_free == 0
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
        return track_array(track) if found else None
