"""What makes a pebble graph safe to move on, and the tests of motions that it rests on."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpp_planner.embedding.graph import Link, Loop, PebbleGraph
from mpp_planner.model.arrays import Floats, lengths
from mpp_planner.model.tolerances import EPS
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.walls import Walls

APART = 2 - EPS  # two robots that touch are not in collision


def least_gap(offsets: Floats) -> float:
    """The least length of (..., T, 2) offsets that change linearly from frame to frame."""
    begin, step = offsets[..., :-1, :], np.diff(offsets, axis=-2)
    share = -(begin * step).sum(axis=-1) / ((step * step).sum(axis=-1) + 1e-300)
    return float(lengths(begin + step * share.clip(0, 1)[..., None]).min(initial=np.inf))


def robots_clear(frames: Floats, resting: Floats) -> bool:
    """Whether robots moving through (K, T, 2) frames avoid each other and (R, 2) resting ones."""
    low, high = frames.min(axis=(0, 1)) - 2, frames.max(axis=(0, 1)) + 2
    near = resting[((resting > low) & (resting < high)).all(axis=1)]
    if least_gap(frames[:, None] - near[:, None]) < APART:
        return False
    if len(frames) == 1:
        return True
    a, b = np.triu_indices(len(frames), 1)
    return least_gap(frames[a] - frames[b]) >= APART


def walls_clear(frames: Floats, walls: Walls) -> bool:
    """Whether robots moving through (..., T, 2) frames avoid the walls."""
    tails = np.ascontiguousarray(frames[..., :-1, :].reshape(-1, 2))
    heads = np.ascontiguousarray(frames[..., 1:, :].reshape(-1, 2))
    return bool(walls.are_passable(tails, heads).all())


def link_is_clear(link: Link, slots: Floats, loops: Sequence[Loop], walls: Walls) -> bool:
    """Whether a robot can take the link once its rings are aligned, with all other slots full."""
    aligned = slots.copy()
    for alignment in link.alignments:
        ring = loops[alignment.loop]
        aligned[list(ring.slots)] = ring.at(alignment.angles)
    others = np.delete(aligned, [link.tail, link.head], axis=0)
    return bool(
        lengths(aligned[[link.tail, link.head]] - link.path[[0, -1]]).max() < EPS
        and walls_clear(link.path, walls)
        and robots_clear(link.path[None], others)
    )


def violations(graph: PebbleGraph, walls: Walls) -> list[str]:
    """How the graph breaks the invariant; nothing if it is sound.

    Slots are 2 apart and 1 from the walls. With every other slot full, each link can be aligned
    and taken, and each loop of three or more linked slots can rotate.
    """
    found = [f"slots {a} and {b} overlap" for a, b in Nearby(graph.slots, 4.0).pairs(APART)]
    close = np.flatnonzero(walls.clearances(graph.slots) < APART - 1)
    found += [f"slot {slot} is too close to a wall" for slot in close]
    for index in range(len(graph.links)):
        link = graph.link(index)
        if not link_is_clear(link, graph.slots, graph.loops, walls):
            found.append(f"link {link.tail}-{link.head} is blocked")
        if not all(_alignment_steps_clear(link, graph, walls)):
            found.append(f"link {link.tail}-{link.head} cannot be aligned")
    for index, loop in enumerate(graph.loops):
        members = np.array(loop.slots)
        if len(set(loop.slots)) < 3 or (graph.link_between(members, np.roll(members, 1)) < 0).any():
            found.append(f"loop {index} is not a cycle of three or more linked slots")
        elif not _loop_motion_clear(loop.turn(graph.slots, 1), loop, graph.slots, walls):
            found.append(f"loop {index} cannot rotate")
    return found


def _alignment_steps_clear(link: Link, graph: PebbleGraph, walls: Walls) -> Iterator[bool]:
    slots = graph.slots.copy()
    for alignment in link.alignments:
        ring = graph.loops[alignment.loop]
        frames = ring.sweep(ring.angles(graph.slots), alignment.angles)
        yield _loop_motion_clear(frames, ring, slots, walls)
        slots[list(ring.slots)] = frames[:, -1]


def _loop_motion_clear(frames: Floats, loop: Loop, slots: Floats, walls: Walls) -> bool:
    return bool(
        lengths(frames[:, 0] - slots[list(loop.slots)]).max() < EPS
        and walls_clear(frames, walls)
        and robots_clear(frames, np.delete(slots, list(loop.slots), axis=0))
    )
