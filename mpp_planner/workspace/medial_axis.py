"""The part of the medial axis on which a robot fits (the paper's skeleton lines)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, Ints, lengths, ranks
from mpp_planner.model.graphs import Graph, components
from mpp_planner.model.tolerances import EPS
from mpp_planner.workspace.delaunay import delaunay
from mpp_planner.workspace.walls import SIGHT, Walls

SAMPLE_SPACING = 0.7  # along the walls
_JITTER = 1e-6  # keeps samples off common circles and lines
_SURELY_BLOCKED = 1 - 1e-5
_OFF_CENTRE = 1.1  # below this clearance, the error of sampling could close a passage
_MENDING_ROUNDS = 9  # each one halves an edge, and so quarters its error
_NARROW_STEP, _WIDE_STEP = 0.3, 1.0
_NOOK = 0.75  # a branch that reaches no further than this past its parent's circle is noise


@dataclass(frozen=True, eq=False)
class MedialAxis:
    """A graph whose every edge a robot can drive straight. Lengths are in robot radii."""

    points: Floats  # (A, 2)
    edges: Ints  # (E, 2)
    clearance: Floats  # (A,) the radius of the inscribed circle, never overestimated
    touches: Floats  # (A, 2, 2) two wall points on or near that circle
    trunk: Flags  # (A,) false on branches that only lead into a nook
    region: Ints  # (A,) no robot can drive between different regions: this is a proof
    samples: Floats  # (S, 2) points of the walls, at most SAMPLE_SPACING apart

    def nearest(self, sources: Ints) -> tuple[Floats, Ints, Ints]:
        """For each node: the distance along the axis to a source, the way there, and which."""
        return self._graph.nearest(sources)

    @cached_property
    def _graph(self) -> Graph:
        return graph_of(self.points, self.edges)


def graph_of(points: Floats, edges: Ints) -> Graph:
    """A graph whose (E, 2) edges are straight."""
    return Graph(len(points), edges, lengths(points[edges[:, 0]] - points[edges[:, 1]]))


def chain(node: int, towards: Ints) -> list[int]:
    """The nodes from `node` to its source, along the way that `MedialAxis.nearest` gave."""
    nodes = [node]
    while towards[nodes[-1]] >= 0:
        nodes.append(int(towards[nodes[-1]]))
    return nodes


def clearance_bound(sample_distance: Floats) -> Floats:
    """The least clearance of a point that is this far from the nearest wall sample."""
    return np.sqrt(np.maximum(sample_distance**2 - (SAMPLE_SPACING / 2) ** 2, 0)) - 10 * _JITTER


def medial_axis(segments: Floats, walls: Walls, contains: Callable[[Floats], Flags]) -> MedialAxis:
    """The Voronoi diagram of wall samples, made exact wherever a passage is tight.

    Samples are a subset of the walls, so where their diagram is too tight for a robot, so is the
    map. That makes `region` a proof, whatever becomes of the edges afterwards.
    """
    samples = _sample(segments)
    points, edges, touches = _voronoi(samples, contains)
    region = components(len(points), edges)
    points, edges, origin = _subdivide(points, edges, touches)
    points, edges, origin = _mend(points, edges, origin, walls)

    exact = walls.clearances(points)
    fits = exact >= 1 - EPS
    edges = (np.cumsum(fits) - 1)[edges[fits[edges].all(axis=1)]]
    points, origin, exact = points[fits], origin[fits], exact[fits]
    touching = np.concatenate([touches.of_nodes, touches.of_edges])[origin]
    bound = clearance_bound(lengths(points - touching[:, 0]))
    clearance = np.where(exact < SIGHT, exact, np.maximum(bound, SIGHT))
    regions = np.concatenate([region, region[touches.edges[:, 0]]])[origin]
    trunk = _trunk(points, edges, clearance)
    return MedialAxis(points, edges, clearance, touching, trunk, regions, samples)


@dataclass(frozen=True)
class _Touches:
    """The samples nearest to each Voronoi node and edge."""

    of_nodes: Floats
    of_edges: Floats
    edges: Ints


def _sample(segments: Floats) -> Floats:
    tails, steps = segments[:, :2], segments[:, 2:] - segments[:, :2]
    pieces = np.ceil(lengths(steps) / SAMPLE_SPACING).astype(int).clip(1)
    wall = np.repeat(np.arange(len(segments)), pieces + 1)
    points = tails[wall] + steps[wall] * (ranks(pieces + 1) / pieces[wall])[:, None]
    keys = np.rint(points * 1e5)
    points = points[np.unique(keys[:, 0] + 1j * keys[:, 1], return_index=True)[1]]
    return points + np.random.default_rng(0).uniform(-_JITTER, _JITTER, points.shape)


def _voronoi(samples: Floats, contains: Callable[[Floats], Flags]) -> tuple[Floats, Ints, _Touches]:
    """The nodes and edges of the Voronoi diagram that keep a robot's radius from every sample."""
    triangles, neighbours = delaunay(samples)
    corners = samples[triangles]
    b, c = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    turn = 2 * (b[:, 0] * c[:, 1] - b[:, 1] * c[:, 0])
    mixed = c * (b**2).sum(axis=1)[:, None] - b * (c**2).sum(axis=1)[:, None]
    radial = mixed[:, ::-1] * [1, -1] / np.where(np.abs(turn) > 1e-12, turn, np.inf)[:, None]
    centres = corners[:, 0] + radial
    wide = lengths(radial) >= _SURELY_BLOCKED
    wide[wide] = contains(centres[wide])

    node, side = np.nonzero(wide[:, None] & (neighbours > np.arange(len(wide))[:, None]))
    other = neighbours[node, side]
    pair = np.stack([corners[node, (side + 1) % 3], corners[node, (side + 2) % 3]], axis=1)
    middle = pair.mean(axis=1)
    between = ((centres[node] - middle) * (centres[other] - middle)).sum(axis=1) < 0
    opens = wide[other] & ~(between & (lengths(pair[:, 0] - middle) < _SURELY_BLOCKED))
    edges = (np.cumsum(wide) - 1)[np.column_stack([node, other])[opens]]

    corners = corners[wide]
    longest = lengths(corners - np.roll(corners, -1, axis=1)).argmax(axis=1)
    ends = corners[np.arange(len(corners))[:, None], (longest[:, None] + [0, 1]) % 3]
    return centres[wide], edges, _Touches(ends, pair[opens], edges)


