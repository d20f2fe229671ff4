"""Improves a valid plan by planning one robot, or a few, again among the rest."""

import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.ledger import Desk, Errands, Ledger, delayed
from mpp_planner.refinement.polish import length_of
from mpp_planner.refinement.threads import in_parallel
import os
R = [float(x) for x in os.environ.get("RR", "1500 6000 4").split()]

_PATIENCE = int(R[0])
_EFFORT = int(R[1])
_LATENESS = R[2]  # the extra price of time past the least possible makespan
_GAIN = 1e-3
_BATCH = 32  # robots drawn at a time
_IDLE_TRIES = 40  # for each robot, without a gain, before giving up
STATS = []

def cost(arrivals: Floats, lengths: Floats, due: float) -> Floats:
    """What refinement minimises, for each robot. `due` is the least possible makespan."""
    return arrivals + lengths + _LATENESS * np.maximum(arrivals - due, 0)


@dataclass
class _Tactic:
    """One way to improve a robot's track, and how well it has paid lately."""

    attempt: Callable[[int], float]
    gain: float = 1.0
    seconds: float = 1e-3


def improve(
    errands: Errands, tracks: list[Track], seed: int, go_on: Callable[[], bool]
) -> list[Track]:
    """Tracks that cost no more than the given ones, when `go_on` says no or nothing improves."""
    ledger = Ledger(tracks, 1.05 * max(track[-1, 0] for track in tracks) + 10)
    first_pass = iter(np.argsort(-ledger.arrivals, kind="stable").tolist())

    def work(index: int, stop: threading.Event) -> None:
        improver = _Improver(Desk(errands, ledger), random.Random(f"{seed} {index}"))
        for robot in first_pass:
            if stop.is_set() or not go_on():
                return
            improver.polish(robot)
        improver.run(lambda: not stop.is_set() and go_on())

    in_parallel(work)
    return [track for track in ledger.tracks if track is not None]


class _Improver:
    def __init__(self, desk: Desk, rng: random.Random) -> None:
        self._desk, self._rng = desk, rng
        self._errands, self._ledger = desk.errands, desk.ledger
        self._due = float(self._errands.least.max())
        self._tolls = np.ones(self._errands.count)

    def run(self, go_on: Callable[[], bool]) -> None:
        """Picks robots by how much they could gain, and tactics by their gain per second."""
        tactics = [_Tactic(self.polish, 100), *(_Tactic(partial(self.replan, n)) for n in (0, 1, 3, 7))]
        STATS.append(st := [[0,0,0] for _ in tactics])
        idle = 0
        while idle < _IDLE_TRIES * self._errands.count:
            ledger, least = self._ledger, self._errands.least
            self._due = float(least.max())
            excess = (cost(ledger.arrivals, ledger.lengths, self._due) - 2 * least).clip(0)
            if excess.max() < 10 * _GAIN:
                return
            rates = [tactic.gain / tactic.seconds for tactic in tactics]
            shares = [(rate / max(rates)) ** 2 + 0.03 for rate in rates]
            index = min(range(len(tactics)), key=lambda k: tactics[k].seconds / shares[k])
            tactic = tactics[index]
            began = time.monotonic()
            gained = 0.0
            for robot in self._rng.choices(range(len(excess)), excess.tolist(), k=_BATCH):
                if not go_on():
                    return
                gain = tactic.attempt(robot)
                st[index][0]+=1
                gained += gain
                idle = 0 if gain > 10 * _GAIN else idle + 1
                if time.monotonic() - began > 0.004:
                    break
            for each in tactics:
                each.gain, each.seconds = 0.96 * each.gain + 1e-9, 0.96 * each.seconds
            tactic.gain += gained
            tactic.seconds += time.monotonic() - began
            st[index][1]+=gained; st[index][2]+=time.monotonic() - began

    def polish(self, robot: int) -> float:
        """Straightens one track where it is. Returns the gain."""
        self._desk.catch_up()
        old = self._ledger.tracks[robot]
        assert old is not None
        new = self._desk.polish(robot, old)
        self._desk.draft(robot, new)
        gain = self._cost(old) - self._cost(new)
        return gain if self._desk.submit({robot: new}) else 0.0

    def replan(self, others: int, robot: int) -> float:
        """Plans a robot again, ahead of a few that are in its way. Returns the gain."""
        desk = self._desk
        desk.catch_up()
        group = [robot, *self._in_the_way(robot, others)]
        ledger, least = self._ledger, self._errands.least
        before = float(cost(ledger.arrivals[group], ledger.lengths[group], self._due).sum())
        spare = before - 2 * float(least[group].sum())
        for other in group[1:]:
            desk.draft(other, None)
        drafts = {}
        for member in group:  # grows by the robots that are evicted
            bound = self._bound(2 * least[member] + spare, member)
            tolls = self._tolls if len(group) > 1 or self._rng.random() < 0.5 else None
            track, evicted = desk.plan(member, bound, _PATIENCE, _EFFORT, tolls)
            if any(other in group for other in evicted) or len(group) > 12:
                track = None
            for other in evicted:
                owed = float(cost(ledger.arrivals[other], ledger.lengths[other], self._due))
                before, spare = before + owed, spare + owed - 2 * least[other]
                group.append(other)
            if track is not None:
                spare -= self._cost(track) - 2 * least[member]
            if track is None or spare < _GAIN:
                desk.restore(group)
                return 0.0
            drafts[member] = track
        gain = before - sum(map(self._cost, drafts.values()))
        if gain < _GAIN:
            desk.restore(group)
        return gain if gain >= _GAIN and desk.submit(drafts) else 0.0

    def _bound(self, allowed: float, robot: int) -> float:
        """The most arrival time plus length that a track costing `allowed` can have."""
        on_time = 2 * self._due
        bound = min(allowed, on_time + (allowed - on_time) * 2 / (2 + _LATENESS))
        return bound + 0.5 + 0.02 * self._errands.least[robot]  # polishing will shorten it

    def _in_the_way(self, robot: int, count: int) -> list[int]:
        alone = self._desk.alone(robot) if count else None
        if alone is None:
            return []
        if self._rng.random() < 0.5 and len(alone) > 1:  # the same way, a little later
            delay = self._rng.random() * max(self._ledger.arrivals[robot] - alone[-1, 0], 0)
            alone = delayed(alone, delay + 1e-3)
        met = sorted(set(self._desk.traffic.met_by(alone).tolist()) - {robot})
        return self._rng.sample(met, min(count, len(met)))

    def _cost(self, track: Track) -> float:
        arrival = float(track[-1, 0])
        return arrival + length_of(track) + _LATENESS * max(arrival - self._due, 0)
