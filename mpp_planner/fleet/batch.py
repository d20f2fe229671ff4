"""Plans for the whole fleet at once: proposed first, and driven when that is asked for."""

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from mpp_planner.control.controller import Controller, Splice
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Order, Pose, Robot
from mpp_planner.fleet.survey import Survey
from mpp_planner.model.errors import listed
from mpp_planner.model.plan import Plan
from mpp_planner.replanning.requests import BatchRequest, Body, Options

_ANYWHERE = (math.nan,) * 3
_PATIENCE = 4  # times pose_timeout: a robot that has only missed a few poses is still planned for


@dataclass(eq=False)
class Proposal:
    """A request for a plan. Whoever made it watches `outcome`."""

    goals: dict[str, Pose]  # the other robots are to end where they stand
    starts: dict[str, Pose] = field(default_factory=dict)  # in place of live poses
    is_cancelled: bool = False
    withdrawn: set[str] = field(default_factory=set)  # robots whose goals have been cancelled
    request: BatchRequest | None = None  # once it has been sent
    survey: Survey | None = None
    outcome: Plan | Refusal | None = None

    def ask(
        self,
        now: float,
        robots: list[Robot],
        survey: Survey,
        unmapped: tuple[Body, ...],
        options: Options,
    ) -> BatchRequest:
        """Robots that cannot be moved are obstacles. Raises Refusal if one of them has a goal."""
        if self.is_cancelled:
            raise _cancelled()
        members, obstacles = [], list(unmapped)
        for robot in robots:
            patience = (1 if robot.base.is_external else _PATIENCE) * robot.base.pose_timeout
            has_start = robot.name in self.starts or robot.silence(now) < patience
            start, goal = self.starts.get(robot.name) or robot.pose, self.goals.get(robot.name)
            if goal and has_start:
                survey.require_open(robot.name, robot.base, start, goal)
            is_shut_in = has_start and not goal and survey.is_closed(robot.base, start)
            if has_start and not (robot.is_held or robot.is_leaving or is_shut_in):
                members.append(robot)
            elif robot.name in self.goals:
                code, what = (Code.INVALID_REQUEST, "request: {} is held")
                code, what = (code, what) if has_start else (Code.TF_ERROR, "poses: no pose for {}")
                raise Refusal(code, what.format(robot.name))
            elif robot.follower.estimator.has_pose:
                obstacles.append(robot.body())
        self.survey = survey
        self.request = BatchRequest(
            tuple(robot.name for robot in members),
            tuple(robot.base for robot in members),
            np.array([self.starts.get(r.name) or r.pose for r in members]).reshape(-1, 3),
            np.array([self.goals.get(r.name, _ANYWHERE) for r in members]).reshape(-1, 3),
            tuple(obstacles),
            options,
        )
        return self.request

    def settle(self, outcome: Plan | Refusal) -> None:
        self.outcome = _cancelled() if self.is_cancelled else outcome


def _cancelled() -> Refusal:
    return Refusal(Code.STOPPED, "the request was cancelled")


class Phase(Enum):
    DRIVING = "driving"
    SETTLING = "stopping to plan again"
    REPLANNING = "planning again"


