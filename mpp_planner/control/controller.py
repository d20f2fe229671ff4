"""Turns a plan and live poses into velocity commands. It knows nothing of ROS."""

import numpy as np

from mpp_planner.control.base import Base
from mpp_planner.control.orca import Orca
from mpp_planner.control.poses import PoseFilter
from mpp_planner.control.progress import Progress
from mpp_planner.control.routes import Routes
from mpp_planner.model.arrays import Flags, Floats, Ints, bearing, directions, lengths, wrapped
from mpp_planner.model.plan import Plan

_ORCA_HORIZON = 0.3  # short: the plan does the avoiding, and ORCA is there for when it cannot
_ORCA_SHARE = 0.2  # of the safety margin, that ORCA keeps
_STEERING_GAIN = 5.0  # per second, on the heading's error
_LOOK_AHEAD_SECONDS = 0.15
_TURN_ON_THE_SPOT = 0.45  # the heading error at which a differential robot has no forward speed
_STUCK_SECONDS = 2.0


def orca_for(walls: Floats, base: Base) -> Orca:
    """The collision filter for one map. It is slow to build, so it is kept between plans."""
    radius = base.radius + _ORCA_SHARE * base.safety_margin
    return Orca(walls, radius, base.max_speed, _ORCA_HORIZON)


