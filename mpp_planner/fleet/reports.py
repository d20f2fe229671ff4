"""What is the matter with the robots, in words."""

from mpp_planner.fleet.robot import Robot, State
from mpp_planner.model.errors import listed

_MOST_NAMED = 4  # robots, for each kind of trouble


def waiting_for(robot: Robot, robots: list[Robot]) -> str:
    """The robot or the thing that it stands for; empty if nothing holds it up."""
    follower = robot.follower
    if robot.needs_route and robot.blocked:
        return robot.blocked.by or "a closed area"
    if 0 <= follower.waiting_for < len(robots) and follower.still_for > robot.base.max_lag / 2:
        return robots[follower.waiting_for].name
    return ""


def clock_faults(name: str, skew: float, pose_timeout: float) -> list[str]:
    """`skew` is how far the stamps of a robot's poses are ahead of their arrival."""
    way = "fast" if skew > 0 else "slow, or its poses are that late"
    is_off = not -pose_timeout < skew < pose_timeout / 2
    return [f"the clock of {name} is {abs(skew):.1f} s {way}"] * is_off


def faults_of(robot: Robot) -> list[str]:
    """What is wrong with the robot itself, other than a missing pose."""
    estimator, base, found = robot.follower.estimator, robot.base, []
    if estimator.fresh:
        found += clock_faults(robot.name, estimator.skew, base.pose_timeout)
    if estimator.lag.low > base.max_lag:
        lag = f"{estimator.lag.best:.2f} s late, which is more than max_lag"
        found.append(f"{robot.name} obeys {lag}, and is slowed down")
    if robot.follower_fault and robot.order:
        found.append(robot.follower_fault)
    if robot.failure:
        found.append(f"{robot.name} failed: {robot.failure}")
    return found


def troubles(robots: list[Robot]) -> list[str]:
    """The robots' own faults, and who is held up by something that may not pass."""
    waiting: dict[str, list[str]] = {}
    for robot in robots:
        if cause := waiting_for(robot, robots):
            waiting.setdefault(cause, []).append(robot.name)
    stuck = [
        robot.name
        for robot in robots
        if robot.state == State.STUCK or (robot.state == State.NO_POSE and robot.name in waiting)
    ]
    found = [
        f"{name} is not moving"
        + (f" and holds up {listed(waiting[name])}" if name in waiting else "")
        for name in stuck[:_MOST_NAMED]
    ]
    blocked = [r for r in robots if r.state == State.BLOCKED]
    found += [f"{r.name} waits for {waiting_for(r, robots)}" for r in blocked[:_MOST_NAMED]]
    return found + [fault for robot in robots for fault in faults_of(robot)][: 2 * _MOST_NAMED]
