"""How long the bases take to obey, learned from how their headings follow the turns commanded."""

from collections import deque

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, wrapped

LONGEST_LAG = 0.4
_CANDIDATES = np.linspace(0, LONGEST_LAG, 9)
_MOST_WATCHED = 64  # robots; more would only cost time
_MEMORY_SECONDS = 5.0
_BETTER_SHARE, _BETTER_BY = 0.7, 0.005  # what a new estimate's misfit must be, in rad², to count


class LagEstimate:
    """One lag for the whole fleet. Steering as if there were none makes a slow base weave."""

    def __init__(self, count: int, oldest_pose: float) -> None:
        self._watched = slice(0, count, count // _MOST_WATCHED + 1)
        self._kept = oldest_pose + LONGEST_LAG
        # For each command: when it was sent, the turn commanded until then, and its turn rate.
        self._history: deque[tuple[float, Floats, Floats]] = deque()
        # Each robot's last heading, less the turn commanded until each candidate's lag before it.
        self._offsets = np.full((len(_CANDIDATES), count), np.nan)[:, self._watched]
        self._misfit = np.zeros(len(_CANDIDATES))
        self._best = 0

    @property
    def seconds(self) -> float:
        return float(_CANDIDATES[self._best])

    def commanded(self, now: float, spins: Floats) -> None:
        """Notes the (N,) turn rates that are commanded from now on."""
        spins = spins[self._watched]
        then, turned, spun = self._history[-1] if self._history else (now, 0 * spins, spins)
        self._history.append((now, turned + spun * (now - then), spins))
        self._misfit *= np.exp((then - now) / _MEMORY_SECONDS)
        while len(self._history) > 1 and self._history[1][0] < now - self._kept:
            self._history.popleft()

    def observe(self, headings: Floats, stamps: Floats, is_new: Flags) -> None:
        """Scores each candidate by how well it explains the turn since each robot's last pose."""
        if not self._history:
            return
        times, turned, spins = map(np.array, zip(*self._history))
        headings, stamps = headings[self._watched], stamps[self._watched]
        robots = np.flatnonzero(is_new[self._watched])
        sent = (stamps[robots] - _CANDIDATES[:, None]).clip(times[0])
        row = np.searchsorted(times, sent, side="right") - 1
        offsets = headings[robots] - turned[row, robots] - spins[row, robots] * (sent - times[row])
        self._misfit += np.nansum(wrapped(offsets - self._offsets[:, robots]) ** 2, axis=1)
        self._offsets[:, robots] = offsets
        if self._misfit.min() < _BETTER_SHARE * self._misfit[self._best] - _BETTER_BY:
            self._best = int(self._misfit.argmin())
