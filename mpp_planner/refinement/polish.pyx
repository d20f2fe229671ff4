"""Local improvement of one timed path among the others: fewer, gentler corners, less waiting."""

from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Segment, Vec, Waypoint, norm, square, segment_between, towards, track_array, vec, waypoint,
)
from mpp_planner.refinement.reservations cimport NOTHING, ReservationTable
from mpp_planner.refinement.turns cimport costly_turn
from mpp_planner.workspace.walls cimport Walls

from mpp_planner.model import tolerances

cdef double INSTANT = tolerances.POLISH_INSTANT
cdef double WORTHWHILE = 0.01  # the least gain in length or time that is worth a test
cdef double WORTH_A_CORNER = 0.12
cdef int HALVINGS = 3
cdef int LOOK_AHEAD = 12  # the longest rest of a path that is tried earlier as a whole


cdef inline double detour(Vec a, Vec b, Vec c) noexcept nogil:
    return norm(b - a) + norm(c - b) - norm(c - a)


cdef class Polisher:
    """Tests every change against the walls and `reservations`, which must not hold this robot.

    Set `radius` and `pace` as for IntervalSearch.
    """

    cdef public double radius, pace
    cdef ReservationTable reservations
    cdef Walls walls
    cdef vector[Waypoint] path
    cdef double goal_free

    def __init__(self, ReservationTable reservations, Walls walls):
        self.reservations, self.walls = reservations, walls
        self.radius = self.pace = 1

    cdef bint unhindered(self, Waypoint a, Waypoint b) noexcept nogil:
        if b.t - a.t < INSTANT or norm(b.at - a.at) * self.pace > (b.t - a.t) * (1 + 1e-10):
            return False
        cdef Segment segment = segment_between(a, b, -1, self.radius)
        return self.reservations.hit(&segment, NOTHING, NULL) == NULL

    cdef bint drivable(self, Waypoint a, Waypoint b) noexcept nogil:
        return self.unhindered(a, b) and self.walls.passable(a.at, b.at)

    cdef void skip_waypoints(self) noexcept nogil:
        cdef size_t k, kept = 1, size = self.path.size()
        for k in range(1, size):
            if k + 1 == size or not self.drivable(self.path[kept - 1], self.path[k + 1]):
                self.path[kept] = self.path[k]
                kept += 1
        self.path.resize(kept)
        while kept > 1 and square(self.path[kept - 1].at - self.path[kept - 2].at) == 0:
            kept -= 1
            self.path.pop_back()

    cdef void move_corner(self, size_t k, Waypoint target) noexcept nogil:
        """Moves waypoint k as far towards `target` as a few halvings find possible."""
        cdef Waypoint a = self.path[k - 1], b = self.path[k], c = self.path[k + 1], trial
        cdef double share = 0, step = 0.5
        for _ in range(HALVINGS + 2):
            trial = towards(b, target, share + step)
            if detour(a.at, self.path[k].at, c.at) - detour(a.at, trial.at, c.at) < WORTHWHILE:
                return
            if self.drivable(a, trial) and self.drivable(trial, c):
                self.path[k] = trial
                share += step
            step /= 2

    cdef void ease_corners(self) noexcept nogil:
        cdef size_t k
        cdef Waypoint a, c
        for k in range(1, self.path.size() - 1):
            a, c = self.path[k - 1], self.path[k + 1]
            self.move_corner(k, towards(a, c, (self.path[k].t - a.t) / (c.t - a.t)))
            self.move_corner(k, a)
            self.move_corner(k, c)

    cdef void cut_corners(self) noexcept nogil:
        """Makes two gentle corners of a sharp one, where that is clearly shorter."""
        cdef size_t k = 1
        cdef Waypoint a, b, c, before, after
        cdef double back, ahead, reach
        while k + 1 < self.path.size():
            a, b, c = self.path[k - 1], self.path[k], self.path[k + 1]
            back, ahead = norm(b.at - a.at), norm(c.at - b.at)
            reach = min(back, ahead, 8.0) / 2
            while reach > WORTH_A_CORNER / 2:
                before, after = towards(b, a, reach / back), towards(b, c, reach / ahead)
                if detour(before.at, b.at, after.at) < WORTH_A_CORNER:
                    break
                if self.drivable(before, after):
                    self.path[k] = after
                    self.path.insert(self.path.begin() + k, before)
                    k += 1
                    break
                reach /= 2
            k += 1

    cdef bint advance_rest(self, size_t k, double gain) noexcept nogil:
        """Makes waypoint k and all after it earlier by `gain`, if that is safe."""
        cdef size_t j
        cdef Waypoint a = self.path[k - 1], b
        if self.path.back().t - gain < self.goal_free:
            return False
        for j in range(k, self.path.size()):
            b = waypoint(self.path[j].t - gain, self.path[j].at)
            if not self.unhindered(a, b):
                return False
            a = b
        for j in range(k, self.path.size()):
            self.path[j].t -= gain
        return True

    cdef void remove_waits(self) noexcept nogil:
        cdef size_t k, size = self.path.size()
        cdef double gain
        cdef Waypoint a, sooner
        for k in range(1, size):
            a = self.path[k - 1]
            gain = self.path[k].t - a.t - max(norm(self.path[k].at - a.at) * self.pace, 2 * INSTANT)
            if k + 1 == size:
                gain = min(gain, self.path[k].t - self.goal_free - INSTANT)
            if gain < WORTHWHILE or (size - k <= <size_t>LOOK_AHEAD and self.advance_rest(k, gain)):
                continue
            for _ in range(HALVINGS):
                sooner = waypoint(self.path[k].t - gain, self.path[k].at)
                if self.unhindered(a, sooner) and (
                    k + 1 == size or self.unhindered(sooner, self.path[k + 1])
                ):
                    self.path[k] = sooner
                    break
                gain /= 2

    def polish(self, const double[:, ::1] track, int rounds, double not_before=-1):
        """A track that is no longer and no later than the given one.

        It ends at `not_before` or later; by default, once the robot can stay there for good.
        """
        cdef const Waypoint* points = <const Waypoint*>&track[0, 0]
        with nogil:
            self.path.assign(points, points + track.shape[0])
            self.goal_free = not_before
            if not_before < 0:
                self.goal_free = self.reservations.free_from(self.path.back().at, self.radius)
            for _ in range(rounds):
                self.skip_waypoints()
                self.ease_corners()
                self.cut_corners()
                self.remove_waits()
        return track_array(self.path)


def length_of(const double[:, ::1] track):
    """How far a track drives."""
    cdef const Waypoint* points = <const Waypoint*>&track[0, 0]
    cdef Vec here
    cdef double length = 0
    cdef int k
    for k in range(1, track.shape[0]):
        here = points[k].at
        length += norm(here - points[k - 1].at)
    return length


def turning_of(const double[:, ::1] track):
    """The radians of a track's turns that cost time."""
    cdef const Waypoint* points = <const Waypoint*>&track[0, 0]
    cdef Vec step, before = vec(0, 0)
    cdef double turning = 0
    cdef int k
    for k in range(1, track.shape[0]):
        step = points[k].at
        step = step - points[k - 1].at
        if square(step) > 0:
            turning += costly_turn(before, step)
            before = step
    return turning
