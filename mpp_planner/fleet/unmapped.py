"""Recovery for robots that follow their stretches themselves, and see more than the map shows.

One that stands though it could drive, or swerves off its route, is routed again from where it is.
If that happens twice in one place, something is taken to be in its way, for all robots.
"""

import math
from dataclasses import dataclass

import numpy as np

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Order, Robot
from mpp_planner.replanning.requests import Body

NAME = "something unmapped"
_STALL = 5  # times max_lag
_SAME_PLACE = 4  # radii


@dataclass
class _Setbacks:
    place: tuple[float, float]
    since: float
    order: Order | None
    count: int = 0
    start: int = -1  # which of the follower's starts the last one ended


class Unmapped:
    def __init__(self) -> None:
        self._obstacles: list[tuple[Body, float]] = []  # each with when it was found
        self._setbacks: dict[str, _Setbacks] = {}

    @property
    def bodies(self) -> tuple[Body, ...]:
        return tuple(body for body, _ in self._obstacles)

    def forget_older(self, now: float, seconds: float) -> bool:
        """Drops old obstacles, since nobody reports that one has gone. True if there were any."""
        count = len(self._obstacles)
        self._obstacles = [each for each in self._obstacles if 0 <= now - each[1] < seconds]
        return len(self._obstacles) < count

    def forget_setbacks(self) -> None:
        self._setbacks.clear()

    def watch(self, now: float, robot: Robot, timeout: float) -> bool:
        """True if it has found an obstacle. Raises Refusal after `timeout` in the same place."""
        follower, base, place = robot.follower, robot.base, robot.pose[:2]
        known = self._setbacks.get(robot.name)
        # Those of an idle robot count for a while too, or others would wait for it to make way.
        is_over = known and not robot.order and (known.order or now > known.since + 2 * timeout)
        if is_over or robot.is_kept:
            self._setbacks.pop(robot.name, None)
            known = None
        has_swerved = follower.deviation > base.max_deviation
        is_stalled = follower.stalled_for > _STALL * base.max_lag
        is_new = not (known and known.start == follower.starts)
        if not (follower.enabled and follower.route and is_new and (has_swerved or is_stalled)):
            return False
        if known is None or math.dist(known.place, place) > _SAME_PLACE * base.radius:
            known = self._setbacks[robot.name] = _Setbacks(place, now, robot.order)
        if known.order is not robot.order:
            known.order, known.since = robot.order, now
        known.count, known.start, follower.off_route = known.count + 1, follower.starts, True
        if robot.order and now > known.since + timeout:
            cause = robot.follower_fault or "its controller does not follow its stretch to the end"
            raise Refusal(
                Code.FAILED_TO_MAKE_PROGRESS, f"{robot.name} did not get on: {cause}", (robot.name,)
            )
        size = base.size
        ahead = follower.place_at(follower.passed + 2.2 * size)
        has_room = has_swerved or follower.granted - follower.passed > 1.5 * size
        if (
            known.count < 2
            or robot.follower_fault
            or not has_room
            or math.dist(ahead, place) < 2 * size
        ):
            return False
        self._obstacles.append((Body(NAME, size, np.array([ahead])), now))
        return True