@dataclass(eq=False)
class Batch:
    """A plan being driven. Whoever started it watches `is_done`.

    While it `is_intact`, all robots drive that one plan, and one that strays stops the fleet for a
    new one. After that, its robots are routed one by one like any others.
    """

    goals: dict[str, Pose]  # of the robots that still belong to it
    progress_at: float
    phase: Phase = Phase.DRIVING
    reason: str = ""
    is_intact: bool = True
    replans: int = 0
    waited: float = 0.0  # without progress when planning began, which itself does not count
    plan: Plan | None = None  # the latest
    length: float = 0.0  # of all its paths
    proposal: Proposal | None = None  # while it is planned again
    is_done: bool = False
    failure: Refusal | None = None
    driven: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, proposal: Proposal, now: float, robots: list[Robot]) -> "Batch":
        assert isinstance(proposal.outcome, Plan)
        plan, given = proposal.outcome, proposal.goals
        ends = {name: track[-1, 1:].tolist() for name, track in zip(plan.names, plan.waypoints)}
        names = [robot.name for robot in robots if robot.name in ends and not robot.is_leaving]
        names = [name for name in names if name not in proposal.withdrawn]
        return cls({n: (ends[n][0], ends[n][1], given.get(n, _ANYWHERE)[2]) for n in names}, now)

    def members(self, robots: list[Robot]) -> list[Robot]:
        return [robot for robot in robots if robot.name in self.goals]

    def release_arrived(self, robots: list[Robot]) -> None:
        """Lets go of robots that have arrived and can no longer be planned for."""
        for robot in (r for r in self.members(robots) if not (r.order or r.failure)):
            is_lost = self.phase == Phase.SETTLING and not robot.follower.estimator.fresh
            if robot.is_held or is_lost:
                miss = math.dist(robot.pose[:2], self.goals[robot.name][:2])
                if miss <= robot.base.goal_tolerance or (robot.is_held and self.plan):
                    del self.goals[robot.name]

    def install(self, proposal: Proposal, robots: list[Robot], controller: Controller) -> bool:
        """Gives the robots the plan's routes, if they stand at its starts and are as it assumes."""
        plan, request = proposal.outcome, proposal.request
        assert isinstance(plan, Plan) and request is not None
        tracks, bases = dict(zip(plan.names, plan.waypoints)), dict(zip(plan.names, request.bases))
        planned = [robot for robot in robots if robot.name in tracks]
        if len(planned) < len(tracks) or not all(
            robot.is_standing
            and not (robot.is_held or robot.is_leaving)
            and robot.base == bases[robot.name]
            and math.dist(robot.pose[:2], tracks[robot.name][0, 1:]) < robot.base.max_deviation
            for robot in planned
        ):
            return False
        controller.splice(
            [Splice(tracks[r.name], None) if r.name in tracks else None for r in robots]
        )
        for robot in robots:
            robot.cut_at, robot.home, robot.reported = math.inf, None, robot.pose[:2]
            robot.unpin()
        for robot in planned:
            self._order(robot)
            if robot.order and robot.ends_at(robot.order.goal):
                robot.follower.set_goal(robot.follower.route.end, robot.order.goal[2])
            elif robot.name in proposal.goals:  # it has been cancelled or sent elsewhere since
                robot.cut(0)
        self.phase, self.is_intact, self.proposal = Phase.DRIVING, True, None
        self.plan, self.length, self.driven = plan, float(plan.lengths.sum()), {}
        return True

    def note_progress(self, now: float, members: list[Robot]) -> None:
        for robot in members:
            passed = robot.follower.passed
            if abs(passed - self.driven.setdefault(robot.name, passed)) > robot.base.slack / 4:
                if passed > self.driven[robot.name]:
                    self.progress_at = now
                self.driven[robot.name] = passed

    def away(self, members: list[Robot]) -> list[Robot]:
        """The robots that are not at their goals, and whose routes do not end there."""
        return [r for r in members if not (r.is_at(goal := self.goals[r.name]) or r.ends_at(goal))]

    def failure_of(self, now: float, members: list[Robot], timeout: float) -> Refusal | None:
        """Why the batch cannot go on: a robot has failed, or none has got on for `timeout`."""
        if failure := next((robot.failure for robot in members if robot.failure), None):
            because = f"{self.reason}, and no new plan was made: " if self.reason else ""
            return Refusal(failure.code, f"{because}{failure}", failure.robots)
        if now <= self.progress_at + timeout:
            return None
        is_driving = self.phase == Phase.DRIVING
        what = _hold_up(members) if is_driving else f"{self.reason}, again and again"
        return Refusal(Code.FAILED_TO_MAKE_PROGRESS, what)

    def reason_to_replan(self, members: list[Robot]) -> str:
        """Why the fleet must stop for a new plan; empty if it need not."""
        if strays := [r.name for r in members if self.is_intact and r.follower.off_route]:
            return f"{listed(strays)} jumped or left the path"
        away = self.away(members) if all(robot.is_idle for robot in members) else []
        if away and all(robot.is_home for robot in away):
            return f"{listed([robot.name for robot in away])} had to make way"
        return ""

    def replan_when_settled(self, now: float, robots: list[Robot]) -> None:
        moving = (r for r in robots if r.follower.estimator.fresh and not r.is_kept)
        if all(robot.follower.at_rest for robot in moving):
            goals = {robot.name: robot.order.goal for robot in robots if robot.order}
            self.phase, self.proposal = Phase.REPLANNING, Proposal(goals | self.goals)
            self.waited = now - self.progress_at

    def route_singly(self, robots: list[Robot]) -> None:
        """For when no plan for the whole fleet was made, as for two robots that touch."""
        self.phase, self.is_intact, self.proposal = Phase.DRIVING, False, None
        for robot in robots:
            robot.follower.off_route = True
            self._order(robot)

    def _order(self, robot: Robot) -> None:
        if robot.name in self.goals and not robot.is_bound_for(self.goals[robot.name]):
            robot.assign(Order(robot.name, self.goals[robot.name]), None)

    def is_unfinished(self, robots: list[Robot]) -> bool:
        has_work = any(robot.order or robot.failure for robot in self.members(robots))
        return has_work or (bool(self.goals) and self.phase != Phase.DRIVING)

    def resume(self, now: float, robots: list[Robot]) -> None:
        """Goes on after a stop or a failure."""
        self.is_done, self.failure, self.progress_at = False, None, now
        if self.phase != Phase.DRIVING:
            self.phase, self.proposal = Phase.SETTLING, None
        for robot in self.members(robots):
            if robot.failure:
                robot.assign(Order(robot.name, self.goals[robot.name]), None)


def _hold_up(members: list[Robot]) -> str:
    """Says which robots have not arrived, and which of them the others are waiting for."""
    shut_out = [r for r in members if r.order and r.blocked and not r.blocked.by]
    late = [robot for robot in members if robot.order and robot not in shut_out]
    waiting = [
        r.name for r in late if (r.follower.waiting_for >= 0 or r.blocked) and not r.is_stalled
    ]
    causes = [robot.name for robot in late if robot.name not in waiting]
    found = []
    if causes and waiting:
        found.append(f"{listed(causes)} did not get on, holding up {listed(waiting)}")
    elif late or not shut_out:
        found.append(f"{listed([robot.name for robot in late or members])} did not get on")
    if shut_out:
        found.append(f"a closed area bars the way of {listed([r.name for r in shut_out])}")
    return "; ".join(found)
