"""The fleet's state machine: orders, poses, maps and time in; commands and requests out."""

import math
from collections.abc import Callable, Mapping

from mpp_planner.control.controller import Command, Controller
from mpp_planner.control.follower import Follower
from mpp_planner.fleet.batch import Batch, Proposal
from mpp_planner.fleet.batch_driver import BatchDriver
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.deadlocks import deadlocked
from mpp_planner.fleet.dispatcher import Dispatcher
from mpp_planner.fleet.outcome import Outcome
from mpp_planner.fleet.robot import Order, Pose, Robot
from mpp_planner.fleet.survey import Survey, first_obstruction, size_of
from mpp_planner.fleet.unmapped import Unmapped
from mpp_planner.model.base import Base
from mpp_planner.model.errors import listed
from mpp_planner.model.plan import Plan
from mpp_planner.replanning.requests import BatchRequest, Options, RouteRequest, Routes

DEFAULT_PROGRESS_TIMEOUT = 30.0
_CHECK_PERIOD = 0.5  # seconds between the checks that need not be made at every step


class Supervisor:
    """Call `step` once a period. Send what `request` returns to a PlanningService, and hand its
    reply to `answer`, however much later. All times are on one clock of the caller's.
    """

    def __init__(self, warn: Callable[[str], None] = lambda _: None) -> None:
        self.options = Options()
        self.progress_timeout = DEFAULT_PROGRESS_TIMEOUT
        self.robots: list[Robot] = []
        self.named: dict[str, Robot] = {}
        self.survey: Survey | None = None
        self.rerouted: set[str] = set()  # robots with new paths; the caller empties it
        self.now = -math.inf
        self.is_halted = True  # nothing moves before the first order
        self._outcome = Outcome()
        self._warn = warn
        self._controller = Controller()
        self._dispatcher = Dispatcher(self._controller, warn)
        self._batches = BatchDriver(
            self._controller, self._dispatcher, self._outcome, self._on_batch_routes, warn
        )
        self._asked: tuple[Proposal | None, Survey] | None = None
        self._unmapped = Unmapped()
        self._checked_at = -math.inf

    # The fleet and its site

    def set_fleet(self, bases: Mapping[str, Base]) -> None:
        """Adds and removes robots. A robot whose base changes must be at rest."""
        for robot in self.robots:
            if robot.name not in bases and not robot.is_leaving:
                self.cancel(robot.name, "it was removed from the fleet")
            robot.is_leaving = robot.name not in bases
        for name, base in bases.items():
            if name not in self.named:
                self.named[name] = Robot(name, Follower(base))
            elif (robot := self.named[name]).base != base:
                robot.use_base(base)
                self._dispatcher.forget()
        self._fleet_changed()
        if self.survey and bases and self.survey.size != size_of(list(bases.values())):
            self.set_survey(Survey.of(self.survey.site, [robot.base for robot in self.robots]))

    def set_survey(self, survey: Survey | None) -> None:
        """A new map or mask. Only the robots whose routes it obstructs are stopped."""
        old, self.survey = self.survey, survey
        if survey is None:
            self.stop(Refusal(Code.NO_MAP, "map: there is no usable map"))
            self._drop_routes()
            return
        self._controller.use_map(survey.site.map.space, survey.orca)
        if old and not self.is_on_plan:
            self._dispatcher.obstacles_changed(self.robots, has_opened=True)
        if old:
            self._cut_obstructed(self.robots, old)

    def observe(self, name: str, pose: Pose, stamp: float, received: float) -> None:
        """A pose, with its stamp by the robot's clock and its arrival by the caller's."""
        self.named[name].follower.estimator.observe(*pose, stamp, received)

    # Orders for one robot. Each raises Refusal for a bad one, and then changes nothing.

    def go_to(self, name: str, goal: Pose) -> Order:
        """Sends a robot to a goal, in place of any other."""
        robot = self._member(name)
        if not (math.isfinite(goal[0] + goal[1]) and abs(goal[2]) != math.inf):
            raise Refusal(
                Code.INVALID_REQUEST, f"request: the goal of {name} is not finite", (name,)
            )
        survey, order = self._require_survey(name), Order(name, goal, self.now)
        if not robot.is_bound_for(goal):
            survey.require_room(name, robot.base, goal)
            self._batches.release(robot)
        self._wake()
        robot.take(order)
        return order

    def cancel(self, name: str, why: str = "cancelled") -> None:
        """Drops a robot's order, and its goal in any proposal. It brakes, and is then idle."""
        robot = self._member(name)
        self._batches.withdraw_goal(name)
        self._batches.release(robot)
        if not robot.is_idle:
            robot.brake()
        if robot.order:
            self._outcome.cancelled.add(name)
            robot.assign(None, Refusal(Code.STOPPED, why))
        robot.follower.off_route |= robot.is_stalled  # it would never get to its braking place
        robot.home, robot.is_stopped = None, False

    def hold(self, name: str, is_held: bool) -> None:
        """A held robot brakes, gets no more commands and is never moved aside. Its order waits."""
        robot = self._member(name)
        if is_held and not robot.is_held:
            robot.brake()
        robot.is_held = is_held

    # Orders for the fleet

    def propose(self, goals: dict[str, Pose], starts: dict[str, Pose] | None = None) -> Proposal:
        """Asks for a plan for the whole fleet. Nothing moves for it until `execute`."""
        return self._batches.propose(goals, starts or {})

    def execute(self, proposal: Proposal) -> Batch:
        """Drives a proposal's plan, in place of all other orders. Raises Refusal without a map."""
        self._require_survey()
        self.is_halted = False
        return self._batches.start(self.now, self.robots, proposal)

    def stop(self, why: Refusal) -> None:
        """Halts every robot, and withdraws the proposal. Orders are kept for `resume`."""
        if self.is_active:
            self._outcome.conclude(why)
        self._batches.end(why)
        self._batches.cancel_proposals()
        for robot in self.robots:
            robot.interrupt(why)
        self._unmapped.forget_setbacks()
        self.is_halted = True

    def stop_batch(self, why: Refusal) -> None:
        """As `stop`, but robots with orders of their own drive on."""
        members = self.batch.members(self.robots) if self.batch else []
        if not any(robot.order for robot in self.robots if robot not in members):
            self.stop(why)
            return
        self._batches.end(why)
        for robot in members:
            robot.interrupt(why)

    def resume(self) -> bool:
        """Goes on with the orders that `stop` interrupted; false if there are none."""
        stopped, batch = [robot for robot in self.robots if robot.is_stopped], self.batch
        for robot in stopped:
            robot.is_stopped = False
        if batch and batch.failure and batch.is_unfinished(self.robots):
            batch.resume(self.now, self.robots)
        elif not stopped:
            return False
        for robot in self.robots:
            robot.active_at = self.now
        self._outcome.conclude(None)
        self.is_halted = False
        return True

    # Time, and the planner

    def step(self, now: float) -> list[Command | None]:
        """A command for each of `robots`; None for one that is to hear nothing."""
        if now < self.now:
            self._clock_went_back(now)
        period = self.robots[0].base.period if self.robots else 0.0
        elapsed, self.now = min(max(now - self.now, period / 10), 4 * period), now
        self._drop_departed()
        is_driving = not (self.is_halted or self._batches.holds_the_fleet)
        for robot in self.robots:
            robot.follower.enabled = (
                is_driving and not robot.is_stopped and (robot.is_braking or not robot.is_kept)
            )
        commands = self._controller.step(now, elapsed)
        for robot in self.robots:
            if robot.base.is_external:
                robot.note_stretch(now)
        if not self.is_halted:
            for robot in self.robots:
                self._watch(robot)
            if failure := self._batches.watch(now, self.robots, self.progress_timeout):
                self.stop_batch(failure)
        if now >= self._checked_at + _CHECK_PERIOD:
            self._checked_at = now
            self._break_deadlocks()
            if self._unmapped.forget_older(now, 2 * self.progress_timeout):
                self._dispatcher.obstacles_changed(self.robots, has_opened=True)
        members = batch.goals if (batch := self._batches.driving) else {}
        return [r.to_send(each, r.name in members) for r, each in zip(self.robots, commands)]

    def request(self) -> BatchRequest | RouteRequest | None:
        """What to ask the planner now, if anything. It is asked one thing at a time."""
        if self._asked is not None:
            return None
        if proposal := self._batches.to_plan:
            return self._ask_for_plan(proposal)
        if self.survey is None or self.is_halted or self._batches.holds_the_fleet:
            return None
        for robot in self.robots:
            if robot.is_kept or robot.follower.off_route:  # perhaps only since the last step
                self._note_obstacle(robot)
        request = self._dispatcher.request(
            self.now, self.robots, self._unmapped.bodies, self.options, not self.is_on_plan
        )
        if request:
            self._asked = None, self.survey
        return request

    def answer(self, reply: Plan | Routes | Refusal) -> None:
        """Takes the planner's reply to the last request."""
        assert self._asked is not None, "nothing was asked"
        (proposal, survey), self._asked = self._asked, None
        if proposal:
            assert not isinstance(reply, Routes)
            self._batches.settle(self.now, self.robots, proposal, reply)
        else:
            assert not isinstance(reply, Plan)
            changed = self._dispatcher.answer(self.now, reply, self.robots, self.progress_timeout)
            if changed and self.batch:
                self.batch.is_intact = False
            self._rerouted(changed or [], survey)

    # The fleet's state

    @property
    def batch(self) -> Batch | None:
        """The one being driven, or the last one."""
        return self._batches.batch

    @property
    def proposal(self) -> Proposal | None:
        """The one waiting for its plan."""
        return self._batches.proposal

    @property
    def is_on_plan(self) -> bool:
        """Whether all robots are on the routes of one plan for the whole fleet."""
        return (batch := self._batches.running) is not None and batch.is_intact

    @property
    def is_active(self) -> bool:
        """Whether any robot is being driven, or soon will be."""
        return self._batches.running is not None or (
            not self.is_halted and any(robot.is_under_way for robot in self.robots)
        )

    @property
    def is_cancelling(self) -> bool:
        """Whether the request under way has been withdrawn."""
        return bool(self._asked and self._asked[0] and self._asked[0].is_cancelled)

    @property
    def status(self) -> tuple[str, str]:
        """The state of the fleet as a whole, and the reason for it."""
        if batch := self._batches.running:
            return batch.phase.value, batch.reason
        if self.is_active:
            return "driving", ""
        return ("planning", "") if self.proposal else self.outcome

    @property
    def outcome(self) -> tuple[str, str]:
        """How the last drive ended, and why."""
        return self._outcome.of(self.robots)

    # One robot

    def _member(self, name: str) -> Robot:
        if name not in self.named or self.named[name].is_leaving:
            raise Refusal(Code.INVALID_REQUEST, f"request: {name} is not in the parameter robots")
        return self.named[name]

    def _wake(self) -> None:
        """After a stop, an order moves only its own robot and the idle ones in its way."""
        if self.is_halted:
            self.is_halted = False
            self._drop_routes()
        if self._batches.running is None:
            self._outcome.conclude(None)
            self._outcome.cancelled.clear()

    def _drop_routes(self) -> None:
        for robot in self.robots:
            robot.follower.off_route = True
        self._dispatcher.forget()

    def _watch(self, robot: Robot) -> None:
        """Notices that a robot has arrived, or has become or ceased to be an obstacle."""
        robot.note_arrival(self.now)
        if robot.order and robot.follower.estimator.lag.is_out_of_range:
            self._fail_for_lag(robot)
        if robot.base.is_external:
            self._watch_external(robot)
        is_stuck = robot.follower.stalled_for > self.progress_timeout
        if is_stuck and not any(each.order for each in self.robots):
            robot.follower.off_route = True  # nobody needs it to make way any more
        self._note_obstacle(robot)

    def _note_obstacle(self, robot: Robot) -> None:
        is_obstacle = robot.is_immovable(self.now, self.is_on_plan, self.progress_timeout)
        if robot.is_obstacle != is_obstacle:
            robot.is_obstacle = is_obstacle
            robot.version += 1
            if robot.is_obstacle and not (robot.follower.is_finished or robot.is_braking):
                robot.cut(robot.follower.cleared)
            if not self.is_on_plan or robot.cut_at < math.inf:
                self._dispatcher.obstacles_changed(self.robots, has_opened=not robot.is_obstacle)

    def _watch_external(self, robot: Robot) -> None:
        try:
            if self._unmapped.watch(self.now, robot, self.progress_timeout):
                self._warn(f"{robot.name} cannot get on, so its way is taken to be blocked")
                self._dispatcher.obstacles_changed(self.robots, has_opened=False)
        except Refusal as failure:
            robot.fail(failure)
            self._warn(str(failure))
        if robot.follower.off_route and (batch := self._batches.driving):
            batch.is_intact = False  # it may well stray again, so the rest need not wait

    def _fail_for_lag(self, robot: Robot) -> None:
        what = f"{robot.name} obeys more than {2 * robot.base.max_lag:g} s late"
        what += ", or stalled when it first set off; see max_lag"
        robot.fail(Refusal(Code.FAILED_TO_MAKE_PROGRESS, what, (robot.name,)))
        robot.brake()
        robot.follower.estimator.forget_lag()
        self._warn(what)

    # The fleet

    def _require_survey(self, *robots: str) -> Survey:
        if self.survey is None:
            raise Refusal(Code.NO_MAP, "map: no map has been received", robots)
        return self.survey

    def _fleet_changed(self) -> None:
        self.robots = list(self.named.values())
        self._controller.use_fleet([robot.follower for robot in self.robots])

    def _drop_departed(self) -> None:
        for robot in self.robots:
            if robot.is_leaving and robot.zeros_due <= 0 and not robot.follower.estimator.fresh:
                del self.named[robot.name]
                self.rerouted.discard(robot.name)
                self._fleet_changed()
                self._dispatcher.obstacles_changed(self.robots, has_opened=True)

    def _clock_went_back(self, now: float) -> None:
        self.stop(Refusal(Code.STOPPED, "the clock was set back"))
        self._dispatcher.forget()
        self._checked_at = -math.inf
        for robot in self.robots:
            robot.follower.estimator.forget()
            robot.retry_now()
            robot.active_at = robot.arrived_at = -math.inf
            robot.last_stretch_at = now

    def _ask_for_plan(self, proposal: Proposal) -> BatchRequest | None:
        try:
            survey = self._require_survey()
            request = proposal.ask(
                self.now, self.robots, survey, self._unmapped.bodies, self.options
            )
        except Refusal as refusal:
            self._batches.settle(self.now, self.robots, proposal, refusal)
            return None
        self._asked = proposal, survey
        return request

    def _on_batch_routes(self, proposal: Proposal) -> None:
        self._rerouted(self.robots, proposal.survey)
        self.rerouted.clear()  # the batch's plan holds their paths

    def _rerouted(self, robots: list[Robot], planned_on: Survey | None) -> None:
        for robot in robots:
            self.rerouted.add(robot.name)
            robot.active_at = self.now
        if planned_on and self.survey and planned_on is not self.survey:
            self._cut_obstructed(robots, planned_on)

    def _cut_obstructed(self, robots: list[Robot], old: Survey) -> None:
        assert self.survey is not None
        obstructed = []
        for robot in (robot for robot in robots if not robot.follower.off_route):
            if (length := first_obstruction(robot.follower, old, self.survey)) < math.inf:
                robot.cut(length)
                obstructed.append(robot.name)
        if obstructed and self.is_active:
            what = (
                "the map has changed, and"
                if old.site.map is not self.survey.site.map
                else "a closed area"
            )
            self._warn(why := f"{what} blocks the path of {listed(obstructed)}")
            if batch := self._batches.running:
                batch.reason = why

    def _break_deadlocks(self) -> None:
        if self.is_halted:
            return
        for robot in deadlocked(self.now, self.robots):
            self._warn(f"{robot.name} cannot follow its route, and is planned again")
            robot.follower.off_route = True
