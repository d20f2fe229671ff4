"""Local improvement of one timed path among the others: fewer, gentler corners, less waiting."""

from libcpp.vector cimport vector

from mpp_planner.model.geometry cimport (
    Stroke, Vec, Waypoint, norm, square, stroke_between, track_array, waypoint,
)
from mpp_planner.refinement.traffic cimport NOTHING, Traffic
from mpp_planner.workspace.walls cimport Walls

cdef double INSTANT = 1e-4
cdef double WORTHWHILE = 0.01  # the least gain in length or time that is worth a test
cdef double WORTH_A_CORNER = 0.12
cdef int HALVINGS = 3
cdef int LOOK_AHEAD = 12  # the longest rest of a path that is tried earlier as a whole


cdef inline Waypoint towards(Waypoint a, Waypoint b, double share) noexcept nogil:
    return waypoint(a.t + share * (b.t - a.t), a.at + (b.at - a.at) * share)


cdef inline double detour(Vec a, Vec b, Vec c) noexcept nogil:
    return norm(b - a) + norm(c - b) - norm(c - a)


cdef class Polisher:
    """Every change is tested against the walls and `traffic`, which must not hold this robot."""

    cdef Traffic traffic
    cdef Walls walls
    cdef vector[Waypoint] path
    cdef double goal_free

    def __init__(self, Traffic traffic, Walls walls):
        self.traffic, self.walls = traffic, walls

    cdef bint unhindered(self, Waypoint a, Waypoint b) noexcept nogil:
        if b.t - a.t < INSTANT or norm(b.at - a.at) > (b.t - a.t) * (1 + 1e-10):
            return False
        cdef Stroke stroke = stroke_between(a, b, -1)
        return self.traffic.hit(&stroke, NOTHING, NULL) == NULL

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

    cdef void hasten(self) noexcept nogil:
        cdef size_t k, size = self.path.size()
        cdef double gain
        cdef Waypoint a, sooner
        for k in range(1, size):
            a = self.path[k - 1]
            gain = self.path[k].t - a.t - max(norm(self.path[k].at - a.at), 2 * INSTANT)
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

    def polish(self, const double[:, ::1] track, int rounds):
        """A track that is no longer and no later than the given one."""
        cdef const Waypoint* points = <const Waypoint*>&track[0, 0]
        with nogil:
            self.path.assign(points, points + track.shape[0])
            self.goal_free = self.traffic.free_from(self.path.back().at)
            for _ in range(rounds):
                self.skip_waypoints()
                self.ease_corners()
                self.cut_corners()
                self.hasten()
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