def _subdivide(points: Floats, edges: Ints, touches: _Touches) -> tuple[Floats, Ints, Ints]:
    """Short edges. `origin` is each node's old node, or the count of those plus its old edge."""
    tails, steps = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
    width = lengths(touches.of_edges[:, 0] - touches.of_edges[:, 1])
    step = np.where((width > 2 - 1e-4) & (width < 4.5), _NARROW_STEP, _WIDE_STEP)
    added = (lengths(steps) / step).astype(int)
    edge = np.repeat(np.arange(len(edges)), added)
    rank = ranks(added)
    new = len(points) + np.arange(len(edge))
    inner = tails[edge] + steps[edge] * ((rank + 1) / (added[edge] + 1))[:, None]
    last = np.where(added > 0, len(points) + np.cumsum(added) - 1, edges[:, 0])
    pieces = [
        np.column_stack([np.where(rank == 0, edges[edge, 0], new - 1), new]),
        np.column_stack([last, edges[:, 1]]),
    ]
    origin = np.concatenate([np.arange(len(points)), len(points) + edge])
    return np.concatenate([points, inner]), np.concatenate(pieces), origin


def _mend(points: Floats, edges: Ints, origin: Ints, walls: Walls) -> tuple[Floats, Ints, Ints]:
    """Centres nodes between the true walls, and bends the edges that still graze one."""
    points = points.copy()
    tight = walls.clearances(points) < _OFF_CENTRE
    points[tight] = walls.centre(points[tight])
    sound = [edges[:0]]
    for _ in range(_MENDING_ROUNDS):
        tails, heads = points[edges[:, 0]], points[edges[:, 1]]
        clear = walls.are_passable(tails, heads)
        sound.append(edges[clear])
        edges, tails, heads = edges[~clear], tails[~clear], heads[~clear]
        middles = walls.centre((tails + heads) / 2)
        hopeful = np.minimum.reduce([walls.clearances(p) for p in (tails, middles, heads)])
        edges, middles = edges[hopeful >= 1 - EPS], middles[hopeful >= 1 - EPS]
        new = len(points) + np.arange(len(edges))
        points = np.concatenate([points, middles])
        origin = np.concatenate([origin, origin[edges[:, 0]]])
        edges = np.concatenate([np.column_stack([edges[:, end], new]) for end in (0, 1)])
    return points, np.concatenate(sound), origin


def _trunk(points: Floats, edges: Ints, clearance: Floats) -> Flags:
    """Peels leaves for as long as all that was peeled stays near the circle it hung from."""
    trunk = np.ones(len(points), bool)
    reach = clearance.copy()
    degree = np.bincount(edges.ravel(), minlength=len(points))
    others = np.zeros(len(points), int)  # the sum of a node's neighbours: a leaf's one neighbour
    np.add.at(others, edges.ravel(), edges[:, ::-1].ravel())
    leaves = np.flatnonzero(degree == 1)
    while len(leaves):
        parents = others[leaves]
        extent = reach[leaves] + lengths(points[leaves] - points[parents])
        peeled = (extent < clearance[parents] + _NOOK) & (
            (degree[parents] > 1) | (leaves < parents)
        )
        leaves, parents = leaves[peeled], parents[peeled]
        trunk[leaves] = False
        np.maximum.at(reach, parents, extent[peeled])
        np.subtract.at(degree, parents, 1)
        np.subtract.at(others, parents, leaves)
        leaves = np.unique(parents[degree[parents] == 1])
    return trunk
