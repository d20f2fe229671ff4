"""RViz markers. Each kind of thing is one batched marker, however many there are of it."""

from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mpp_planner.drawing.colours import robot_colours
from mpp_planner.drawing.scene import Scene
from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.model.plan import Plan

_MOST_SEGMENTS = 60_000  # in one marker; beyond it, only every n-th is drawn


def of_scene(scene: Scene, frame: str, radius: float) -> MarkerArray:
    """The medial axis, circles, links and slots."""
    return MarkerArray(
        markers=[
            _lines(frame, "medial_axis", scene.axis, 0.05 * radius, (0.9, 0.63, 0.0)),
            _lines(frame, "circles", scene.circles, 0.06 * radius, (0.17, 0.54, 0.34)),
            _lines(frame, "links", scene.links, 0.03 * radius, (0.55, 0.65, 0.8)),
            _batch(frame, "slots", Marker.POINTS, scene.slots, 0.2 * radius, (0.2, 0.3, 0.5)),
        ]
    )


def of_plan(plan: Plan, frame: str, radius: float) -> MarkerArray:
    """Paths and their ends, in their robots' colours."""
    colours = robot_colours(len(plan.names))
    pieces = [np.stack([track[:-1, 1:], track[1:, 1:]], axis=1) for track in plan.waypoints]
    segments = np.concatenate([np.empty((0, 2, 2)), *pieces])
    shades = np.repeat(colours, [len(piece) for piece in pieces], axis=0)
    goals = np.array([track[-1, 1:] for track in plan.waypoints]).reshape(-1, 2)
    return MarkerArray(
        markers=[
            _lines(frame, "paths", segments, 0.12 * radius, shades),
            _batch(frame, "goals", Marker.CUBE_LIST, goals, 0.7 * radius, colours),
        ]
    )


def of_fleet(
    frame: str, radius: float, places: Floats, staged: Floats, waiting_for: Ints, selected: Ints
) -> list[Marker]:
    """Robots, staged goals, who waits for whom, and the chosen robot. NaN rows are left out."""
    colours = robot_colours(len(places))
    known, wanted = np.isfinite(places[:, 0]), np.isfinite(staged[:, 0])
    waiting = np.flatnonzero(known & (waiting_for >= 0) & known[waiting_for])
    arrows = np.stack([places[waiting], places[waiting_for[waiting]]], axis=1)
    chosen = places[selected[known[selected]]]
    return [
        _batch(frame, "robots", Marker.SPHERE_LIST, places[known], 2 * radius, colours[known]),
        _batch(frame, "staged_goals", Marker.SPHERE_LIST, staged[wanted], radius, colours[wanted]),
        _lines(frame, "waiting", arrows, 0.3 * radius, (0.9, 0.1, 0.1), height=1.1 * radius),
        _batch(frame, "selected", Marker.CUBE_LIST, chosen, radius, (1, 1, 1), height=radius),
    ]


def of_names(
    frame: str, radius: float, names: Sequence[str], places: Floats, shown: Iterable[int]
) -> list[Marker]:
    """Text cannot be batched, so only the `shown` robots get theirs. NaN deletes a name."""
    found = []
    for robot in shown:
        at = places[robot : robot + 1]
        marker = _batch(frame, "names", Marker.TEXT_VIEW_FACING, at[:0], radius, (0.1, 0.1, 0.1))
        marker.id, marker.text = int(robot), names[robot]
        if np.isfinite(at).all():
            marker.action = Marker.ADD
            marker.scale.x = marker.scale.y = 0.0  # RViz warns if text has a width
            x, y = at[0].tolist()
            marker.pose.position = Point(x=x, y=y, z=2.0 * radius)
        found.append(marker)
    return found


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
