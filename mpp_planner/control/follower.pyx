"""Drives one robot along its route, and never further than the end of its cleared stretch."""

from libc.math cimport INFINITY, NAN, atan2, fabs, isnan, sqrt

from mpp_planner.model.geometry cimport clamp, norm, shortened, square, turned, vec, wrap

from mpp_planner.control import route as routes
from mpp_planner.model import tolerances
from mpp_planner.model.base import CREEP

cdef double STEERING_GAIN = 6.0  # per second, on the heading's error
cdef double LOOK_AHEAD = 0.13  # seconds
cdef double TURN_ON_THE_SPOT = 0.4  # the heading error at which a differential robot stands
cdef double NOTICEABLE_TURN = 0.1  # radians
cdef double STRETCH_SECONDS = 4.0  # of driving, that an external follower is cleared for
cdef double STOPS_SHORT = 0.65  # of the slack, by which it may miss the end of a stretch
cdef double STRAYING = 0.7  # of the greatest deviation, from which it creeps
cdef double DRIFT_SMOOTHING = 0.15  # seconds
cdef double RECOVERY = 2.5  # seconds of creeping at full gain after a stall, to measure it anew
cdef double STALLED_GAIN = 0.15  # in noise, a base that stands may pass for one this slow
cdef double FIRST_DRIVE = 4.0  # times the slack, after which a late base pauses once
cdef double PAUSE = 0.5  # seconds
cdef double CORNER_SHARE = routes.CORNER_SHARE
cdef double SPIN_CHANGE = 1.0  # of max_acceleration, at the rim of an imprecise robot
cdef double CORNER_CAUTION = 0.3  # the share of its speed that such a robot gives up in corners
cdef double ROUNDING = tolerances.ROUTE_EPS


