"""Takes each plan for the whole fleet from its proposal to its end."""

from collections.abc import Callable
from weakref import WeakSet

from mpp_planner.control.controller import Controller
from mpp_planner.fleet.batch import Batch, Phase, Proposal
from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.dispatcher import Dispatcher
from mpp_planner.fleet.outcome import Outcome
from mpp_planner.fleet.robot import Pose, Robot
from mpp_planner.model.plan import Plan


class BatchDriver:
    """The supervisor's part that drives batches. It calls `on_routes` when one gets new routes."""

    def __init__(
        self,
        controller: Controller,
        dispatcher: Dispatcher,
        outcome: Outcome,
        on_routes: Callable[[Proposal], None],
        warn: Callable[[str], None],
    ) -> None:
        self._controller, self._dispatcher, self._outcome = controller, dispatcher, outcome
        self._on_routes, self._warn = on_routes, warn
        self.batch: Batch | None = None
        self.proposal: Proposal | None = None
        self._proposals: WeakSet[Proposal] = WeakSet()  # that someone may yet execute

    @property
    def running(self) -> Batch | None:
        return self.batch if self.batch and not self.batch.is_done else None

    @property
    def driving(self) -> Batch | None:
        """The running batch, unless it has stopped the fleet for a new plan."""
        return batch if (batch := self.running) and batch.phase == Phase.DRIVING else None

    @property
    def holds_the_fleet(self) -> bool:
        """Whether all robots are to stand until there is a new plan."""
        return self.running is not self.driving

    @property
    def to_plan(self) -> Proposal | None:
        """The proposal whose turn it is. The running batch's own goes first."""
        batch = self.running
        again = batch.proposal if batch and batch.phase == Phase.REPLANNING else None
        proposal = again or self.proposal
        return proposal if proposal and proposal.outcome is None else None

    def propose(self, goals: dict[str, Pose], starts: dict[str, Pose]) -> Proposal:
        proposal = Proposal(goals, starts)
        if self.proposal:
            proposal.outcome = Refusal(Code.BUSY, "the planner is busy with another request")
        else:
            self.proposal = proposal
            self._proposals.add(proposal)
        return proposal

    def cancel_proposals(self) -> None:
        for proposal in self._proposals:  # its plan may have come, and be about to be driven
            proposal.is_cancelled = True

    def withdraw_goal(self, name: str) -> None:
        for proposal in self._proposals:
            proposal.withdrawn |= proposal.goals.keys() & {name}

    def settle(
        self, now: float, robots: list[Robot], proposal: Proposal, outcome: Plan | Refusal
    ) -> None:
        """Gives a proposal its outcome, and drives on if the running batch was waiting for it."""
        proposal.settle(outcome)
        if proposal is self.proposal:
            self.proposal = None
        elif (batch := self.running) and proposal is batch.proposal:
            batch.progress_at = now - batch.waited
            if isinstance(proposal.outcome, Plan):
                self._install(batch, proposal, robots)
            else:
                batch.route_singly(robots)

    def start(self, now: float, robots: list[Robot], proposal: Proposal) -> Batch:
        """Drives a proposal's plan, in place of all other orders."""
        replaced = Refusal(Code.STOPPED, "replaced by another plan")
        self.end(replaced)
        for robot in robots:
            robot.assign(None, replaced)
        self.batch = Batch.of(proposal, now, robots)
        self._outcome.cancelled = set(proposal.withdrawn)
        self._install(self.batch, proposal, robots)
        return self.batch

    def release(self, robot: Robot) -> None:
        """Takes a robot out of the batch, even of one that is stopped and may be resumed."""
        if self.batch:
            self.batch.goals.pop(robot.name, None)
            self.batch.is_intact &= not self.batch.is_done

    def end(self, why: Refusal | None) -> None:
        if batch := self.running:
            batch.is_done, batch.failure = True, why
            if batch.proposal:
                batch.proposal.is_cancelled = True
            self._outcome.conclude(why)

    def watch(self, now: float, robots: list[Robot], timeout: float) -> Refusal | None:
        """Moves the running batch on to its next phase, or returns why it has failed."""
        batch = self.running
        if batch is None or batch.phase == Phase.REPLANNING:
            return None
        batch.release_arrived(robots)
        members = batch.members(robots)
        batch.note_progress(now, members)
        if failure := batch.failure_of(now, members, timeout):
            return failure
        if batch.phase == Phase.SETTLING:
            batch.replan_when_settled(now, robots)
        elif why := batch.reason_to_replan(members):
            self._stop_for_new_plan(batch, why)
        elif all(robot.is_idle for robot in members) and not batch.away(members):
            self.end(None)
        return None

    def _install(self, batch: Batch, proposal: Proposal, robots: list[Robot]) -> None:
        self._dispatcher.forget()
        if batch.install(proposal, robots, self._controller):
            batch.reason = ""
            self._on_routes(proposal)
        else:
            why = "the robots or their parameters have changed since the plan was made"
            self._stop_for_new_plan(batch, why)

    def _stop_for_new_plan(self, batch: Batch, why: str) -> None:
        batch.phase, batch.reason, batch.replans = Phase.SETTLING, why, batch.replans + 1
        self._dispatcher.forget()
        self._warn(f"{batch.phase.value}: {why}")
