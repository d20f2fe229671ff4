"""RViz markers. Each kind of thing is one batched marker, however many there are of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mpp_planner.drawing.colours import robot_colours
from mpp_planner.drawing.scene import Scene
from mpp_planner.fleet.robot import State
from mpp_planner.model.arrays import Floats, Ints, directions
from mpp_planner.workspace.workspace import Workspace

_MOST_SEGMENTS = 60_000  # in one marker; beyond it, only every n-th is drawn
_NAMED_ROBOTS = 60
_ALARM, _WAITING, _PAUSED = (0.9, 0.1, 0.1), (1.0, 0.6, 0.0), (0.1, 0.3, 0.9)
_CLOSED = 0.95, 0.45, 0.45
_RINGS = {  # round a robot in one of these states
    **dict.fromkeys((State.NO_POSE, State.STUCK, State.FAILED), _ALARM),
    **dict.fromkeys((State.ROUTING, State.BLOCKED), _WAITING),
    **dict.fromkeys((State.HELD, State.STOPPED), _PAUSED),
}
_RING = directions(np.pi / 10 * (np.arange(20)[:, None] + [0, 1]))


@dataclass(frozen=True, eq=False)
class FleetView:
    """An entry for each robot. NaN stands for an unknown pose, and for no staged goal."""

    names: Sequence[str]
    poses: Floats
    radii: Floats
    states: Sequence[State]
    stretches: Sequence[Floats]
    staged: Floats
    waiting_for: Ints  # another robot, or -1
    selected: int | None


def of_scene(scene: Scene, frame: str, radius: float) -> MarkerArray:
    """The medial axis, circles, links and slots: pale, since all else is drawn over them."""
    return MarkerArray(
        markers=[
            _lines(frame, "medial_axis", scene.axis, 0.05 * radius, (0.95, 0.83, 0.55)),
            _lines(frame, "circles", scene.circles, 0.06 * radius, (0.6, 0.8, 0.68)),
            _lines(frame, "links", scene.links, 0.03 * radius, (0.82, 0.86, 0.92)),
            _batch(frame, "slots", Marker.POINTS, scene.slots, 0.2 * radius, (0.68, 0.74, 0.84)),
        ]
    )


def of_paths(frame: str, paths: Sequence[Floats], goals: Floats, radii: Floats) -> MarkerArray:
    """(K, 2) paths and their goals, in their robots' colours. NaN stands for no goal."""
    colours, radius, known = robot_colours(len(paths)), _usual(radii), np.isfinite(goals[:, 0])
    return MarkerArray(
        markers=[
            _polylines(frame, "paths", paths, _line_width(len(paths), radius), 0.02),
            _batch(frame, "goals", Marker.CUBE_LIST, goals[known], 0.6 * radius, colours[known]),
        ]
    )


def of_closed(frame: str, closed: Workspace | None) -> MarkerArray:
    """The outline of the closed areas, and hatching within it."""
    segments, width = np.empty((0, 2, 2)), 0.03
    if closed is not None:
        (low, high), width = (
            closed.bounds,
            max(0.03, float(np.ptp(closed.bounds, axis=0).max()) / 1000),
        )
        points = (
            np.mgrid[low[0] : high[0] : 5 * width, low[1] : high[1] : 5 * width].reshape(2, -1).T
        )
        strokes = np.stack([points, points + 5 * width], axis=1)
        inside = closed.contains(strokes[:, 0] + width / 2) & closed.contains(
            strokes[:, 1] - width / 2
        )
        segments = np.concatenate([closed.walls.reshape(-1, 2, 2), strokes[inside]])
    return MarkerArray(markers=[_lines(frame, "closed", segments, width, _CLOSED, 0.015)])


