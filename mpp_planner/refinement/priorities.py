"""Plans a fleet from nothing, one robot after another, each around those before it."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.shared_plan import RobotPlanner, SharedPlan, Tasks, delayed

_EFFORT = 50_000  # moves tested for one track; it doubles each time a robot finds none
_MOST_EFFORT = 400_000
_GREEDY = 500  # the patience with which a robot looks for any way at all
_WAITS = (24.0, 48.0)  # long, since a robot with no way is mostly run over at its start
_LONGER_START_HOLD = 2.0
_PENALTY, _PENALTY_GROWTH = 1.0, 1.5  # for a unit of a parked robot's time, and for each eviction
_SETBACKS = 20  # allowed on top of one for every few robots
_BAND = 0.15  # tasks that differ by this share of the longest count as about as long


class InTurn:
    """One attempt, on which several threads may `work`. With one, the tracks never vary.

    A robot may evict parked ones at a penalty that rises each time, and if it finds no way at all,
    those in its way too. The evicted plan again, next if they may decide the makespan, else last.
    """

    def __init__(self, tasks: Tasks, order: list[int]) -> None:
        self._tasks, self._queue = tasks, deque(order)
        self.shared = SharedPlan(tasks, [None] * tasks.count, 3 * float(tasks.least.max()) + 50)
        self._penalties = np.full(tasks.count, _PENALTY)
        self._is_long = tasks.least > tasks.least.max() / 2
        self._turns, self._setbacks = count(), [0] * tasks.count
        self._planners: list[RobotPlanner] = []
        self.has_failed = False

    @property
    def done(self) -> float:
        """The share of robots that have a track, or are being given one."""
        return 1 - len(self._queue) / self._tasks.count

    @property
    def tested(self) -> int:
        """How many moves have been tested."""
        return sum(planner.tested for planner in self._planners)

    def run(self, pace: Callable[[], int]) -> list[Track] | None:
        """Works to the end. Returns collision-free tracks, or None."""
        self.work(pace)
        tracks = self.shared.planned
        return tracks if len(tracks) == self._tasks.count else None

    def work(self, pace: Callable[[], int]) -> None:
        """`pace` returns the patience for the next search (see IntervalSearch), or 0 to give up."""
        queue, planner = self._queue, None
        while queue and not self.has_failed:
            if not (patience := pace()):
                self.has_failed = True
                return
            if planner is None:
                self._planners.append(planner := RobotPlanner(self._tasks, self.shared))
            try:
                robot = queue.popleft()
            except IndexError:
                return
            self._plan(planner, robot, patience)

    def _plan(self, planner: RobotPlanner, robot: int, patience: int) -> None:
        planner.catch_up()
        drafts = _draft(planner, robot, patience, self._penalties, self._setbacks)
        if not drafts or next(self._turns) > _SETBACKS + 3 * self._tasks.count:
            self.has_failed = True
        elif planner.submit(drafts):
            evicted = [other for other in drafts if other != robot]
            self._penalties[evicted] *= _PENALTY_GROWTH
            self._queue.extendleft(other for other in evicted if self._is_long[other])
            self._queue.extend(other for other in evicted if not self._is_long[other])
        else:
            self._queue.appendleft(robot)


def longest_first(tasks: Tasks) -> list[int]:
    """The order that serves the makespan best, after the robots that are much larger than most.

    Tasks of about one length go by heading, so that robots bound the same way fall into line.
    """
    bands = (tasks.least.max() - tasks.least) // (_BAND * tasks.least.max() or 1)
    east, north = (tasks.ends[:, 1] - tasks.ends[:, 0]).T
    size = np.floor(np.log2(tasks.radii / np.median(tasks.radii)) + 0.5).clip(0)
    return np.lexsort((np.arctan2(north, east), bands, -size)).tolist()


def _draft(
    planner: RobotPlanner, robot: int, patience: int, penalties: Floats, setbacks: list[int]
) -> dict[int, Track | None]:
    """A track for the robot, and None for each robot that must make way for it."""
    drafts: dict[int, Track | None] = {}
    obstacles = _obstacles(planner, robot)
    effort = min(max(_EFFORT, 5 * patience) << setbacks[robot], _MOST_EFFORT)
    # Without more effort, two robots that find their way hard would evict each other for ever.
    next_time = setbacks[robot] + 1
    while True:
        track, evicted = planner.plan(robot, np.inf, patience, effort, penalties)
        if track is not None:
            return drafts | dict.fromkeys(evicted) | {robot: track}
        setbacks[robot] = next_time
        if patience > _GREEDY:
            patience = _GREEDY
            continue
        removed = list(islice((o for o in obstacles if o not in drafts), len(drafts) // 2 + 1))
        if not removed and effort == _MOST_EFFORT:
            return {}
        effort = effort if removed else _MOST_EFFORT
        for other in removed:
            if setbacks[other]:  # or two robots could shut each other in by turns
                planner.shared.start_holds[other] += _LONGER_START_HOLD
            drafts[other] = None
            planner.draft(other, None)


def _obstacles(planner: RobotPlanner, robot: int) -> Iterator[int]:
    """The robots that this one would meet if it set off alone, after longer and longer waits.

    Those with shorter tasks come first, since they lose least by planning again.
    """
    alone = planner.alone(robot)
    if alone is None:
        return
    for wait in _WAITS:
        met = dict.fromkeys(planner.reservations.met_by(robot, delayed(alone, wait)).tolist())
        yield from sorted(
            met, key=lambda other: planner.tasks.least[other] > planner.tasks.least[robot]
        )
