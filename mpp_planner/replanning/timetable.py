"""The fleet's tracks while some are being changed. They never collide with each other.

Lengths and times are those of the stages: the usual robot has radius 1 and the fastest speed 1.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mpp_planner.model.arrays import Floats, Track, lengths, track_until
from mpp_planner.refinement.polish import length_of
from mpp_planner.refinement.reservations import ReservationTable


@dataclass(frozen=True, slots=True)
class Entry:
    """One robot's track, and how it relates to the one that the robot is driving."""

    track: Track
    goal_at: float = math.inf  # the length at which it visits its goal
    shared: float = math.inf  # the length for which it is the track being driven
    parks: bool = True  # false from its eviction until it has another place


class Timetable:
    """Changes can be taken back to any `mark`."""

    def __init__(
        self, entries: list[Entry], radii: Floats, movable: Iterable[bool], extent: Floats
    ) -> None:
        self.entries, self._movable, self._radii, self._extent = entries, [*movable], radii, extent
        self._journal: list[tuple[int, Entry]] = []
        horizon = 1.2 * max(entry.track[-1, 0] for entry in entries) + 20
        self.reservations = ReservationTable(radii, extent, horizon)
        for robot in range(len(entries)):
            self.reserve(robot)

    def reserve(self, robot: int, stay: float = 0.0) -> None:
        """Puts the robot's track into the reservation table, as after `lift`.

        It cannot be evicted from the track's end until it has been there for `stay`.
        """
        entry = self.entries[robot]
        track = np.vstack([entry.track, entry.track[-1] + [stay, 0, 0]]) if stay else entry.track
        self.reservations.place(robot, track, entry.parks, self._movable[robot])

    def lift(self, robot: int) -> None:
        """Takes the robot's track out of the table, so that it can look for another."""
        self.reservations.remove(robot)

    def mark(self) -> int:
        return len(self._journal)

    def undo(self, mark: int) -> None:
        while len(self._journal) > mark:
            robot, self.entries[robot] = self._journal.pop()
            self.reserve(robot)

    def branch(self, robot: int, rest: Track, goal_at: float | None = None) -> None:
        """Replaces the track from when `rest` begins. `goal_at` is a length along `rest`."""
        old = self.entries[robot]
        kept = track_until(old.track, rest[0, 0])
        length = length_of(kept)
        track = np.vstack([kept, rest[1:]])
        moves = np.flatnonzero(lengths(np.diff(track[:, 1:], axis=0)) > 0)
        track = track[: moves[-1] + 2 if len(moves) else 1]
        if goal_at is None:
            goal_at = old.goal_at - length if old.goal_at < length + 1e-6 else math.inf
        self._write(robot, Entry(track, length + goal_at, min(old.shared, length)))

    def evict(self, robot: int) -> None:
        """Frees the place at which the robot was to stay."""
        self._write(robot, replace(self.entries[robot], parks=False))

    def goal_time(self, robot: int) -> float:
        """When the robot gets to its goal; 0 if it has none on its track."""
        entry = self.entries[robot]
        if entry.goal_at == math.inf:
            return 0.0
        along = np.append(0, np.cumsum(lengths(np.diff(entry.track[:, 1:], axis=0))))
        k = min(int(np.searchsorted(along, entry.goal_at - 1e-6)), len(along) - 1)
        pair = slice(max(k - 1, 0), k + 1)
        return float(np.interp(entry.goal_at, along[pair], entry.track[pair, 0]))

    def _write(self, robot: int, entry: Entry) -> None:
        self._journal.append((robot, self.entries[robot]))
        self.entries[robot] = entry
        self.reserve(robot)
