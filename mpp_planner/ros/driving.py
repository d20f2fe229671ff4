"""Drives a trip: runs the controller, and stops and plans again when the world changes."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from enum import Enum
from functools import partial

import numpy as np
from rclpy.node import Node

from mpp_planner.control.simulation import hold_up
from mpp_planner.model.errors import among, listed
from mpp_planner.ros.background import Background
from mpp_planner.ros.codes import Code, Refusal
from mpp_planner.ros.commands import Commands
from mpp_planner.ros.maps import Maps, Site, blocked_robots
from mpp_planner.ros.messages import now_of
from mpp_planner.ros.parameters import Parameters
from mpp_planner.ros.planning import Planning, Trip
from mpp_planner.ros.poses import Poses

Ended = Callable[[Refusal | None], None]

_SETTLING = 0.3  # after braking, for the last poses to come in
_CLOCK_STALL = 0.5  # real seconds without a control step, after which the robots get zero


class State(Enum):
    IDLE = "idle"
    DRIVING = "driving"
    SETTLING = "stopping to plan again"
    REPLANNING = "planning again"
    STOPPED = "stopped"
    ARRIVED = "arrived"
    FAILED = "failed"


class Driving:
    """`trip` is the one being driven, or the last one that was."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        maps: Maps,
        poses: Poses,
        planning: Planning,
        commands: Commands,
        background: Background,
    ) -> None:
        self._node, self._parameters, self._maps, self._poses = node, parameters, maps, poses
        self._planning, self._commands, self._background = planning, commands, background
        self.state, self.reason = State.IDLE, ""
        self.trip: Trip | None = None
        self.replans = 0
        self._ended: Ended | None = None
        self._checking = False
        self._now = self._settled_at = self._progress_at = self._stepped_at = 0.0
        self._least_remaining = np.inf

    @property
    def is_active(self) -> bool:
        return self.state in (State.DRIVING, State.SETTLING, State.REPLANNING)

    def start(self, trip: Trip, ended: Ended) -> None:
        """Starts or resumes a trip, in place of any other. `ended` gets None on arrival."""
        was_moving = self.is_active
        self.stop(Refusal(Code.STOPPED, "replaced by another plan"))
        self._ended, self.replans, self._progress_at = ended, 0, now_of(self._node)
        self._drive(trip)
        if was_moving or trip.site.base != self._parameters.settings.base:
            self._plan_again("the robots or their parameters have changed since the plan was made")

    def stop(self, why: Refusal | None) -> None:
        """Ends the drive, if there is one: with None as arrived."""
        self._commands.halt()
        if not self.is_active:
            return
        self._planning.cancel(self._replanned)
        if why is None:
            self._enter(State.ARRIVED, "all robots are at their goals")
        else:
            self._enter(State.STOPPED if why.code == Code.STOPPED else State.FAILED, str(why))
        ended, self._ended = self._ended, None
        if ended:
            ended(why)

    def control(self) -> None:
        """One step, on the node's clock."""
        if self.state != State.DRIVING or self._clock_went_back():
            return
        assert self.trip is not None
        names, controller = self.trip.plan.names, self.trip.controller
        if controller is None:
            self.stop(None)
            return
        self._stepped_at = time.monotonic()
        commands = controller.step(self._now, *self._poses.read(self._now))
        if (remaining := float(controller.remaining.sum())) < self._least_remaining - 0.01:
            if np.isfinite(self._least_remaining):
                self._progress_at = self._now
            self._least_remaining = remaining
        if astray := among(names, controller.astray):
            self._plan_again(f"{listed(astray)} jumped or left the path")
        elif controller.arrived.all():
            self.stop(None)
        elif self._is_overdue():
            self.stop(Refusal(Code.FAILED_TO_MAKE_PROGRESS, hold_up(names, controller)))
        else:
            self._commands.send(commands)

    def tick(self) -> None:
        """Watches the map and the clock, in real time."""
        self._commands.tick()
        if self._clock_went_back() or self.trip is None:
            return
        trip, site = self.trip, self._maps.site
        if self.state == State.DRIVING and trip.controller:
            if time.monotonic() - self._stepped_at > _CLOCK_STALL:
                self._commands.halt()
                trip.controller.pause()
                self._stepped_at = time.monotonic()
            if site and site is not trip.site and not self._checking:
                self._checking = True
                job = partial(
                    blocked_robots, trip.plan, trip.controller.plan_times, trip.site, site
                )
                self._background.run(job, partial(self._map_checked, trip, site))
        elif self.state == State.SETTLING and self._now >= self._settled_at:
            self._poses.read(self._now)
            if not self._planning.is_busy and (not self._poses.missing or self._is_overdue()):
                self.state = State.REPLANNING
                self._planning.request(trip.goals, None, self._replanned)

    def _drive(self, trip: Trip) -> None:
        self.trip, self._least_remaining, self._stepped_at = trip, np.inf, time.monotonic()
        if trip.controller:
            trip.controller.pause()
        self._enter(State.DRIVING, "")

    def _enter(self, state: State, reason: str) -> None:
        self.state, self.reason = state, reason
        line = f"{state.value}: {reason}" if reason else state.value
        if state in (State.FAILED, State.SETTLING):
            self._node.get_logger().warning(line)
        else:
            self._node.get_logger().info(line)

    def _is_overdue(self) -> bool:
        return self._now - self._progress_at > self._parameters.settings.progress_timeout

    def _clock_went_back(self) -> bool:
        before, self._now = self._now, now_of(self._node)
        if self._now >= before - 0.01:
            self._now = max(self._now, before)
            return False
        self._poses.forget()
        self.stop(Refusal(Code.STOPPED, "the clock was set back"))
        return True

    def _plan_again(self, why: str) -> None:
        if self._is_overdue():
            self.stop(Refusal(Code.FAILED_TO_MAKE_PROGRESS, f"{why}, again and again"))
            return
        base = self._parameters.settings.base
        self._commands.halt()
        self._settled_at = now_of(self._node) + base.max_speed / base.max_acceleration + _SETTLING
        self.replans += 1
        self._enter(State.SETTLING, why)

    def _replanned(self, outcome: Trip | Refusal) -> None:
        if self.state != State.REPLANNING:
            return
        if isinstance(outcome, Trip):
            self._progress_at += outcome.planning_time
            self._drive(outcome)
        else:
            self.stop(Refusal(outcome.code, f"{self.reason}, and no new plan was made: {outcome}"))

    def _map_checked(self, trip: Trip, site: Site, result: Future[list[str]]) -> None:
        self._checking = False
        blocked = result.result()
        if not blocked and trip.controller:
            trip.site, trip.controller.orca = site, site.orca
        elif trip is self.trip and self.state == State.DRIVING:
            self._plan_again(f"the map has changed, and blocks the path of {listed(blocked)}")