class Controller:
    """Drives one plan. Call `step` once a period, on any clock that does not run backwards."""

    def __init__(self, plan: Plan, goal_headings: Floats, base: Base, orca: Orca) -> None:
        """`goal_headings` is NaN for a robot that may end facing any way."""
        count = len(plan.names)
        self._base, self._goal_headings = base, goal_headings
        self.orca = orca  # may be replaced when the map changes
        self._routes = Routes(plan, base)
        spacing = 2 * (base.radius + base.safety_margin)
        self._progress = Progress(plan.waypoints, spacing, 0.8 * base.slack, base.max_speed)
        self._filter = PoseFilter(count, base)
        self._driven = np.zeros(count)  # along its path, by dead reckoning
        self._passed: Floats = np.zeros(count)  # along its path, as seen
        self._leg = np.zeros(count)  # the last halt that it has made,
        self._halt = self._routes.next_halt(self._leg)  # and the next
        self._velocities = np.zeros((count, 3))  # in the map's frame
        self._at_goal = np.zeros(count, bool)
        self._idle_seconds = np.zeros(count)
        self._now: float | None = None
        self._elapsed = 0.0
        self.arrived = np.zeros(count, bool)
        self.astray = np.zeros(count, bool)  # jumped or pushed off its path: plan again

    @property
    def plan_times(self) -> Floats:
        """The plan time that each robot has reached."""
        return self._routes.time(self._passed)

    @property
    def remaining(self) -> Floats:
        """How far each robot has yet to drive."""
        return self._routes.length - self._driven

    @property
    def lost(self) -> Flags:
        """Who has no usable pose."""
        return ~self._filter.fresh

    @property
    def waiting_for(self) -> Ints:
        """For each robot that is standing for another, that other; else -1."""
        standing = self._progress.cleared - self._driven < self._base.slack
        return np.where(standing & ~self._at_goal, self._progress.held_by, -1)

    @property
    def stuck(self) -> Flags:
        """Who is free to drive, and has not for a while."""
        return self._idle_seconds > _STUCK_SECONDS

    def pause(self) -> None:
        """Notes that all robots have been sent zero, and that time until the next step is void."""
        self._now = None
        self._velocities = np.zeros_like(self._velocities)
        self._filter = PoseFilter(len(self._driven), self._base)

    def step(self, now: float, measured: Floats, stamps: Floats) -> Floats:
        """(N, 3) forward, leftward and turning speeds, from (N, 3) poses and their times."""
        base, routes = self._base, self._routes
        period = base.period if self._now is None else min(now - self._now, 4 * base.period)
        self._now, self._elapsed = now, self._elapsed + period
        self._filter.update(now, measured, stamps)
        fresh, poses = self._filter.fresh, self._filter.poses
        places = np.where(np.isnan(poses[:, :2]), routes.point(self._driven), poses[:, :2])
        headings = np.nan_to_num(poses[:, 2])

        self._advance(places, fresh, period)
        active = fresh & ~self._at_goal & ~self.astray
        wishes = self._wishes(places) * active[:, None]
        moving = np.ascontiguousarray(self._velocities[:, :2])
        driven = active.astype(np.uint8)
        # A goal may lie inside the margin, so ORCA gives its share up over the last stretch.
        concessions = _ORCA_SHARE * (base.safety_margin - self.remaining).clip(0) * active
        safe = self.orca.filter(places, moving, wishes, driven, None, concessions)
        turn = np.nan_to_num(wrapped(self._goal_headings - headings))
        allowed = base.heading_tolerance * np.where(self.arrived, 1, 0.5)
        self.arrived = self._at_goal & (np.abs(turn) < allowed)
        if base.is_differential:
            aim = np.where(lengths(safe)[:, None] > 0.05 * base.max_speed, safe, self._aims(places))
            turn = np.where(self._at_goal, turn, wrapped(bearing(aim) - headings))
            facing = directions(headings)
            speed = lengths(wishes) * (1 - (turn / _TURN_ON_THE_SPOT) ** 2).clip(0)
            ahead = facing * speed[:, None]
            speed = lengths(self.orca.filter(places, moving, ahead, driven, facing, concessions))
            safe = facing * self._reachable(speed[:, None], lengths(moving)[:, None], period)
        else:
            safe = self._reachable(safe, moving, period)
        gain = min(_STEERING_GAIN, 0.5 / base.period)
        spin = (gain * turn).clip(-base.max_turn_rate, base.max_turn_rate) * ~self.arrived
        self._velocities = np.column_stack([safe, spin]) * (fresh & ~self.astray)[:, None]
        self._filter.commanded(now, self._velocities)
        return self._in_own_frames(headings, period)

    def _advance(self, places: Floats, fresh: Flags, period: float) -> None:
        """Moves each robot's mark along its path to where it really is, and clears its way."""
        base, routes, cleared = self._base, self._routes, self._progress.cleared
        # Others may rely only on where a robot has been seen, not on where it should be by now.
        seen = np.where(fresh[:, None], self._filter.seen, routes.point(self._passed))
        before, most = self._passed, np.minimum(cleared, self._halt)
        self._passed = routes.follow(seen, before, np.minimum(before, most), most)
        halted = (self._passed > self._halt - base.slack / 4) & (cleared > self._halt - 1e-9)
        self._leg = np.where(halted, np.minimum(self._halt + 1e-9, routes.length), self._leg)
        self._halt = routes.next_halt(self._leg + base.slack / 4 * (self._leg > 0))
        self._passed = np.maximum(self._passed, self._leg)
        least = np.maximum(self._leg, self._passed - base.slack / 2)
        followed = routes.follow(places, self._driven, least, np.minimum(cleared, self._halt))
        self._driven = np.where(fresh, followed, self._driven)
        off = lengths(seen - routes.point(self._passed))
        limit = self._at_goal * base.goal_tolerance + 1.5 * base.slack + base.radius / 10
        self.astray = self.astray | self._filter.jumped | (off > limit)

        close = min(0.3 * base.goal_tolerance, 0.25 * base.slack)
        miss = lengths(places - routes.goals)
        slow = lengths(self._velocities[:, :2]) < 2 * base.max_acceleration * base.period
        ending = fresh & slow & (self.remaining < 2 * base.slack) & (cleared > routes.length - 1e-6)
        self._at_goal |= ending & (miss < close)
        self._at_goal &= ~(fresh & (miss > base.goal_tolerance))
        self._driven[self._at_goal] = self._passed[self._at_goal] = routes.length[self._at_goal]

        braking = base.max_speed**2 / base.max_acceleration + 4 * base.max_speed * base.period
        horizon = self._elapsed + braking / base.max_speed
        self._progress.clear_ahead(self.plan_times, self._driven + braking + base.slack, horizon)
        free = (cleared - self._driven > base.slack) & (self._passed - before < 1e-3 * base.slack)
        turning = np.abs(self._velocities[:, 2]) >= base.max_turn_rate
        self._idle_seconds = (self._idle_seconds + period * np.where(turning, 0.15, 1)) * free

    def _aims(self, places: Floats) -> Floats:
        """From each robot to a point a little way along its path."""
        base = self._base
        speed = lengths(self._velocities[:, :2])
        ahead = base.slack * (1.0 if base.is_differential else 0.5) + _LOOK_AHEAD_SECONDS * speed
        return self._routes.point(np.minimum(self._driven + ahead, self._halt)) - places

    def _wishes(self, places: Floats) -> Floats:
        """Along the path, no faster than lets each robot stop where its clearance ends."""
        base, routes, cleared = self._base, self._routes, self._progress.cleared
        room = np.minimum(cleared, self._halt) - self._driven
        at_end = np.minimum(cleared, self._halt) > routes.length - 1e-6
        room = np.where(at_end, np.maximum(room, lengths(places - routes.goals)), room)
        braking, lag = 0.8 * base.max_acceleration, 1.5 * base.period
        speed = np.sqrt((braking * lag) ** 2 + 2 * braking * room.clip(0)) - braking * lag
        speed = np.minimum(speed, routes.corner_speed(self._driven).clip(0.05 * base.max_speed))
        last_stretch = self.remaining < base.radius
        planned = routes.planned_speed(self._driven).clip(0.2 * base.max_speed, base.max_speed)
        speed = np.minimum(speed, np.where(last_stretch, planned, base.max_speed))
        aims = self._aims(places)
        return aims * (speed / np.maximum(lengths(aims), 1e-9))[:, None]

    def _reachable(self, wanted: Floats, current: Floats, period: float) -> Floats:
        change = wanted - current
        size = np.maximum(np.linalg.norm(change, axis=1), 1e-12)
        share = np.minimum(self._base.max_acceleration * period / size, 1)
        return current + change * share[:, None]

    def _in_own_frames(self, headings: Floats, period: float) -> Floats:
        velocity, spin = self._velocities[:, :2], self._velocities[:, 2]
        if self._base.is_differential:
            return np.column_stack([lengths(velocity), np.zeros(len(spin)), spin])
        halfway = headings + spin * period / 2
        return np.column_stack(
            [lengths(velocity)[:, None] * directions(bearing(velocity) - halfway), spin]
        )
