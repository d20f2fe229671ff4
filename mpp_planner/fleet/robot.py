"""What the supervisor knows of one robot."""

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from mpp_planner.control.controller import Command
from mpp_planner.control.follower import Follower
from mpp_planner.control.route import Route
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.model.base import CREEP, Base
from mpp_planner.replanning.requests import Blocked, Body

Pose = tuple[float, float, float]
"""x, y and heading. In a goal, a NaN heading stands for any."""

_SAME_GOAL = 1e-3  # metres and radians
_ZEROS = 5  # sent before falling silent, in case one is lost
_ZERO: Command = (0.0, 0.0, 0.0)
_LINGER = 1.0  # seconds at a goal before making way, in which a client can hold or send it on


class State(Enum):
    NO_POSE = "no pose"
    IDLE = "idle"
    ROUTING = "waiting for a route"
    DRIVING = "driving"
    BLOCKED = "blocked"
    STUCK = "stuck"
    HELD = "held"
    STOPPED = "stopped"
    FAILED = "failed"


@dataclass(eq=False)
class Order:
    """One robot's order to go somewhere. Whoever gave it watches `is_done`."""

    robot: str
    goal: Pose
    given_at: float = -math.inf
    is_done: bool = False
    failure: Refusal | None = None


@dataclass(eq=False)
class Robot:
    """`version` changes whenever an answer to an earlier request would no longer suit it."""

    name: str
    follower: Follower
    version: int = 0

    order: Order | None = None
    failure: Refusal | None = None  # of its last order
    home: Pose | None = None  # where it returns to after making way
    arrived_at: float = -math.inf

    is_held: bool = False
    is_stopped: bool = False  # its order was interrupted, and it stays put until told otherwise
    is_leaving: bool = False  # removed from the fleet; an obstacle while its poses keep coming
    is_obstacle: bool = False  # the others are routed round it
    is_braking: bool = False
    zeros_due: int = 0  # commands still to send before falling silent

    cut_at: float = math.inf  # the length past which its route must not be driven
    is_pinned: bool = False  # it keeps to its present stretch until the next answer
    blocked: Blocked | None = None
    attempts: int = 0  # requests in a row that found it no route
    retry_at: float = -math.inf
    failing_since: float = math.inf
    active_at: float = 0.0  # when it last had a reason to stand still
    last_stretch: tuple[Route, float, float] | None = None  # for an external follower only
    last_stretch_at: float = -math.inf
    follower_fault: str = ""  # what its own controller last complained of
    reported: tuple[float, float] = field(default=(math.inf, math.inf))  # to the planner

    @property
    def base(self) -> Base:
        return self.follower.base

    @property
    def pose(self) -> Pose:
        """The last one known, smoothed."""
        return self.follower.estimator.pose

    @property
    def needs_route(self) -> bool:
        """Whether it has an order that its route does not serve."""
        follower = self.follower
        is_served = not follower.off_route and follower.goal < math.inf
        return self.order is not None and not (is_served and follower.goal <= self.cut_at)

    @property
    def remaining(self) -> tuple[float, float]:
        """The metres and seconds to its goal, by its route; NaN without one."""
        follower = self.follower
        if self.needs_route or follower.goal == math.inf:
            return math.nan, math.nan
        arrival = follower.route.time_at(follower.goal - 1e-9)
        seconds = arrival - max(follower.route.time_at(follower.passed - 1e-9), 0)
        before_clock = max(follower.cleared - follower.passed, 0) / follower.base.max_speed
        return max(follower.goal - follower.passed, 0), max(seconds, before_clock, 0)

    @property
    def state(self) -> State:
        if not self.follower.estimator.fresh:
            return State.NO_POSE
        if self.is_held:
            return State.HELD
        if self.is_stopped:
            return State.STOPPED
        if self.is_stalled:
            return State.STUCK
        if self.needs_route:
            return State.BLOCKED if self.blocked else State.ROUTING
        if self.order or (self.follower.enabled and not self.follower.is_finished):
            return State.DRIVING
        return State.FAILED if self.failure else State.IDLE

    @property
    def is_home(self) -> bool:
        """Whether its route ends where it belongs, if it belongs anywhere."""
        return self.home is None or self.follower.off_route or self.ends_at(self.home)

    @property
    def is_stalled(self) -> bool:
        """Whether it has been told to move for longer than any lag explains, and has not."""
        return self.follower.stalled_for > 3 * self.base.max_lag

    @property
    def is_standing(self) -> bool:
        """Whether it is known to be where its latest pose shows it, and to stay there."""
        follower = self.follower
        if self.base.is_external:
            return follower.estimator.fresh and follower.at_rest
        return follower.is_calm

    @property
    def is_idle(self) -> bool:
        return self.order is None and self.follower.is_finished

    @property
    def is_kept(self) -> bool:
        """Whether it has been told to stay where it is."""
        return self.is_stopped or self.is_held or self.is_leaving

    @property
    def is_under_way(self) -> bool:
        return self.is_braking if self.is_kept else not self.is_idle

    def is_immovable(self, now: float, is_on_plan: bool, progress_timeout: float) -> bool:
        """Whether the others should go round it: it is kept, adrift, silent or stuck."""
        follower = self.follower
        if self.is_kept:
            return True
        if follower.off_route and not follower.at_rest:
            return not is_on_plan
        # A plan for the whole fleet is better than any mending of it, so it is given more time.
        patience = progress_timeout / 2 if is_on_plan else 0.0
        if not follower.estimator.fresh:
            longest = max(2 * self.base.pose_timeout, patience)
            return follower.off_route or self.silence(now) > longest
        return self.is_stalled and follower.stalled_for > patience

    def is_bound_for(self, goal: Pose) -> bool:
        """Whether its order is for this goal, but for rounding."""
        if self.order is None or math.isnan(self.order.goal[2]) != math.isnan(goal[2]):
            return False
        turn = math.remainder(np.nan_to_num(self.order.goal[2] - goal[2]), math.tau)
        return max(abs(turn), math.dist(self.order.goal[:2], goal[:2])) < _SAME_GOAL

    def silence(self, now: float) -> float:
        """The age of its latest pose."""
        return now - self.follower.estimator.time

    def is_at(self, goal: Pose) -> bool:
        """Whether it is seen within its tolerances of a goal."""
        turn = 0.0 if math.isnan(goal[2]) else math.remainder(goal[2] - self.pose[2], math.tau)
        is_near = math.dist(goal[:2], self.pose[:2]) <= self.base.goal_tolerance
        return (
            self.follower.estimator.fresh and is_near and abs(turn) <= self.base.heading_tolerance
        )

    def ends_at(self, goal: Pose) -> bool:
        """Whether its route ends at a goal."""
        follower = self.follower
        return (
            not follower.off_route and math.dist(follower.place_at(math.inf), goal[:2]) < _SAME_GOAL
        )

    def fail(self, why: Refusal) -> None:
        """Ends its order without success."""
        self.assign(None, why)
        self.failure, self.home = why, None

    def body(self) -> Body:
        """All the places at which it may be, or stop."""
        follower, base = self.follower, self.base
        places = [self.pose[:2]] * follower.off_route
        if stretch := self.last_stretch if follower.off_route else self._stretch:
            route, begin, end = stretch
            count = int((end - begin) / (base.radius / 4)) + 2
            places += [route.place_at(length) for length in np.linspace(begin, end, count)]
        return Body(self.name, base.size, np.array(places))

    @property
    def _stretch(self) -> tuple[Route, float, float]:
        return self.follower.route, self.follower.passed, self.follower.cleared

    def note_stretch(self, now: float) -> None:
        """One that drives itself may go on to the end of its stretch, until it is seen to stand."""
        if not self.follower.off_route:
            self.last_stretch, self.last_stretch_at = self._stretch, now
        elif self.is_standing and self.silence(self.last_stretch_at) < -self.base.max_lag:
            self.last_stretch = None

    def use_base(self, base: Base) -> None:
        """It loses its route, but not its last pose."""
        before, self.follower, self.cut_at = self.follower.estimator, Follower(base), math.inf
        self.follower.estimator.take_over(before)

    def assign(self, order: Order | None, why: Refusal | None) -> None:
        """Ends the present order, which with `why` None has arrived, and begins another."""
        if self.order:
            self.order.is_done, self.order.failure = True, why
        self.order, self.failure, self.is_stopped = order, None, False
        self.version += 1
        self.retry_now()

    def take(self, order: Order) -> None:
        """Begins an order. One for the same goal changes nothing in how it drives."""
        follower, replaced = self.follower, Refusal(Code.STOPPED, "replaced by another goal")
        if self.order and self.is_bound_for(order.goal):
            self.order.is_done, self.order.failure = True, replaced
            order.given_at, self.order, self.is_stopped = self.order.given_at, order, False
            return
        self.assign(order, replaced)
        if follower.is_finished and self.cut_at == math.inf and self.ends_at(order.goal):
            follower.set_goal(follower.route.end, order.goal[2])
            return
        if follower.goal < follower.cleared + 1e-9:  # it need not go on to make way
            self.pin()
        follower.set_goal(math.inf, math.nan)

    def interrupt(self, why: Refusal) -> None:
        """Ends its order for whoever gave it, and keeps the goal for later."""
        if self.order:
            self.order.is_done, self.order.failure = True, why
            self.order, self.is_stopped = (
                Order(self.name, self.order.goal, self.order.given_at),
                True,
            )
            self.retry_now()

    def note_arrival(self, now: float) -> None:
        """Ends an order that has arrived, and remembers where an idle robot belongs."""
        follower = self.follower
        if follower.arrived and follower.goal < math.inf:
            if self.order:
                self.home, self.arrived_at = self.order.goal, now
                self.assign(None, None)
            elif now > self.arrived_at + _LINGER and not follower.is_finished:
                follower.set_goal(math.inf, math.nan)
        elif self.order is None:
            if follower.off_route:
                self.home = None
            elif self.home is None and follower.is_finished:
                self.home = (*follower.place_at(math.inf), math.nan)

    def to_send(self, command: Command, is_in_batch: bool) -> Command | None:
        """The command while it is under way, then a few zeros, then None for silence."""
        if self.is_braking and math.hypot(*command[:2]) < CREEP * self.base.max_speed / 10:
            self.is_braking = False
        if self.follower.enabled and (is_in_batch or command != _ZERO or self.is_under_way):
            self.zeros_due = _ZEROS
            return command
        self.zeros_due = max(self.zeros_due - 1, -1)
        return _ZERO if self.zeros_due >= 0 else None

    def retry_now(self) -> None:
        self.blocked, self.attempts = None, 0
        self.retry_at, self.failing_since = -math.inf, math.inf

    def brake(self) -> None:
        """Stops it along its route as soon as it can, and ends the route there."""
        if not self.follower.is_finished:
            self.follower.brake()
            self.cut(self.follower.cleared)
            self.is_braking = True
        self.follower.set_goal(math.inf, math.nan)

    def cut(self, length: float) -> None:
        """Ends its route at a length, or as soon after it as the robot can stop."""
        if length < self.follower.reach and self.base.is_external:
            self.follower.brake()
        length = max(length, self.follower.reach)
        self.cut_at = min(self.cut_at, length)
        self.follower.limit = min(self.follower.limit, length)
        self.version += 1

    def pin(self) -> None:
        """Keeps it to its present stretch, so that the next answer cannot come too late."""
        if not self.follower.off_route:
            self.is_pinned = True
            self.follower.limit = min(self.follower.limit, self.follower.cleared)

    def unpin(self) -> None:
        self.is_pinned, self.follower.limit = False, self.cut_at
