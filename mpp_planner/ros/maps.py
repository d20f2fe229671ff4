"""The latest good map and keep-out mask, made ready for driving on."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from mpp_planner.fleet.survey import Survey
from mpp_planner.model.base import Base
from mpp_planner.model.errors import InputError
from mpp_planner.model.occupancy import FREE, OCCUPIED, Occupancy
from mpp_planner.replanning.requests import Area, Site
from mpp_planner.ros.background import Background
from mpp_planner.ros.checks import turned_grid
from mpp_planner.ros.compat import without_qos_warnings
from mpp_planner.ros.messages import LATCHED, frame_of, grid_message, occupancy_of
from mpp_planner.ros.parameters import Parameters, Settings
from mpp_planner.workspace.workspace import Workspace

_MASK_TOPIC = "keepout_filter_mask"


@dataclass(frozen=True, eq=False)
class _Layer:
    """A grid, the settings that it was read with, and its area: None for an all-open mask."""

    message: OccupancyGrid
    read_with: tuple[float, bool]
    grid: Occupancy
    area: Area | None


@dataclass(frozen=True, eq=False)
class _Built:
    layers: dict[str, _Layer]
    survey: Survey | None
    troubles: dict[str, str]


class Maps:
    """Calls `on_survey` for each change. A grid that has not changed costs a comparison."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        background: Background,
        on_survey: Callable[[Survey | None], None],
    ) -> None:
        self._node, self._parameters, self._background = node, parameters, background
        self._on_survey = on_survey
        self._built = _Built({}, None, {})
        self._newest: dict[str, OccupancyGrid] = {}
        self._built_for: object = None
        self._is_building = False
        self._received, parameters.workspace = 0, None
        # A latched subscription misses a volatile publisher, and a volatile one a latched map.
        for layer, topic in ("map", parameters.settings.map_topic), ("mask", _MASK_TOPIC):
            for qos in LATCHED, 1:
                node.create_subscription(
                    OccupancyGrid, topic, partial(self._receive, layer), qos,
                    event_callbacks=without_qos_warnings(),
                )  # fmt: skip
        if path := parameters.settings.map_file:
            grid = Workspace.load(Path(path).expanduser()).grid
            assert grid is not None
            publisher = node.create_publisher(OccupancyGrid, parameters.settings.map_topic, LATCHED)
            publisher.publish(grid_message(grid, parameters.settings.global_frame))

    @property
    def troubles(self) -> list[str]:
        """Why the newest map or mask was refused."""
        return list(self._built.troubles.values())

    @property
    def is_current(self) -> bool:
        """Whether the last survey reflects the newest grids and parameters."""
        return not self._is_building and self._built_for == self._inputs

    def tick(self) -> None:
        if not self._is_building and self._built_for != self._inputs:
            self._built_for, self._is_building = self._inputs, True
            bases = list(self._parameters.bases.values()) or [self._parameters.settings.base]
            job = partial(_build, dict(self._newest), self._parameters.settings, bases, self._built)
            self._background.run(job, self._use)

    @property
    def _inputs(self) -> object:
        return self._received, self._parameters.version

    def _receive(self, layer: str, message: OccupancyGrid) -> None:
        self._newest[layer], self._received = message, self._received + 1

    def _use(self, result: Future[_Built]) -> None:
        self._is_building, log = False, self._node.get_logger()
        old, self._built = self._built, result.result()
        for trouble in set(self.troubles) - set(old.troubles.values()):
            log.error(trouble)
        for name, layer in self._built.layers.items():
            if name not in old.layers or layer.area is not old.layers[name].area:
                log.info(f"new {name}: {layer.message.info.width} by {layer.message.info.height}")
                for warning in turned_grid(name, layer.grid.origin[2]):
                    log.warning(warning)
        if (survey := self._built.survey) is not old.survey:
            self._parameters.workspace = survey.site.map.space if survey else None
            self._on_survey(survey)


def _build(
    newest: dict[str, OccupancyGrid], settings: Settings, bases: Sequence[Base], old: _Built
) -> _Built:
    """For each layer the newest message if it is usable, or else the last one that was."""
    layers: dict[str, _Layer] = {}
    troubles: dict[str, str] = {}
    survey = None
    for name in ("mask", "map"):
        known = old.layers.get(name)
        for message in filter(None, (newest.get(name), known and known.message)):
            try:
                layer = _layer(name, message, settings, known)
                if name == "map" and layer.area:
                    mask = layers.get("mask")
                    survey = Survey.of(
                        Site(layer.area, mask.area if mask else None), bases, old.survey
                    )
            except (InputError, MemoryError) as error:
                troubles.setdefault(name, f"the {name} was refused: {error or 'out of memory'}")
            else:
                layers[name] = layer
                break
    return _Built(layers, survey, troubles)


def _layer(name: str, message: OccupancyGrid, settings: Settings, known: _Layer | None) -> _Layer:
    if (frame := frame_of(message.header)) != settings.global_frame:
        raise InputError(f"its frame is '{frame}', but global_frame is '{settings.global_frame}'")
    grid, read_with = occupancy_of(message), (settings.wall_threshold, settings.use_map_yaw)
    if not settings.use_map_yaw:
        grid = replace(grid, origin=(*grid.origin[:2], 0.0))
    if (
        known
        and (known.read_with, known.grid.resolution, known.grid.origin)
        == (read_with, grid.resolution, grid.origin)
        and np.array_equal(known.grid.values, grid.values)
    ):
        return known
    values = grid.values
    if name == "mask":  # the closed floor is a workspace of its own
        values = np.where(values >= settings.wall_threshold, FREE, OCCUPIED).astype(np.int8)
        if values.all():
            return _Layer(message, read_with, grid, None)
    space = Workspace.from_grid(values, grid.resolution, grid.origin, settings.wall_threshold)
    return _Layer(message, read_with, grid, Area(space))
