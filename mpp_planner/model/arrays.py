"""Array types, and the few array helpers that every stage uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray["np.floating[Any]"]  # quoted for NumPy 1.21
Ints = NDArray["np.integer[Any]"]
Flags = NDArray[np.bool_]

Track = Floats
"""One robot's timed path: (K, 3) rows of t, x, y. It stays at the last one."""


def lengths(vectors: Floats) -> Floats:
    """The lengths of (..., 2) vectors."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def units(vectors: Floats) -> Floats:
    """Each vector at length 1. One of no length stays so."""
    return vectors / np.maximum(lengths(vectors), 1e-300)[..., None]


def bounds_of(points: Floats) -> Floats:
    """The least and the greatest x and y. NumPy is slow to reduce along a short axis."""
    x, y = points.T
    return np.array([[x.min(), y.min()], [x.max(), y.max()]])


def path_length(points: Floats) -> float:
    """The length of a (K, 2) polyline."""
    return float(lengths(points[1:] - points[:-1]).sum())


def position_at(track: Track, t: float) -> Floats:
    """Where a track is at a time."""
    return np.array([np.interp(t, track[:, 0], track[:, axis]) for axis in (1, 2)])


def track_until(track: Track, t: float) -> Track:
    """The track up to a time, with a last waypoint at that time."""
    return np.vstack([track[track[:, 0] < t], [t, *position_at(track, t)]])


def directions(angles: Floats | float) -> Floats:
    """Unit vectors, (..., 2)."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def bearing(vectors: Floats) -> Floats:
    """The angles of (..., 2) vectors."""
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def wrapped(angles: Any) -> Any:
    """The same angles in [-pi, pi)."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def rotated(points: Floats, angle: Floats | float) -> Floats:
    """(..., 2) points turned anticlockwise about the origin."""
    cos, sin = np.cos(angle), np.sin(angle)
    x, y = points[..., 0], points[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def offsets(counts: Any) -> Ints:
    """Where each run begins in a packed array, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)


def ranks(counts: Ints) -> Ints:
    """0, 1, ... within each of consecutive runs of these lengths."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def adjacency(count: int, pairs: Ints) -> tuple[Ints, Ints, Ints]:
    """Undirected (E, 2) pairs as packed rows: offsets, neighbours, and the pair behind each."""
    tails = np.concatenate([pairs[:, 0], pairs[:, 1]])
    order = np.argsort(tails, kind="stable")
    heads = np.concatenate([pairs[:, 1], pairs[:, 0]])[order]
    first = offsets(np.bincount(tails, minlength=count))
    return first, heads.astype(np.int32), (order % max(len(pairs), 1)).astype(np.int32)
