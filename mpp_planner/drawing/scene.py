"""What is worth showing of a floor and its graph, as plain lines in the map's frame."""

from dataclasses import dataclass

import numpy as np

from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model.arrays import Floats, directions
from mpp_planner.workspace.floor import Floor

_CIRCLE_SIDES = 64


@dataclass(frozen=True, eq=False)
class Scene:
    """Segments are (S, 2, 2) pairs of points, in metres."""

    axis: Floats
    circles: Floats
    links: Floats
    slots: Floats  # (M, 2)


def scene_of(floor: Floor, graph: PebbleGraph | None) -> Scene:
    """The medial axis, and the graph if there is one."""
    axis = floor.axis
    skeleton = floor.to_map(axis.points[axis.edges[axis.trunk[axis.edges].all(axis=1)]])
    nothing = np.empty((0, 2, 2))
    if graph is None:
        return Scene(skeleton, nothing, nothing, np.empty((0, 2)))
    steps = np.stack([graph.path_points[:-1], graph.path_points[1:]], axis=1)
    links = np.delete(steps, graph.path_offsets[1:-1] - 1, axis=0)
    outermost = {
        tuple(loop.centre): loop.radius + 1 for loop in graph.loops if loop.centre is not None
    }
    around = directions(np.linspace(0, 2 * np.pi, _CIRCLE_SIDES + 1))
    sides = np.stack([around[:-1], around[1:]], axis=1)
    circles = np.concatenate([nothing, *(sides * size + at for at, size in outermost.items())])
    return Scene(skeleton, floor.to_map(circles), floor.to_map(links), floor.to_map(graph.slots))
