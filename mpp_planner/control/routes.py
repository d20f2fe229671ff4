"""A plan's paths by length driven, for looking things up for the whole fleet at once."""

import numpy as np

from mpp_planner.control.base import Base
from mpp_planner.model.arrays import Floats, Ints, bearing, lengths, offsets, wrapped
from mpp_planner.model.plan import Plan

_GAP = 1.0  # between one robot's path and the next on the common scale of length
_SHARP = np.radians(75)  # past this, a path's two sides could be mistaken for each other
_CORNER_SHARE = 0.2  # of the safety margin, that rounding a corner may use


class Routes:
    """All paths laid end to end on one scale, so that one `searchsorted` serves every robot."""

    def __init__(self, plan: Plan, base: Base) -> None:
        rows = np.concatenate(plan.waypoints)
        ends = offsets([len(track) for track in plan.waypoints])
        self._times, self._points = rows[:, 0].copy(), rows[:, 1:].copy()
        self._last = ends[1:] - 1
        steps = np.diff(self._points, axis=0, append=self._points[-1:])
        sizes = lengths(steps)
        sizes[self._last] = _GAP
        self._along = np.append(0, np.cumsum(sizes))
        self._first = self._along[ends[:-1]]
        self.length = self._along[self._last] - self._first
        self.goals = self._points[self._last]
        self._units = steps / np.maximum(sizes, 1e-300)[:, None]
        self._units[self._last] = 0
        durations = np.diff(self._times, append=0)
        self._pace = durations / np.maximum(sizes, 1e-300)
        self._pace[self._last] = 0
        self._lean = base.slack / 8
        self._braking = 0.8 * base.max_acceleration
        moving = np.flatnonzero(sizes > 1e-9)
        turn = np.zeros(len(sizes))
        turn[moving[1:]] = np.abs(wrapped(np.diff(bearing(self._units[moving]))))
        turn[ends[:-1]] = turn[self._last] = 0
        self._limits = self._corner_limits(turn, base)
        along, turned = self._along[:-1], np.append(0, np.cumsum(turn))
        lately = turned[1:] - turned[np.searchsorted(along, along - 2 * base.slack)]
        self._halts = np.append(along[(turn > 0) & (lately > _SHARP)], np.inf)

    def _piece(self, driven: Floats) -> tuple[Ints, Floats]:
        """The last waypoint at or before each robot's length, and the length beyond it."""
        along = self._first + driven.clip(0, self.length)
        piece = np.minimum(np.searchsorted(self._along, along, side="right") - 1, self._last)
        return piece, along - self._along[piece]

    def point(self, driven: Floats) -> Floats:
        piece, beyond = self._piece(driven)
        # `take` is several times quicker than indexing, and this is a control step's largest cost.
        return self._points.take(piece, axis=0) + self._units.take(piece, axis=0) * beyond[:, None]

    def next_halt(self, driven: Floats) -> Floats:
        """The first length beyond `driven` at which a path turns so sharply that it must stop."""
        halts = self._halts[np.searchsorted(self._halts, self._first + driven, side="right")]
        return np.minimum(halts - self._first, self.length)

    def follow(self, places: Floats, driven: Floats, least: Floats, most: Floats) -> Floats:
        """The length near `driven`, within bounds, at which each path passes its place."""
        driven = driven.clip(least, most)
        for _ in range(2):
            piece, beyond = self._piece(driven)
            away, units = places - self._points.take(piece, axis=0), self._units.take(piece, 0)
            along = np.einsum("ij,ij->i", away, units) - beyond
            marks = np.stack([driven, driven + along, driven + along.clip(0) + self._lean])
            marks = marks.clip(least, most)
            gaps = np.array([lengths(places - self.point(mark)) for mark in marks])
            gaps[2] -= self._lean / 2  # leans forward, so that a corner's inside is passed
            driven = marks[gaps.argmin(axis=0), np.arange(len(driven))]
        return driven

    def time(self, driven: Floats) -> Floats:
        """The plan time at each length; where the plan waits, the end of the wait."""
        piece, beyond = self._piece(driven)
        return self._times[piece] + self._pace[piece] * beyond

    def planned_speed(self, driven: Floats) -> Floats:
        return 1 / np.maximum(self._pace[self._piece(driven)[0]], 1e-9)

    def corner_speed(self, driven: Floats) -> Floats:
        """The most speed from which the corners ahead can still be taken."""
        piece, beyond = self._piece(driven)
        ahead = np.minimum(piece + 1, self._last)
        room = (self._along[ahead] - self._along[piece] - beyond).clip(0)
        return np.sqrt(self._limits[ahead] + 2 * self._braking * room)

    def _corner_limits(self, turn: Floats, base: Base) -> Floats:
        """The square of the most speed at each waypoint, allowing for those after it."""
        stray = _CORNER_SHARE * base.slack
        if base.is_differential:
            speed = 0.7 * base.max_turn_rate * stray / (1 / np.cos(turn / 2) - 1 + 1e-9)
        else:
            speed = np.sqrt(base.max_acceleration * stray) / (np.sin(turn / 2) + 1e-9)
        limits = np.minimum(speed, base.max_speed) ** 2
        ramp = 2 * self._braking * self._along[:-1]
        worth = limits + ramp
        for first, last in zip(np.append(0, self._last[:-1] + 1), self._last + 1):
            worth[first:last] = np.minimum.accumulate(worth[first:last][::-1])[::-1]
        return (worth - ramp).clip(0)
