"""Finds robots that stand still for no reason that will pass by itself.

The order of passing rules that out while robots keep to their routes. This is for what is left: a
robot that ORCA holds at a wall, or two that stopped inside each other's margin.
"""

import math

from mpp_planner.fleet.robot import Robot

_PATIENCE = 3.0  # seconds, beyond the longest lag


def deadlocked(now: float, robots: list[Robot]) -> list[Robot]:
    """The robots at which chains of waiting have ended for a while, with none of them moving."""
    standing = set(filter(_stands_without_excuse, robots))
    last = {_end_of_chain(robot, robots, standing) for robot in standing}
    for robot in robots:
        if robot not in last:
            robot.active_at = now
    return [robot for robot in robots if now - robot.active_at > _PATIENCE + robot.base.max_lag]


def _stands_without_excuse(robot: Robot) -> bool:
    follower = robot.follower
    if robot.is_obstacle or follower.off_route or follower.in_place or follower.limit < math.inf:
        return False
    is_standing = follower.enabled and follower.still_for > 2 * robot.base.max_lag
    return is_standing and follower.estimator.fresh and follower.stalled_for < robot.base.max_lag


def _end_of_chain(robot: Robot, robots: list[Robot], standing: set[Robot]) -> Robot | None:
    """Follows who waits for whom. None if that leads to a robot that moves, or soon will."""
    chain = {robot}
    while robot.follower.waiting_for >= 0:
        ahead = robots[robot.follower.waiting_for]
        if ahead in chain or ahead.is_obstacle or ahead.follower.is_finished:
            break
        if ahead not in standing:
            return None
        chain.add(robot := ahead)
    return robot
