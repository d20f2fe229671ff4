"""How the fleet's last drive ended, as a state and the reason for it."""

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Robot
from mpp_planner.model.errors import listed

_ARRIVED = "arrived", "all robots are at their goals"


class Outcome:
    """A drive counts as arrived unless it was stopped, or an order failed or was cancelled."""

    def __init__(self) -> None:
        self._ending = "idle", ""
        self.cancelled: set[str] = set()  # robots, since the last order

    def conclude(self, why: Refusal | None) -> None:
        """The drive has ended for this reason, or with None by arriving."""
        if why is None:
            self._ending = _ARRIVED
        else:
            self._ending = "stopped" if why.code == Code.STOPPED else "failed", str(why)

    def of(self, robots: list[Robot]) -> tuple[str, str]:
        if held := [robot.name for robot in robots if robot.is_held and robot.order]:
            return "stopped", f"the order of {listed(held)} is on hold"
        if self._ending != _ARRIVED:
            return self._ending
        if failure := next((robot.failure for robot in robots if robot.failure), None):
            return "failed", str(failure)
        if stopped := [robot.name for robot in robots if robot.is_stopped]:
            return "stopped", f"the order of {listed(stopped)} has not been resumed"
        if self.cancelled:
            return "stopped", f"the order of {listed(sorted(self.cancelled))} was cancelled"
        return _ARRIVED
