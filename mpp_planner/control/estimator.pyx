"""Estimates one robot's pose from late and noisy ones, and from the commands that it was sent.

A base that obeys late drives the same path as a prompt one, only later. So the controller steers
the pose that the commands already sent will lead to (a Smith predictor).
"""

from libc.math cimport INFINITY, exp, fabs, isfinite

from mpp_planner.control.lag cimport LAGS
from mpp_planner.model.geometry cimport clamp, dot, norm, shortened, square, turned, vec, wrap

cdef double CLOCK_WINDOW = 2.0  # the least delay of a pose is taken over one or two of these, s
cdef double LAG_WINDOW = 0.4  # the motion over this long is compared with the commands, s
cdef double LAG_PERIOD = 0.09  # at most this often, s
cdef double TIMING_NOISE = 0.012  # even exact poses are uncertain by this much driving, s
cdef double SMOOTHING = 0.25  # the time constant for poses whose noise is a fifth of the slack, s
cdef int GAIN_JUMP = 3  # tenths
cdef double SLOWED = 0.8  # the share of its recent speed below which a base has slowed down
cdef double RECENT = 8.0  # the time constant by which that speed fades, s
cdef double NOISE_STEP = 1.04  # by which a running median moves for each pose


cdef inline double towards_median(double estimate, double sample, double least) noexcept:
    return max(estimate * NOISE_STEP if sample > estimate else estimate / NOISE_STEP, least)


