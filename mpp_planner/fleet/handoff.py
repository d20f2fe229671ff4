"""Says when a robot that drives itself is to be sent its cleared stretch, and what that is."""

import math
from dataclasses import dataclass

import numpy as np

from mpp_planner.fleet.robot import Robot
from mpp_planner.model.arrays import Floats, lengths, ranks

_SPACING = 0.05  # metres between points: Nav2's controllers look only at those, not between them
_LEAST_INTERVAL = 0.2  # seconds between two stretches of a robot, unless it must stop sooner
_RETRY = 1.0  # seconds after which a robot that stands, though it could drive, is sent it again


@dataclass(frozen=True, eq=False)
class Stretch:
    """(K, 2) points, none if the robot is to stop, and the heading at their end or NaN."""

    points: Floats
    heading: float = math.nan


STOP = Stretch(np.empty((0, 2)))


class Handoff:
    """A stretch is sent when it has shrunk, has grown enough to matter, or seems to be lost.

    The last covers an abort, a restarted controller, Nav2's progress checker, and an outage.
    """

    def __init__(self) -> None:
        self._sent: dict[str, tuple[object, float, float]] = {}  # what it was, its end, and when
        self._out_of_reach: set[str] = set()  # robots that may have missed the last one

    def news(self, now: float, robot: Robot) -> Stretch | None:
        """The stretch to send now, if any."""
        follower, key = robot.follower, _key(robot)
        is_back = follower.estimator.fresh and robot.name in self._out_of_reach
        if is_back:
            self._out_of_reach.remove(robot.name)
        elif not follower.estimator.fresh and robot.name in self._sent and not robot.is_held:
            self._out_of_reach.add(robot.name)
        if not (is_back or self._is_due(now, robot, key)):
            return None
        self._sent[robot.name] = key, follower.granted if key else 0.0, now
        if not key:
            return STOP
        track = follower.route.track(follower.passed, max(follower.granted, follower.passed))
        points = _dense(track[:, 1:])
        heading = follower.goal_heading if follower.granted >= follower.goal else math.nan
        is_too_short = math.isnan(heading) and len(points) < 3  # to have a direction
        return Stretch(points, robot.pose[2] if is_too_short else heading)

    def withdraw(self) -> list[str]:
        """Forgets all stretches. Returns the robots that had one, and are to be told to stop."""
        sent, self._sent = self._sent, {}
        return [name for name, (key, _, _) in sent.items() if key]

    def _is_due(self, now: float, robot: Robot, key: object) -> bool:
        follower = robot.follower
        before, end, when = self._sent.get(robot.name, (None, 0.0, -math.inf))
        if key != before or not key:
            return key != before
        growth, left, since = follower.granted - end, end - follower.passed, abs(now - when)
        if growth < -1e-9 or min(since, follower.stalled_for) > _RETRY:
            return True
        is_last = growth > 1e-9 and follower.granted >= min(follower.goal, follower.route.end)
        return since >= _LEAST_INTERVAL and (
            is_last or growth > max(left / 3, robot.base.slack / 10)
        )


def _key(robot: Robot) -> object:
    """What a stretch belongs to; None if the robot is to stand."""
    follower = robot.follower
    if follower.off_route or not follower.enabled or (follower.arrived and not robot.order):
        return None
    return follower.starts, repr(follower.goal_heading)


def _dense(points: Floats) -> Floats:
    """The same path, with two or more points that are close together."""
    points = points[[0, 0]] if len(points) < 2 else points
    steps = np.diff(points, axis=0)
    counts = np.ceil(lengths(steps) / _SPACING).astype(int)
    counts[0] = max(counts[0], not counts.any())
    index = np.repeat(np.arange(len(steps)), counts)
    shares = (ranks(counts) / counts[index])[:, None]
    return np.vstack([points[index] + steps[index] * shares, points[-1]])
