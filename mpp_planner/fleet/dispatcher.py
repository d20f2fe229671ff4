"""Decides when to ask for new routes, and gives the answers to the robots."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpp_planner.control.controller import Controller, Splice
from mpp_planner.fleet.codes import Refusal
from mpp_planner.fleet.robot import Robot, State
from mpp_planner.model.errors import Cause, PlanningError
from mpp_planner.replanning.requests import (
    Blocked,
    Body,
    Driver,
    Options,
    RouteRequest,
    Routes,
    Task,
)

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 2.0  # seconds after a request that found no route
_ATTEMPTS_ALONE = 4  # before the whole fleet is planned, and between two such attempts
_IMPROVING_PERIOD = 1.0
_IMPROVED_SHARE = 0.1  # of the fleet, in each period
_LONGER_IN_TRAFFIC = 10
_LONGEST_LEAD = 1.0
_REJECTIONS = 3  # of stale answers in a row, after which the whole fleet waits for the next


@dataclass(frozen=True, eq=False)
class _Asked:
    """What was true when a request was made, for each of its drivers."""

    request: RouteRequest
    time: float
    robots: list[Robot]
    versions: list[int]
    commits: list[float | None]  # the length at which its track begins; None if off its route
    cuts: list[float]


class Dispatcher:
    """One request is under way at a time. Whatever happens meanwhile goes into the next."""

    def __init__(self, controller: Controller, warn: Callable[[str], None]) -> None:
        self._controller, self._warn = controller, warn
        self._asked: _Asked | None = None
        self._latency = 0.02
        self._rejections = 0
        self._not_before = self._improved_at = -math.inf
        self._has_news = self._has_opened = False

    def obstacles_changed(self, robots: list[Robot], has_opened: bool) -> None:
        """A wall, a closed area or a robot that cannot be moved has come or, if opened, gone."""
        self._has_news = True
        self._has_opened |= has_opened
        for robot in robots:
            if robot.blocked and has_opened:
                robot.retry_at = -math.inf

    def forget(self) -> None:
        """Makes the answer to the request under way void."""
        self._asked, self._not_before, self._improved_at = None, -math.inf, -math.inf

    def request(
        self,
        now: float,
        robots: list[Robot],
        obstacles: tuple[Body, ...],
        options: Options,
        may_improve: bool,
    ) -> RouteRequest | None:
        """A request, if there is anything to ask."""
        present = [robot for robot in robots if robot.follower.estimator.has_pose]
        if now < self._not_before:
            return None
        tasks = [_task(robot, now) for robot in present]
        is_busy = not all(robot.is_idle for robot in present)
        improvements = 0
        if is_busy and may_improve and now > self._improved_at + _IMPROVING_PERIOD:
            improvements = math.ceil(_IMPROVED_SHARE * len(present))
        if is_busy and self._has_opened:
            improvements = len(present)
        has_news = self._has_opened or (self._has_news and is_busy)
        is_due = improvements or has_news or any(task != Task.KEEP for task in tasks)
        if not (is_due or any(_is_news(robot, is_busy) for robot in present)) or not present:
            return None
        if improvements:
            self._improved_at = now
        self._has_news = self._has_opened = False
        lead = min(1.5 * self._latency + present[0].base.period, _LONGEST_LEAD)
        request = RouteRequest(
            tuple(map(_driver, present, tasks)), obstacles, lead, improvements, options
        )
        commits = [None if r.follower.off_route else r.follower.cleared for r in present]
        versions, cuts = [r.version for r in present], [r.cut_at for r in present]
        self._asked = _Asked(request, now, present, versions, commits, cuts)
        return request

    def answer(
        self, now: float, routes: Routes | Refusal, robots: list[Robot], timeout: float
    ) -> list[Robot] | None:
        """Applies the answer to the last request. Returns the robots whose paths have changed.

        An order fails when no route has been found for `timeout`, though nothing bars its way.
        While others drive to their goals, the way may yet clear, and it has longer.
        """
        asked, self._asked = self._asked, None
        if asked is None or not set(asked.robots) <= set(robots):
            self._has_news = True
            return None
        self._latency += 0.3 * (min(now - asked.time, _LONGEST_LEAD) - self._latency)
        if isinstance(routes, Refusal):
            self._failed(now, asked, routes, timeout)
            return None
        splices = {
            robot: None if at is None and driver.body else Splice(track, at, shared)
            for robot, driver, at, track, shared in zip(
                asked.robots, asked.request.drivers, asked.commits, routes.tracks, routes.shared
            )
        }
        if too_far := self._controller.splice([splices.get(robot) for robot in robots]):
            self._rejections += 1
            self._has_news = True
            for index in too_far if self._rejections < _REJECTIONS else range(len(robots)):
                robots[index].pin()
            return None
        self._rejections = 0
        if any(robot.state == State.DRIVING and robot.order for robot in robots):
            timeout *= _LONGER_IN_TRAFFIC
        for index, robot in enumerate(asked.robots):
            _take_route(robot, asked, index, routes)
            if index in routes.failures and robot.version == asked.versions[index]:
                self._no_route(now, robot, routes.failures[index], timeout)
        return [
            robot
            for robot, shared, cut in zip(asked.robots, routes.shared, asked.cuts)
            if min(shared, cut) < math.inf
        ]

    def _failed(self, now: float, asked: _Asked, why: Refusal, timeout: float) -> None:
        """The planner gave no answer at all. The routes being driven are still safe."""
        self._warn(str(why))
        self._has_news, self._not_before = True, now + _LONGEST_RETRY / 4
        for robot in asked.robots:
            robot.unpin()
            if robot.needs_route and not robot.is_obstacle:
                self._no_route(now, robot, PlanningError(str(why)), timeout)

    def _no_route(
        self, now: float, robot: Robot, why: Blocked | PlanningError, timeout: float
    ) -> None:
        if robot.order is None:
            robot.home = None
            return
        robot.retry_at = now + min(_FIRST_RETRY * 2 ** min(robot.attempts, 10), _LONGEST_RETRY)
        if isinstance(why, Blocked):
            robot.blocked, robot.attempts, robot.failing_since = why, 0, math.inf
            robot.retry_at = now + _LONGEST_RETRY
            return
        robot.blocked, robot.attempts = None, robot.attempts + 1
        robot.failing_since = min(robot.failing_since, now)
        if why.cause != Cause.NOT_FOUND or now > robot.failing_since + timeout:
            robot.fail(Refusal.of(why))
            self._warn(str(why))


def _task(robot: Robot, now: float) -> Task:
    if robot.is_obstacle or now < robot.retry_at:
        return Task.KEEP
    if robot.needs_route:
        is_hard = robot.attempts and robot.attempts % _ATTEMPTS_ALONE == 0
        return Task.GO_AT_ANY_COST if is_hard else Task.GO
    return Task.RETURN if robot.is_idle and not robot.is_home else Task.KEEP


def _is_news(robot: Robot, is_busy: bool) -> bool:
    """Whether the routes of the others no longer allow for where this robot will be."""
    if robot.cut_at < math.inf or robot.is_pinned:
        return True
    if not (is_busy and robot.follower.off_route):
        return False
    return (
        not robot.is_obstacle or math.dist(robot.pose[:2], robot.reported) > robot.base.radius / 2
    )


def _driver(robot: Robot, task: Task) -> Driver:
    follower, base = robot.follower, robot.base
    x, y, heading = robot.pose
    speed = base.max_speed * (min(follower.gain, 1.0) or 1.0)
    body = robot.body() if robot.is_obstacle else None
    goal = robot.order.goal if robot.order else robot.home if task == Task.RETURN else None
    driver = Driver(robot.name, base, np.array([[0.0, x, y]]), heading, speed, task, body=body)
    driver.goal, driver.is_cut, robot.reported = goal and goal[:2], True, (x, y)
    driver.ordered_at = robot.order.given_at if robot.order else -math.inf
    if not follower.off_route:
        end = max(min(robot.cut_at, follower.route.end), follower.cleared)
        driver.track = follower.route.track(follower.cleared, end)
        driver.is_cut, driver.is_pinned = robot.cut_at < math.inf, robot.is_pinned
        if follower.goal <= end + 1e-9:
            driver.goal_at = max(follower.goal - follower.cleared, 0)
    return driver


def _take_route(robot: Robot, asked: _Asked, index: int, routes: Routes) -> None:
    """Tells the robot where its goal is on the route that it has just been given."""
    follower, driver = robot.follower, asked.request.drivers[index]
    if robot.cut_at == asked.cuts[index]:
        robot.cut_at = math.inf
    elif routes.shared[index] < math.inf:  # what it was cut at may be no part of the new route
        robot.cut_at = min(robot.cut_at, follower.cleared)
    robot.unpin()
    if robot.is_kept and driver.body is None:  # it has been told to stay since the request
        robot.cut(follower.cleared)
    is_same = routes.shared[index] == math.inf and asked.commits[index] is not None
    if follower.route is None or (is_same and routes.goal_at[index] < math.inf):
        return
    wanted = robot.order.goal if robot.order else robot.home
    length = (asked.commits[index] or 0) + routes.goal_at[index]
    if wanted and length < math.inf and math.dist(follower.place_at(length), wanted[:2]) < 1e-3:
        follower.set_goal(min(length, follower.route.end), wanted[2])
        if driver.task != Task.KEEP:
            robot.retry_now()
    else:
        follower.set_goal(math.inf, math.nan)
        if driver.task in (Task.GO, Task.GO_AT_ANY_COST) and length < math.inf:
            robot.cut(follower.cleared)  # the order has been dropped or replaced meanwhile