cdef class Estimator:
    """Times are the supervisor's. A pose's stamp only orders it and tells how much it was delayed
    beyond the others, so the robot's clock may be wrong by any steady amount.
    """

    def __init__(self, base):
        self.timeout, self.slack, self.period = base.pose_timeout, base.slack, base.period
        self.memory = 2 * base.max_lag + base.pose_timeout + 2 * LAG_WINDOW
        self.least_noise = TIMING_NOISE * base.max_speed
        self.least_heading_noise = TIMING_NOISE * base.max_turn_rate
        self.noise, self.heading_noise = base.slack / 5, 0.01
        self.lag, self.settled_gain = LagEstimate(base.max_lag), 10
        self.forget()

    def forget(self):
        """Drops all that has a time, for when the supervisor's clock has been set back."""
        self.commands.clear()
        self.commands.push_back(Command(Odometer(-1e18, vec(0, 0), 0, 0), vec(0, 0), 0))
        self.motion.clear()
        self.stamp = self.received = self.time = self.weighed = -INFINITY
        self.fresh = False

    def forget_lag(self):
        """Begins to measure the lag afresh."""
        self.lag = LagEstimate(self.lag.spacing * (LAGS - 1) / 2)

    def take_over(self, Estimator other):
        """Starts from another's last pose."""
        self.measured = self.seen = self.ahead = other.seen
        self.time, self.has_pose, self.is_lost = other.time, other.has_pose, other.is_lost

    @property
    def pose(self):
        """The smoothed x, y and heading."""
        return self.seen.at.x, self.seen.at.y, self.seen.heading

    def observe(self, double x, double y, double heading, double stamp, double received):
        """Takes a pose, unless it is older than the last one. After a silence, any will do."""
        if not isfinite(x + y + heading + stamp):
            self.is_lost = True
            return
        if stamp == self.stamp or (stamp < self.stamp and received - self.received < self.timeout):
            return
        cdef Pose pose = Pose(vec(x, y), heading)
        cdef double t = self.own_time(stamp, received)
        if self.has_pose and 0 < t - self.time < self.memory - 2 * LAG_WINDOW - self.lag.high:
            self.measure_lag(pose, t)
            self.smooth(pose, t)
        elif t > self.time or not self.has_pose:
            self.seen = pose
            self.motion.clear()
        else:
            return
        self.measured, self.time, self.has_pose, self.is_lost = pose, t, True, False

    cdef void take_exact(self, Pose pose, double now) noexcept:
        """Takes the true pose of a base that is known to obey at once."""
        self.measured = self.seen = pose
        self.time, self.has_pose, self.noise = now, True, self.least_noise / 10
        self.lag.low, self.lag.best, self.lag.high = 0, 0, self.lag.spacing

    cdef double own_time(self, double stamp, double received) noexcept:
        """The stamp on the supervisor's clock, taking the least delay seen lately as none."""
        cdef double offset = received - stamp
        if stamp < self.stamp or self.stamp == -INFINITY:
            self.offsets[0], self.offsets[1], self.offsets_since = offset, offset, received
        elif received - self.offsets_since > CLOCK_WINDOW:
            self.offsets[0], self.offsets[1], self.offsets_since = self.offsets[1], offset, received
        self.offsets[1] = min(self.offsets[1], offset)
        self.stamp, self.received, offset = stamp, received, min(self.offsets[0], self.offsets[1])
        self.skew = -offset
        if -2 * self.period < offset < 0:  # under simulated time, a pose can overtake the clock
            offset = 0
        return stamp + offset

    cdef void smooth(self, Pose pose, double t) noexcept:
        """Moves `seen` on by the commands and towards the new pose, and measures the noise."""
        cdef double begin = self.time - self.lag.best, end = t - self.lag.best
        cdef Pose expected = self.driven(self.measured, begin, end, False)
        cdef Pose surprise = Pose(pose.at - expected.at, wrap(pose.heading - expected.heading))
        # The change of the surprise is blind to a steady error of speed. These are its medians.
        self.noise = towards_median(
            self.noise, norm(surprise.at - self.surprise.at) / 2.88, self.least_noise / 10
        )
        self.heading_noise = towards_median(
            self.heading_noise, fabs(surprise.heading - self.surprise.heading) / 1.65,
            self.least_heading_noise / 10,
        )
        self.surprise = surprise

        cdef double smoothing = SMOOTHING * min(5 * self.noise / self.slack, 1.0)
        cdef double kept = exp(-min(t - self.time, 2 * self.period) / smoothing)
        cdef double most = 3 * self.heading_noise
        expected = self.driven(self.seen, begin, end, False)
        self.seen.at = pose.at + shortened((expected.at - pose.at) * kept, 3 * self.noise)
        self.seen.heading = pose.heading + clamp(
            wrap(expected.heading - pose.heading) * kept, -most, most
        )

    cdef void measure_lag(self, Pose pose, double t) noexcept:
        """Compares the latest motion with what was commanded at each candidate lag before it."""
        cdef double turn = wrap(pose.heading - self.measured.heading)
        cdef Vec shift = turned(pose.at - self.measured.at, -self.measured.heading - turn / 2)
        if self.motion.empty():
            self.motion.push_back(Odometer(self.time, vec(0, 0), 0, 0))
        cdef Odometer last = self.motion.back(), first, begin, end
        self.motion.push_back(Odometer(t, last.shift + shift, last.turn + turn, 0))
        while self.motion[1].t <= t - LAG_WINDOW:
            self.motion.pop_front()
        first, last = self.motion.front(), self.motion.back()
        if t - self.weighed < LAG_PERIOD or self.is_uncommanded():
            return
        cdef double elapsed = min(t - self.weighed, LAG_WINDOW)
        self.weighed, shift, turn = t, last.shift - first.shift, last.turn - first.turn

        cdef double shifts[LAGS]
        cdef double shifts_along[LAGS]
        cdef double turns[LAGS]
        cdef double turns_along[LAGS]
        cdef int k
        for k in range(LAGS):
            begin = self.commanded_until(first.t - k * self.lag.spacing)
            end = self.commanded_until(t - k * self.lag.spacing)
            shifts[k] = square(end.shift - begin.shift)
            shifts_along[k] = dot(end.shift - begin.shift, shift)
            turns[k] = (end.turn - begin.turn) * (end.turn - begin.turn)
            turns_along[k] = (end.turn - begin.turn) * turn
        self.lag.weigh(
            &self.lag.driving, shifts, shifts_along, square(shift),
            max(1.8 * self.noise, self.least_noise),
        )
        self.lag.weigh(
            &self.lag.turning, turns, turns_along, turn * turn,
            max(1.8 * self.heading_noise, self.least_heading_noise),
        )
        self.lag.conclude()
        self.lag.travelled += min(square(shift), shifts[0]) ** 0.5 / (t - first.t) * elapsed
        self.watch_for_stall(norm(shift) / (t - first.t), elapsed)

    cdef void watch_for_stall(self, double speed, double elapsed) noexcept:
        """The gain also drops at a base's top speed, but then the base does not slow down."""
        cdef int gain = self.lag.driving.gain
        self.recent_speed = max(self.recent_speed * exp(-elapsed / RECENT), speed)
        if gain <= self.settled_gain - GAIN_JUMP:
            self.has_stalled |= speed < SLOWED * self.recent_speed or gain <= GAIN_JUMP
            self.settled_gain = gain
        self.settled_gain = max(self.settled_gain, gain)

    cdef bint is_uncommanded(self) noexcept:
        """Whether it has been told only to stand, for as long as commands are remembered."""
        cdef Command last = self.commands.back()
        return self.commands.size() == 1 and square(last.velocity) == 0 and last.spin == 0

    cdef void commanded(self, double now, Vec velocity, double spin) noexcept:
        """Notes what the base is to do from now on."""
        if square(velocity - self.commands.back().velocity) or spin != self.commands.back().spin:
            self.commands.push_back(Command(self.commanded_until(now), velocity, spin))
        while self.commands.size() > 1 and self.commands[1].before.t < now - self.memory:
            self.commands.pop_front()

    cdef Odometer commanded_until(self, double t) noexcept:
        cdef int middle, low = 0, high = self.commands.size()
        while high - low > 1:
            middle = (low + high) // 2
            if self.commands[middle].before.t <= t:
                low = middle
            else:
                high = middle
        cdef Command last = self.commands[low]
        cdef double span = max(t - last.before.t, 0.0)
        return Odometer(
            t, last.before.shift + last.velocity * span, last.before.turn + last.spin * span,
            last.before.distance + norm(last.velocity) * span,
        )

    cdef Pose driven(self, Pose pose, double begin, double end, bint hopeful) noexcept:
        """`pose` after the commands sent from `begin` to `end`, at the measured gains.

        If `hopeful`, a base that does not respond at all is taken to respond from now on.
        """
        cdef double gain = 0.1 * self.lag.driving.gain, turn_gain = 0.1 * self.lag.turning.gain
        cdef double until, span, turn
        cdef int k, count = self.commands.size()
        if hopeful:
            gain, turn_gain = gain or 1, turn_gain or 1
        for k in range(count):
            until = min(self.commands[k + 1].before.t, end) if k + 1 < count else end
            span = until - max(self.commands[k].before.t, begin)
            if span > 0:
                turn = self.commands[k].spin * turn_gain * span
                pose.at = pose.at + turned(self.commands[k].velocity, pose.heading + turn / 2) \
                    * (gain * span)
                pose.heading += turn
        return pose

    cdef void predict(self, double now) noexcept:
        """Sets `age`, `fresh`, `ahead` and `in_flight`."""
        self.age = now - self.time
        self.fresh = self.age <= self.timeout + 1e-6 and not self.is_lost
        if self.age < self.memory - self.lag.high:
            self.ahead = self.driven(self.seen, self.time - self.lag.best, now, True)
            self.in_flight = self.commanded_until(now).distance \
                - self.commanded_until(self.time - self.lag.high).distance
