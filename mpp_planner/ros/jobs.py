"""What the planning process does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rclpy.serialization import serialize_message

from mpp_planner.drawing.scene import scene_of
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.engine import Engine
from mpp_planner.model.base import Base
from mpp_planner.model.plan import Plan
from mpp_planner.replanning.requests import BatchRequest, RouteRequest, Routes
from mpp_planner.replanning.service import PlanningService
from mpp_planner.ros import markers
from mpp_planner.ros.messages import path_message


@dataclass(frozen=True, eq=False)
class Delivery:
    """A plan with its messages, serialised so that publishing them takes the node no time."""

    plan: Plan
    paths: dict[str, bytes]
    graph_markers: bytes | None  # None if the graph is the one already shown


class Jobs:
    """Holds the map work."""

    def __init__(self, cancelled: Callable[[], bool]) -> None:
        self.service = PlanningService(cancelled)
        self._shown: PebbleGraph | None = None

    def prepare(self, bases: Sequence[Base], frame: str, with_graph: bool) -> bytes | None:
        """Does the map work before any request needs it; returns the graph's markers."""
        engine = self.service.prepare(bases)
        if not with_graph:
            return None
        return self._graph_markers(engine, engine.graphs.likeliest(len(bases)), frame)

    def route(self, request: RouteRequest) -> Routes:
        return self.service.route(request)

    def plan(self, request: BatchRequest, began: float, frame: str, stamp: int) -> Delivery:
        """`began` is on the monotonic clock, and `stamp` in nanoseconds on the node's."""
        plan = self.service.plan(request, began)
        paths = {
            name: serialize_message(path_message(track, heading, frame, stamp))
            for name, track, heading in zip(
                plan.names, plan.waypoints, request.goals[:, 2].tolist()
            )
        }
        engine = self.service.engine(request.bases, request.obstacles) if plan.names else None
        if engine is None or engine.last_graph in (None, self._shown):
            return Delivery(plan, paths, None)
        return Delivery(plan, paths, self._graph_markers(engine, engine.last_graph, frame))

    def _graph_markers(self, engine: Engine, graph: PebbleGraph | None, frame: str) -> bytes:
        self._shown, scene = graph, scene_of(engine.floor, graph)
        return bytes(serialize_message(markers.of_scene(scene, frame, engine.floor.radius)))