cdef class Follower:
    """One robot's state. A control step calls `locate`, `steer` and `command`, in that order."""

    def __init__(self, base):
        self.base, self.estimator = base, Estimator(base)
        self.radius, self.margin, self.slack = base.radius, base.safety_margin, base.slack
        self.max_deviation, self.max_lag = base.max_deviation, base.max_lag
        self.max_speed, self.turn_rate = base.max_speed, base.max_turn_rate
        self.acceleration = base.max_acceleration
        self.braking = routes.BRAKING_SHARE * base.max_acceleration
        self.period, self.creep = base.period, CREEP * base.max_speed
        self.command_timeout = base.command_timeout
        self.goal_tolerance, self.heading_tolerance = base.goal_tolerance, base.heading_tolerance
        self.is_differential, self.is_external = base.is_differential, base.is_external
        self.limit = self.goal = self.free_to = self.brake_at = self.calm_for = INFINITY
        self.recovering_for = INFINITY
        self.goal_heading, self.waiting_for, self.off_route = NAN, -1, True

    # What the supervisor asks and tells

    @property
    def is_calm(self):
        """Whether its latest pose shows the effect of every command that moved it."""
        return self.calm_for > self.estimator.lag.high + self.estimator.age + self.period

    @property
    def at_rest(self):
        """Whether it is calm, and nothing else moves it either."""
        return self.is_calm and self.still_for > (
            self.max_lag if self.is_external else 4 * self.period
        )

    @property
    def is_finished(self):
        """Whether nothing is left of its route."""
        return self.off_route or (self.in_place and self.target() > self.route.end - ROUNDING)

    @property
    def granted(self):
        """The length up to which it is to drive now."""
        return 0.0 if self.route is None else self.stop()

    @property
    def gain(self):
        """The share of the commanded speed that the base achieves; 0 if it does not respond."""
        return 0.1 * self.estimator.lag.driving.gain

    def start(self, Route route):
        """Puts the robot at the beginning of a route."""
        self.route, self.off_route, self.starts = route, False, self.starts + 1
        self.limit = self.brake_at = INFINITY
        self.last_halt = self.passed = self.seen = self.ahead = self.reach = self.cleared = 0
        self.deviation = self.drift = self.stalled_for = 0
        self.in_place = route.end == 0
        self.set_goal(INFINITY, NAN)

    def drop_route(self):
        self.route, self.off_route = None, True
        self.deviation = self.stalled_for = 0
        self.set_goal(INFINITY, NAN)

    def go_on(self, Route route, double cleared):
        """Replaces the route by one that is the same from `passed` to `cleared`."""
        cdef double target = self.target()
        self.route, self.cleared = route, min(cleared, route.end)
        self.reach = min(self.reach, self.cleared)
        if fabs(self.target() - target) > 1e-6:
            self.in_place = self.arrived = False

    def set_goal(self, double length, double heading):
        """Makes it stop at a length, and turn to `heading` unless that is NaN."""
        cdef double target = self.target() if self.route is not None else NAN
        self.goal, self.goal_heading, self.arrived = length, heading, False
        if self.route is not None and fabs(self.target() - target) > 1e-6:
            self.in_place = False

    def brake(self):
        """Makes it stop as soon as it can, and gives back the rest of its stretch.

        An external follower might not hear of that, so it keeps its stretch until it stands.
        """
        self.limit = self.cleared = self.reach
        if self.is_external:
            self.brake_at, self.still_for = self.passed, 0

    def place_at(self, double length):
        """The x and y of its route at a length."""
        return (<object>self.route).place_at(length)

    # Where it is

    def locate(self, double now, double elapsed):
        """Brings `passed`, `reach` and the flags up to date with the latest pose."""
        self.estimator.predict(now)
        self.imprecision = clamp(max(
            (self.estimator.noise - self.estimator.least_noise / 2) / (self.slack / 10),
            self.estimator.lag.high / self.period - 1.5,
        ), 0, 1)
        if self.estimator.fresh:
            self.watch_for_motion(elapsed)
            self.measure_lag_again(elapsed)
        if self.off_route:
            return
        if self.estimator.fresh:
            self.release_passed(elapsed)
            self.off_route = self.max_deviation < (
                self.deviation_at_rest() if self.deviation > STRAYING * self.max_deviation
                else self.deviation
            )
            self.off_route |= self.brake_at < INFINITY and self.still_for > 2 * self.max_lag
            self.check_arrival()
        self.ahead = self.route.nearest(
            self.estimator.ahead.at, max(self.last_halt, self.seen - self.slack / 2),
            min(self.cleared, self.next_stop()),
        )
        cdef double speed = norm(self.velocity)
        cdef double braking_distance = speed * (speed / (2 * self.braking) + self.command_timeout)
        self.reach = clamp(
            self.seen + self.estimator.in_flight + braking_distance, self.passed, self.cleared
        )
        if self.is_external:
            self.reach = self.cleared

    cdef double target(self) noexcept:
        return min(self.goal, self.route.end)

    cdef double next_stop(self) noexcept:
        """The next sharp corner, or else the goal or the end."""
        return min(self.route.next_halt(self.last_halt + self.slack / 4), self.target())

    cdef double stop(self) noexcept:
        return min(self.cleared, self.free_to, self.limit, self.brake_at, self.next_stop())

    cdef double wanted(self) noexcept:
        """How far it should be cleared, so that nothing keeps it from speeding up."""
        cdef double speed = norm(self.velocity) + self.acceleration * self.period
        cdef double braking_distance = speed * (speed / (2 * self.braking) + 2 * self.period)
        braking_distance += speed * self.command_timeout
        if self.is_external:
            braking_distance = self.max_speed * (self.max_speed / self.braking + STRETCH_SECONDS)
        return min(
            self.seen + self.estimator.in_flight + braking_distance + 2 * self.slack,
            self.target(), self.limit,
        )

    cdef void watch_for_motion(self, double elapsed) noexcept:
        cdef Pose pose = self.estimator.seen
        cdef double turn = wrap(pose.heading - self.anchor.heading)
        self.still_for += elapsed
        # A stall, however short, spoils the gains, and may end at full speed at any time.
        if self.gain < STALLED_GAIN or self.estimator.has_stalled:
            self.recovering_for, self.estimator.has_stalled = 0, False
        if self.is_urged():
            self.stalled_for += elapsed
            if self.stalled_for < 2 * self.max_lag:
                # At a creep, a gain that is wrongly low takes long to be found out.
                self.recovering_for += elapsed * min(self.gain, 1.0)
        elif self.calm_for > self.max_lag:
            self.stalled_for = 0
        if norm(pose.at - self.anchor.at) > max(self.slack / 2, 4 * self.estimator.noise) \
                or fabs(turn) > NOTICEABLE_TURN:
            self.anchor, self.still_for, self.stalled_for = pose, 0, 0

    cdef void measure_lag_again(self, double elapsed) noexcept:
        """A first start only shows the most that the lag can be. A short pause shows the rest."""
        lag = self.estimator.lag
        self.pause -= elapsed
        if lag.is_past_first_start or lag.is_out_of_range:
            return
        if lag.travelled > FIRST_DRIVE * self.slack:
            if lag.low > self.period and self.max_speed * lag.high > 2 * self.slack:
                self.pause = PAUSE
            lag.doubt_first_start()

    cdef bint is_urged(self) noexcept:
        """Whether it is being told to move."""
        if not self.is_external:
            return norm(self.velocity) > self.creep / 4 or fabs(self.spin) > self.turn_rate / 20
        if self.off_route or self.arrived or not self.enabled:
            return False
        return self.stop() - self.seen > STOPS_SHORT * self.slack or self.stop() >= self.next_stop()

    cdef bint has_reached(self, double stop) noexcept:
        """Whether it has been seen near enough to a sharp corner, or to the end."""
        if self.cleared < stop - ROUNDING:
            return False
        if not self.is_external:
            return self.passed > stop - self.slack / 4
        cdef double miss = norm(self.estimator.seen.at - self.route.at(stop).at)
        return max(miss, stop - self.passed) < STOPS_SHORT * self.slack

    cdef bint has_settled(self, Vec place) noexcept:
        """Whether it stands at a place, or the commands in flight will leave it there."""
        cdef double miss = norm(self.estimator.seen.at - place)
        cdef double close = min(0.3 * self.goal_tolerance, self.slack / 4)
        if self.is_external:
            close = self.goal_tolerance if self.goal < INFINITY else STOPS_SHORT * self.slack
            return miss <= close and self.still_for > self.max_lag / 2
        return (
            miss + self.estimator.in_flight < 2 * close
            and norm(self.estimator.ahead.at - place) < close
            and square(self.velocity) < self.acceleration * close / 2
        )

    cdef void release_passed(self, double elapsed) noexcept:
        """Gives back what both the latest pose and the smoothed one show it to have passed."""
        cdef double stop = self.next_stop(), most = max(min(self.cleared, stop), self.passed)
        cdef Vec place = self.estimator.seen.at
        cdef double speed = norm(self.velocity)
        self.seen = self.route.nearest(
            place, max(self.last_halt, self.passed - self.slack / 2), most
        )
        cdef double deviation = norm(place - self.route.at(self.seen).at)
        cdef double growth = clamp((deviation - self.deviation) / elapsed, -speed, speed)
        self.drift += (growth - self.drift) * min(elapsed / DRIFT_SMOOTHING, 1.0)
        self.deviation = deviation
        cdef double measured = self.route.nearest(self.estimator.measured.at, self.passed, most)
        self.passed = max(self.passed, min(measured, self.seen))
        if self.has_reached(stop):
            self.passed = self.seen = max(stop, self.passed)
            if stop < self.target():
                self.last_halt = stop

    cdef double deviation_at_rest(self) noexcept:
        """How far from its route it would stop, if it drifts on as lately and brakes now."""
        cdef double drift = self.drift - self.estimator.noise / DRIFT_SMOOTHING
        cdef double seconds = self.estimator.age + self.estimator.lag.best + 2 * self.period
        return self.deviation + max(drift, 0.0) * (seconds + norm(self.velocity) / self.braking / 2)

    cdef void check_arrival(self) noexcept:
        cdef double target = self.target()
        cdef Vec place = self.route.at(target).at
        cdef double miss = norm(self.estimator.seen.at - place)
        cdef bint is_near = self.seen > target - 2 * self.slack - self.goal_tolerance
        if is_near and self.cleared > target - ROUNDING and self.has_settled(place):
            self.in_place = True
            self.passed = self.seen = max(target, self.passed)
            self.last_halt = max(self.last_halt, target - self.slack / 2)
        elif miss > self.goal_tolerance and self.goal < INFINITY:
            self.in_place = False
        cdef double allowed = self.heading_tolerance
        if not (self.arrived or self.is_external):
            allowed *= 0.6  # so that noise does not undo the arrival
        self.arrived = self.in_place and square(self.velocity) == 0 and not (
            fabs(wrap(self.goal_heading - self.estimator.ahead.heading)) > allowed
            or fabs(wrap(self.goal_heading - self.estimator.seen.heading)) > self.heading_tolerance
        )

    # How it drives

    def steer(self):
        """Returns where it will be, its velocity, the one it wishes, and where it should be.

        Each is an x and a y. After them come its heading, NaN if it can drive any way, and
        whether it is driven.
        """
        cdef Pose pose = self.estimator.ahead
        cdef Vec aim, wish = vec(0, 0), own = pose.at
        cdef double turn = 0, speed, most_spin = self.turn_rate
        cdef bint is_driven = self.enabled and self.estimator.fresh and not self.off_route
        is_driven &= not self.is_external
        if is_driven and not (self.arrived or isnan(self.goal_heading)):
            turn = wrap(self.goal_heading - pose.heading)
        if is_driven and not self.in_place:
            aim, speed = self.aim(), min(self.stopping_speed(), self.cautious_speed())
            own = self.route.at(min(self.ahead + self.slack, self.target())).at
            if self.is_differential:
                turn = wrap(atan2(aim.y, aim.x) - pose.heading)
                aim = turned(vec(1, 0), pose.heading)
                speed *= max(1 - (turn / TURN_ON_THE_SPOT) ** 2, 0.0)
            else:  # while it turns, an error in the lag would be one in its direction
                blind = self.max_speed * (self.estimator.lag.high + self.estimator.age)
                most_spin *= clamp(self.slack / (blind + ROUNDING), 0.3, 1.0)
            wish = aim * (speed / (norm(aim) + ROUNDING))
        if self.estimator.lag.turning.gain == 0:
            most_spin *= 0.3
        self.spin = self.spin_towards(turn, most_spin) if is_driven else 0
        return (
            pose.at.x, pose.at.y, self.velocity.x, self.velocity.y, wish.x, wish.y, own.x, own.y,
            pose.heading if self.is_differential else NAN, is_driven and not self.in_place,
        )

    cdef double spin_towards(self, double turn, double most_spin) noexcept:
        """A real base needs torque to change its spin, and loses the part that it cannot follow."""
        cdef double change = SPIN_CHANGE * self.acceleration / self.radius
        change /= self.imprecision + ROUNDING
        cdef double gain = min(STEERING_GAIN, 0.5 / self.period, 1.5 * change / self.turn_rate)
        cdef double spin = clamp(gain * turn, -most_spin, most_spin)
        return clamp(spin, self.spin - change * self.period, self.spin + change * self.period)

    cdef double stopping_speed(self) noexcept:
        """The most speed from which it still stops in time, after all the commands in flight."""
        cdef double stop = self.stop()
        cdef double room = stop - self.seen
        cdef double reaction = self.braking * (self.period + self.command_timeout)
        if stop > self.target() - ROUNDING and room < self.slack:  # it may be beside the goal
            room = norm(self.estimator.seen.at - self.route.at(stop).at)
        room -= self.estimator.in_flight
        if room < self.slack / 50:
            return 0
        return sqrt(reaction * reaction + 2 * self.braking * room) - reaction

    cdef double cautious_speed(self) noexcept:
        """The top speed, less what corners and doubts about the base take off it."""
        cdef double speed = self.route.corner_speed(self.ahead)
        if speed < self.max_speed:
            speed *= 1 - CORNER_CAUTION * self.imprecision
        speed = min(speed, self.max_speed)
        lag = self.estimator.lag
        cdef double width = lag.high - lag.low
        if lag.low > self.period and not lag.is_past_first_start:  # it may only have stalled
            width = max(lag.high, self.max_lag)
        speed = min(speed, 2 * self.slack / (width + ROUNDING))
        if lag.low > self.max_lag:
            speed = min(speed, self.max_speed * (self.max_lag / lag.best) ** 2)
        cdef double overdue = self.estimator.age - self.estimator.timeout / 2
        speed = min(speed, self.max_speed - self.braking * max(overdue, 0.0))
        if self.route.end - self.ahead < self.radius:  # the goal may be inside the margin
            if self.route.planned_speed(self.ahead) < 1.01 * self.creep:
                speed = min(speed, self.creep)
        if self.pause > 0:
            speed = 0
        cdef bint is_straying = self.deviation_at_rest() > STRAYING * self.max_deviation
        if is_straying or self.recovering_for < RECOVERY:
            speed = min(speed, self.creep)
        return max(speed, self.creep / 4)

    cdef Vec aim(self) noexcept:
        """From the robot to a point a little way along its route."""
        cdef Vec place = self.estimator.ahead.at, corner, last_step
        cdef double stop = self.next_stop()
        cdef double look = self.slack * (1 if self.is_differential else 0.5)
        cdef double seconds = LOOK_AHEAD
        if not self.is_differential:  # an agile base would begin its turns too soon, and cut them
            seconds = min(seconds, sqrt(2 * CORNER_SHARE * self.slack / self.acceleration))
        look += seconds * norm(self.velocity)
        corner = self.route.at(stop).at
        if self.ahead + look <= stop:
            return self.route.at(self.ahead + look).at - place
        if not self.is_differential:
            return corner - place
        if self.ahead > stop - self.slack / 8:
            if stop < self.target():  # it can turn while it waits to be seen at the corner
                return self.route.at(stop + look).at - corner
            return corner - place
        # Aiming at a point that it has nearly reached would swing it about.
        last_step = corner - self.route.at(max(self.ahead, stop - self.slack / 2)).at
        return corner + last_step * ((self.ahead + look - stop) / (norm(last_step) + ROUNDING)) \
            - place

    def command(self, double now, double elapsed, double x, double y):
        """The forward, leftward and turning speeds that come nearest to a velocity of the map."""
        cdef double change = self.acceleration * elapsed, speed = norm(self.velocity)
        cdef double heading = self.estimator.ahead.heading + self.spin * self.period / 2
        cdef Vec own
        if self.is_differential:
            own = vec(clamp(norm(vec(x, y)), speed - change, speed + change), 0)
            self.velocity = turned(own, heading)
        else:
            self.velocity = self.velocity + shortened(vec(x, y) - self.velocity, change)
            own = turned(self.velocity, -heading)
        self.calm_for = 0 if square(own) > 1e-8 or fabs(self.spin) > 1e-3 else (
            self.calm_for + elapsed
        )
        self.estimator.commanded(now, own, self.spin)  # even a zero takes the braking time
        if self.enabled and self.estimator.fresh and not self.off_route:
            return own.x, own.y, self.spin
        return 0.0, 0.0, 0.0
