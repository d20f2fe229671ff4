"""The pebble graph: the one type that every embedder makes and every router reads."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from mpp_planner.model.arrays import (
    Flags,
    Floats,
    Ints,
    adjacency,
    bearing,
    directions,
    lengths,
    offsets,
    ranks,
)
from mpp_planner.model.graphs import components


@dataclass(frozen=True, eq=False)
class Loop:
    """Slots in anticlockwise order that can rotate, even when all are full.

    A ring's robots move along its circle; those of any other loop move straight.
    """

    slots: tuple[int, ...]
    centre: Floats | None = None  # (2,), for a ring
    radius: float = 0.0
    slack: float = 0.0  # how far a chord may stray from the circle

    def angles(self, slots: Floats) -> Floats:
        """A ring's slots as rising angles about its centre, given all the graph's slots."""
        assert self.centre is not None
        angles = bearing(slots[list(self.slots)] - self.centre)
        return angles[0] + (angles - angles[0]) % (2 * np.pi)

    def at(self, angles: Floats | float) -> Floats:
        """The points of a ring at these angles."""
        assert self.centre is not None
        return self.centre + self.radius * directions(angles)

    def sweep(self, begin: Floats, end: Floats) -> Floats:
        """(K, T, 2) frames of K robots whose angles on a ring change evenly, as chords."""
        widest = 2 * np.arccos(1 - self.slack / self.radius)
        chords = int(np.abs(end - begin).max(initial=0) / widest) + 1
        shares = np.arange(chords + 1) / chords
        return self.at(begin[:, None] + np.outer(end - begin, shares))

    def turn(self, slots: Floats, steps: int) -> Floats:
        """(K, T, 2) frames in which each slot's robot advances `steps` slots."""
        count = len(self.slots)
        if self.centre is None:
            ahead = np.sign(steps) * np.arange(abs(steps) + 1)
            return slots[list(self.slots)][(np.arange(count)[:, None] + ahead) % count]
        angles = self.angles(slots)
        laps, index = np.divmod(np.arange(count) + steps, count)
        return self.sweep(angles, angles[index] + 2 * np.pi * laps)


@dataclass(frozen=True, eq=False)
class Alignment:
    """A ring that is turned and re-spaced for one move, and locked until it has turned back."""

    loop: int
    angles: Floats  # of each of its slots during the move


@dataclass(frozen=True, eq=False)
class Link:
    """A way between two slots. Its path runs from `tail` to `head`, as they lie when aligned."""

    tail: int
    head: int
    path: Floats  # (K, 2)
    alignments: tuple[Alignment, ...] = ()


@dataclass(frozen=True, eq=False)
class PebbleGraph:
    """Slots, links and loops, in robot radii. `invariant.violations` says what must hold."""

    slots: Floats  # (M, 2)
    links: Ints  # (L, 2) slots
    path_offsets: Ints  # (L + 1,) link k runs through path_points[offsets[k]:offsets[k + 1]]
    path_points: Floats
    alignments: Mapping[int, tuple[Alignment, ...]] = field(default_factory=dict)  # by link
    loops: tuple[Loop, ...] = ()

    @classmethod
    def of(
        cls,
        slots: Floats,
        links: Sequence[Link],
        loops: Iterable[Loop] = (),
        straight: Ints | None = None,
    ) -> "PebbleGraph":
        """From links with their own paths, and (S, 2) `straight` ones that need none."""
        pairs = np.empty((0, 2), int) if straight is None else straight
        ends = np.array([(link.tail, link.head) for link in links], int).reshape(-1, 2)
        return cls(
            slots,
            np.concatenate([ends, pairs]).astype(np.int32),
            offsets(np.append([len(link.path) for link in links], np.full(len(pairs), 2))),
            np.concatenate([*(link.path for link in links), slots[pairs.ravel()]]),
            {k: link.alignments for k, link in enumerate(links) if link.alignments},
            tuple(loops),
        )

    def link(self, index: int) -> Link:
        """One link, unpacked."""
        tail, head = self.links[index].tolist()
        path = self.path_points[self.path_offsets[index] : self.path_offsets[index + 1]]
        return Link(tail, head, path, self.alignments.get(index, ()))

    def link_between(self, tails: Ints, heads: Ints) -> Ints:
        """The link that joins each tail to its head, in either direction, or -1."""
        keys, order = self._sorted_links
        wanted = self._key(tails, heads)
        at = np.searchsorted(keys, wanted)
        return np.where(keys[at] == wanted, order[at], -1).astype(np.int32)

    def restricted(self, keep: Flags) -> "PebbleGraph":
        """The graph on the slots to `keep`, which must be whole components."""
        return self if keep.all() else self._parts(keep.tobytes())

    @cached_property
    def _parts(self) -> Callable[[bytes], "PebbleGraph"]:
        return lru_cache(maxsize=1)(lambda keep: self._part(np.frombuffer(keep, bool)))

    def _part(self, keep: Flags) -> "PebbleGraph":
        slot = np.cumsum(keep) - 1
        links = np.flatnonzero(keep[self.links[:, 0]])
        sizes = np.diff(self.path_offsets)[links]
        loops = [k for k, loop in enumerate(self.loops) if keep[loop.slots[0]]]
        loop_index = {old: new for new, old in enumerate(loops)}
        renamed = slot.tolist()
        return PebbleGraph(
            self.slots[keep],
            slot[self.links[links]].astype(np.int32),
            offsets(sizes),
            self.path_points[np.repeat(self.path_offsets[links], sizes) + ranks(sizes)],
            {
                int(np.searchsorted(links, old)): tuple(
                    Alignment(loop_index[each.loop], each.angles) for each in alignments
                )
                for old, alignments in self.alignments.items()
                if keep[self.links[old, 0]]
            },
            tuple(
                Loop(tuple(renamed[s] for s in loop.slots), loop.centre, loop.radius, loop.slack)
                for loop in (self.loops[k] for k in loops)
            ),
        )

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints, Ints]:
        """Packed rows: each slot's offset, then the neighbours, then the links to them."""
        return adjacency(len(self.slots), self.links)

    @cached_property
    def link_costs(self) -> Floats:
        """How far robots drive in all for a move along each link, with its rings full."""
        along = np.append(0, np.cumsum(lengths(np.diff(self.path_points, axis=0))))
        costs = along[self.path_offsets[1:] - 1] - along[self.path_offsets[:-1]]
        angles = {index: ring.angles(self.slots) for index, ring in self.rings.items()}
        for link, alignments in self.alignments.items():
            for each in alignments:
                turns = np.abs(each.angles - angles[each.loop]).sum()
                costs[link] += 2 * turns * self.loops[each.loop].radius
        return costs

    @cached_property
    def component(self) -> Ints:
        """A label for each slot, equal where links connect them."""
        return components(len(self.slots), self.links)

    @cached_property
    def rings(self) -> dict[int, Loop]:
        """The loops that are rings, by their index."""
        return {k: loop for k, loop in enumerate(self.loops) if loop.centre is not None}

    def _key(self, tails: Ints, heads: Ints) -> Ints:
        low, high = np.minimum(tails, heads), np.maximum(tails, heads)
        return low.astype(np.int64) * len(self.slots) + high

    @cached_property
    def _sorted_links(self) -> tuple[Ints, Ints]:
        keys = np.append(self._key(self.links[:, 0], self.links[:, 1]), len(self.slots) ** 2)
        order = np.argsort(keys, kind="stable")
        return keys[order], order
