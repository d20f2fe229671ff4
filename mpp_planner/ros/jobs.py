"""What the planning process does."""

from collections.abc import Callable

import numpy as np
from rclpy.serialization import serialize_message

from mpp_planner.control.base import Base
from mpp_planner.docking.margins import off_the_walls
from mpp_planner.drawing.scene import scene_of
from mpp_planner.embedding.graph import PebbleGraph
from mpp_planner.model.budget import Budget
from mpp_planner.model.problem import Problem
from mpp_planner.planner import Engine
from mpp_planner.ros import markers
from mpp_planner.ros.messages import path_message
from mpp_planner.ros.orders import Delivery, Order
from mpp_planner.workspace.workspace import Workspace


class Jobs:
    """Holds one site's map work."""

    def __init__(self, cancelled: Callable[[], bool]) -> None:
        self._cancelled = cancelled
        self._shown: PebbleGraph | None = None

    def use_site(self, workspace: Workspace, base: Base) -> None:
        self._engine = Engine(workspace, base.radius, base.max_speed, base.safety_margin)

    def prepare(self, robots: int, frame: str) -> bytes:
        """Does the map work before any request needs it; returns the graph's markers."""
        self._engine.floor.roadmap_for(np.empty((0, 2)))
        return self._graph_markers(self._engine.graphs.likeliest(robots), frame)

    def plan(self, order: Order) -> Delivery:
        engine, settings = self._engine, order.settings
        goals = order.goals[:, :2].copy()
        idle = np.isnan(goals[:, 0])
        goals[idle] = off_the_walls(engine.floor, order.starts[idle], engine.radius)
        problem = Problem.checked(order.starts, goals, settings.robots)
        budget = Budget(settings.time_limit, self._cancelled, began=order.began)
        budget.check()
        plan = engine.solve(problem, budget, settings.method, settings.refine_time, seed=0)

        frame, graph = settings.global_frame, engine.last_graph
        paths = [
            serialize_message(path_message(track, heading, frame, order.stamp))
            for track, heading in zip(plan.waypoints, order.goals[:, 2].tolist())
        ]
        is_new = graph is not None and graph is not self._shown
        return Delivery(
            plan,
            paths,
            serialize_message(markers.of_plan(plan, frame, engine.radius)),
            self._graph_markers(graph, frame) if is_new else None,
        )

    def _graph_markers(self, graph: PebbleGraph | None, frame: str) -> bytes:
        self._shown = graph
        scene = scene_of(self._engine.floor, graph)
        return bytes(serialize_message(markers.of_scene(scene, frame, self._engine.radius)))