def of_fleet(frame: str, fleet: FleetView, labelled: int) -> MarkerArray:
    """The robots, their stretches and states. `labelled` is how many there were the last time."""
    places, radius = fleet.poses[:, :2], _usual(fleet.radii)
    colours, known = robot_colours(len(places)), np.isfinite(places[:, 0])
    wanted, top = np.isfinite(fleet.staged[:, 0]), 2 * float(fleet.radii.max(initial=radius))
    waiting = np.flatnonzero(known & (fleet.waiting_for >= 0) & known[fleet.waiting_for])
    arrows = np.stack([places[waiting], places[fleet.waiting_for[waiting]]], axis=1)
    noses = np.stack(
        [places, places + directions(fleet.poses[:, 2]) * fleet.radii[:, None]], axis=1
    )
    ringed = np.flatnonzero(known & np.array([state in _RINGS for state in fleet.states], bool))
    rings = places[ringed, None, None] + 1.2 * fleet.radii[ringed, None, None, None] * _RING
    shades = np.repeat(
        np.reshape([_RINGS[fleet.states[k]] for k in ringed.tolist()], (-1, 3)), len(_RING), axis=0
    )
    chosen = places[[k for k in [fleet.selected] if k is not None and known[k]]]
    sizes, thin = np.unique(fleet.radii).tolist(), _line_width(len(places), radius)
    found = [
        _batch(frame, "robots", Marker.SPHERE_LIST, places[same], 2 * size, colours[same], size)
        for size in sizes
        for same in [known & (fleet.radii == size)]
    ]
    for index, marker in enumerate(found):
        marker.id = index
    found += [
        _lines(frame, "headings", noses[known], 0.2 * radius, (1, 1, 1), height=1.05 * top),
        _polylines(frame, "cleared", fleet.stretches, 0.6 * radius, 0.03),
        _lines(frame, "states", rings.reshape(-1, 2, 2), 0.25 * radius, shades, height=0.04),
        _batch(
            frame, "staged_goals", Marker.SPHERE_LIST, fleet.staged[wanted], radius, colours[wanted]
        ),
        _lines(frame, "waiting", arrows, thin, _ALARM, height=1.1 * top),
        _batch(frame, "selected", Marker.CUBE_LIST, chosen, radius, (1, 1, 1), height=top),
    ]
    return MarkerArray(markers=found + _labels(frame, fleet, labelled))


def _labels(frame: str, fleet: FleetView, labelled: int) -> list[Marker]:
    """Text cannot be batched, so a large fleet gets it only where chosen or in trouble."""
    found, radius = [], _usual(fleet.radii)
    for robot in range(max(labelled, len(fleet.names))):
        marker = Marker(ns="names", id=robot, type=Marker.TEXT_VIEW_FACING, action=Marker.DELETE)
        marker.header.frame_id = frame
        found.append(marker)
        if robot >= len(fleet.names) or np.isnan(fleet.poses[robot, 0]):
            continue
        name, state = fleet.names[robot], fleet.states[robot]
        is_notable = state in _RINGS and state != State.ROUTING
        if is_notable or robot == fleet.selected or len(fleet.names) <= _NAMED_ROBOTS:
            # RViz makes a space as wide as several letters.
            marker.text = f"{name}\n{state.value.replace(' ', '_')}" if is_notable else name
            marker.action, marker.scale.z = Marker.ADD, 1.1 * radius
            marker.color = ColorRGBA(r=0.1, g=0.1, b=0.1, a=1.0)
            x, y, _ = fleet.poses[robot].tolist()
            above = float(fleet.radii[robot]) + radius * (1.4 if is_notable else 0.7)
            marker.pose.position = Point(x=x, y=y + above, z=2.5 * float(fleet.radii.max()))
    return found


def _line_width(robots: int, radius: float) -> float:
    """For the lines that cross the floor, of which a large fleet has too many to be bold."""
    return radius * (0.12 if robots <= _NAMED_ROBOTS else 0.05)


def _usual(radii: Floats) -> float:
    return float(np.median(radii)) if len(radii) else 1.0


def _polylines(
    frame: str, name: str, lines: Sequence[Floats], width: float, height: float
) -> Marker:
    """One for each robot, in its colour."""
    pieces = [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
    pieces = [piece[(piece[:, 0] != piece[:, 1]).any(axis=1)] for piece in pieces]
    shades = np.repeat(robot_colours(len(lines)), [len(piece) for piece in pieces], axis=0)
    return _lines(
        frame, name, np.concatenate([np.empty((0, 2, 2)), *pieces]), width, shades, height
    )


def _lines(
    frame: str, name: str, segments: Floats, width: float, colours: object, height: float = 0.01
) -> Marker:
    stride = len(segments) // _MOST_SEGMENTS + 1
    shades = np.asarray(colours)
    if shades.ndim == 2:
        shades = np.repeat(shades[::stride], 2, axis=0)
    ends = segments[::stride].reshape(-1, 2)
    return _batch(frame, name, Marker.LINE_LIST, ends, width, shades, height)


def _batch(
    frame: str,
    name: str,
    kind: int,
    points: Floats,
    size: float,
    colours: object,
    height: float = 0.01,
) -> Marker:
    """`colours` is one RGB, or one for each point. RViz rejects an empty list, so that deletes."""
    marker = Marker(ns=name, type=kind, action=Marker.ADD if len(points) else Marker.DELETE)
    marker.header.frame_id = frame
    marker.pose.position.z = float(height)
    marker.scale.x = float(size)
    marker.scale.y = 0.0 if kind == Marker.LINE_LIST else float(size)
    marker.scale.z = 0.0 if kind in (Marker.LINE_LIST, Marker.POINTS) else float(size)
    marker.points = [Point(x=x, y=y) for x, y in points.tolist()]
    rgb = np.asarray(colours, float)
    shades = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in rgb.reshape(-1, 3).tolist()]
    if rgb.ndim == 2:
        marker.color.a, marker.colors = 1.0, shades
    else:
        marker.color = shades[0]
    return marker
