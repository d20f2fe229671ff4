"""Improves a valid plan by planning one robot, or a few, again among the rest."""

import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.model.threads import in_parallel
from mpp_planner.refinement.polish import length_of
from mpp_planner.refinement.shared_plan import RobotPlanner, SharedPlan, Tasks, delayed

_LATE = 0.97  # the share of the makespan past which an arrival is late
_LATENESS = 30.0  # what being late costs, on top of the time itself
# Ways to plan again: how many others make way, and each search's patience (see IntervalSearch).
_FOR_ANY = (0, 2000), (0, 16_000), (1, 2000), (2, 8000)
_FOR_THE_LATEST = (0, 16_000), (1, 4000), (2, 4000), (3, 16_000), (6, 4000)
_EFFORT = 6  # times the patience
_GAIN = 1e-3  # the least that counts
_LARGEST_GROUP = 12
_TURN_SECONDS = 0.004  # that a tactic runs before the choice is made again
_IDLE_TRIES = 40  # for each robot, without a gain, before giving up


def cost(arrivals: Any, lengths: Any, due: float) -> Any:
    """What refinement minimises for each robot. Time past `due` counts towards the makespan."""
    return arrivals + lengths + _LATENESS * np.maximum(arrivals - due, 0)


def score(tracks: list[Track]) -> float:
    """Decides between whole plans: length, flowtime and makespan each count by their ratio."""
    arrivals = [track[-1, 0] for track in tracks]
    return float(sum(map(length_of, tracks)) * sum(arrivals) * max(arrivals))


@dataclass
class _Tactic:
    """One way to improve a robot's track, and how well it has paid lately."""

    attempt: Callable[[int], float]
    latest_only: bool = False
    gain: float = 1.0
    seconds: float = 1e-3


def improve(tasks: Tasks, tracks: list[Track], seed: int, go_on: Callable[[], bool]) -> list[Track]:
    """Tracks that score no worse, when `go_on` says no or nothing improves any more."""
    shared = SharedPlan.of(tasks, tracks)

    def work(index: int, stop: threading.Event) -> None:
        improver = _Improver(RobotPlanner(tasks, shared), random.Random(f"{seed} {index}"))
        improver.run(lambda: not stop.is_set() and go_on())

    in_parallel(work)
    # Each step lowers `cost`, which weighs the makespan differently from `score`.
    return min(shared.planned, tracks, key=score)


class _Improver:
    def __init__(self, planner: RobotPlanner, rng: random.Random) -> None:
        self._planner, self._rng = planner, rng
        self._tasks, self._shared = planner.tasks, planner.shared
        self._due = np.inf
        self._penalties = np.ones(self._tasks.count)
        self._idle = 0

    def run(self, go_on: Callable[[], bool]) -> None:
        """Picks robots by how much they could gain, and tactics by their gain per second."""
        tactics = [
            _Tactic(self.polish),
            *(_Tactic(partial(self.replan, *each)) for each in _FOR_ANY),
            *(_Tactic(partial(self.replan, *each), latest_only=True) for each in _FOR_THE_LATEST),
        ]
        shared, least = self._shared, self._tasks.least
        while go_on() and self._idle < _IDLE_TRIES * self._tasks.count:
            self._due = max(least.max(), _LATE * shared.arrivals.max())
            excess = (cost(shared.arrivals, shared.lengths, self._due) - 2 * least).clip(0)
            if excess.max() < 10 * _GAIN:
                return
            best = max(each.gain / each.seconds for each in tactics)
            tactic = min(
                tactics, key=lambda t: t.seconds / ((t.gain / t.seconds / best) ** 2 + 0.05)
            )
            for each in tactics:
                each.gain, each.seconds = 0.99 * each.gain + 1e-9, 0.99 * each.seconds
            late = (shared.arrivals - self._due).clip(0) + 1e-9
            self._take_turn(tactic, late if tactic.latest_only else excess)

    def _take_turn(self, tactic: _Tactic, weights: Floats) -> None:
        began = time.monotonic()
        for robot in self._rng.choices(range(len(weights)), weights.tolist(), k=32):
            gain = tactic.attempt(robot)
            tactic.gain += gain
            self._idle = 0 if gain > 10 * _GAIN else self._idle + 1
            if time.monotonic() - began > _TURN_SECONDS:
                break
        tactic.seconds += time.monotonic() - began

    def polish(self, robot: int) -> float:
        """Straightens one track where it is. Returns the gain."""
        self._planner.catch_up()
        old, before = self._shared.tracks[robot], self._cost_now(robot)
        assert old is not None
        new = self._planner.polish(robot, old)
        return (
            max(before - self._cost(robot, new), 0) if self._planner.submit({robot: new}) else 0.0
        )

    def replan(self, others: int, patience: int, robot: int) -> float:
        """Plans a robot again, ahead of a few that are in its way. Returns the gain."""
        planner, least = self._planner, self._tasks.least
        planner.catch_up()
        group = [robot, *self._in_the_way(robot, others)]
        for other in group[1:]:
            planner.draft(other, None)
        penalties = self._penalties if self._rng.random() < 0.7 else None
        # The gain, if every member still to be planned turned out to have the floor to itself.
        spare = sum(self._cost_now(member) - 2 * least[member] for member in group)
        drafts = {}
        for member in group:  # grows by the robots that are evicted
            floor = 2 * least[member]
            bound = self._bound(floor + spare) + 0.5 + 0.01 * floor  # polishing will shorten it
            track, evicted = planner.plan(member, bound, patience, _EFFORT * patience, penalties)
            is_going_round = not set(evicted).isdisjoint(group)
            group += evicted
            if track is not None:
                spare += sum(self._cost_now(other) - 2 * least[other] for other in evicted)
                spare -= self._cost(member, track) - floor
            if track is None or spare < _GAIN or is_going_round or len(group) > _LARGEST_GROUP:
                planner.restore(group)
                return 0.0
            drafts[member] = track
        return spare if planner.submit(drafts) else 0.0

    def _bound(self, allowed: float) -> float:
        """The most arrival time plus length that a track costing `allowed` can have."""
        on_time = 2 * self._due
        return min(allowed, on_time + (allowed - on_time) * 2 / (2 + _LATENESS))

    def _in_the_way(self, robot: int, count: int) -> list[int]:
        """Some of those that the robot would meet on its best way, or on its own way sooner."""
        way, own = self._planner.alone(robot) if count else None, self._shared.tracks[robot]
        if way is None or own is None:
            return []
        choice = self._rng.random()
        if choice < 0.3:
            way = delayed(way, self._rng.random() * max(own[-1, 0] - way[-1, 0], 0) + 1e-3)
        elif choice < 0.6:
            way = own * [self._rng.uniform(0.8, 0.98), 1, 1]
        met = sorted(set(self._planner.reservations.met_by(robot, way).tolist()) - {robot})
        return self._rng.sample(met, min(count, len(met)))

    def _cost_now(self, robot: int) -> float:
        return float(cost(self._shared.arrivals[robot], self._shared.lengths[robot], self._due))

    def _cost(self, robot: int, track: Track) -> float:
        return float(cost(track[-1, 0], self._tasks.driving_cost(robot, track), self._due))
