"""Draws a map, its graph and a plan into a PNG, an SVG or an animated GIF."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from PIL import Image

from mpp_planner.drawing.colours import robot_colours
from mpp_planner.drawing.scene import Scene
from mpp_planner.formats.files import replacing
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import Problem
from mpp_planner.workspace.workspace import Workspace

SUFFIXES = (".png", ".svg", ".gif")
_INCHES = 9.0
_SHADING_PIXELS = 900
_NAMED_ROBOTS = 40  # larger fleets are drawn without names
_FRAMES, _FRAME_MILLISECONDS, _REST_MILLISECONDS = 120, 80, 1200


def require_drawable(path: Path, has_plan: bool) -> None:
    """Raises InputError if this kind of file cannot be drawn."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the picture's name must end in one of {', '.join(SUFFIXES)}")
    if path.suffix.lower() == ".gif" and not has_plan:
        raise InputError(f"{path}: an animation needs a plan file")


def draw(
    path: Path,
    workspace: Workspace,
    problem: Problem,
    radii: Floats,
    scene: Scene | None = None,
    plan: Plan | None = None,
) -> None:
    """Robots are discs and goals are rings. The plan's robots must be in the problem's order."""
    require_drawable(path, plan is not None)
    animated = path.suffix.lower() == ".gif"
    axes = _canvas(workspace, dpi=90 if animated else 140)
    if scene is not None:
        _draw_scene(axes, scene, faint=plan is not None)
    colours = robot_colours(len(problem.names))
    if plan is not None:
        width = 1.3 if len(colours) <= _NAMED_ROBOTS else 0.4
        paths = [track[:, 1:] for track in plan.waypoints]
        axes.add_collection(LineCollection(paths, colors=colours, linewidths=width, alpha=0.75))
    _discs(axes, problem.goals, radii, facecolors="none", edgecolors=colours, linewidths=0.9)
    robots = _discs(axes, problem.starts, radii, facecolors=colours, animated=animated)
    if not animated and len(colours) <= _NAMED_ROBOTS:
        for name, (x, y), radius in zip(problem.names, problem.starts, radii):
            text = "".join(c if c.isprintable() else " " for c in name)
            axes.text(x, y + radius, text, fontsize=6, ha="center", va="bottom", parse_math=False)
    with (
        replacing(path) as scratch,
        matplotlib.rc_context({"svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the picture shows that as a box
        if animated and plan is not None:
            _animate(axes, robots, plan, scratch)
        else:
            FigureCanvasAgg(_figure(axes)).print_figure(scratch, format=path.suffix.lower()[1:])


def _figure(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _canvas(workspace: Workspace, dpi: int) -> Axes:
    low, high = workspace.bounds
    pad = 0.02 * (high - low).max()
    low, high = low - pad, high + pad
    shape = (high - low) / (high - low).max()
    axes = Figure(tuple(_INCHES * shape), dpi=dpi).add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    xs, ys = (np.linspace(*each) for each in zip(low, high, (_SHADING_PIXELS * shape).astype(int)))
    free = workspace.contains(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2))
    box = low[0], high[0], low[1], high[1]
    shade = np.where(free, 1.0, 0.84).reshape(len(ys), len(xs))
    axes.imshow(shade, cmap="gray", vmin=0, vmax=1, origin="lower", extent=box)
    _lines(axes, workspace.walls.reshape(-1, 2, 2), color="#333333", linewidth=0.8)
    axes.set(xlim=box[:2], ylim=box[2:])
    return axes


def _lines(axes: Axes, segments: Floats, **style: Any) -> None:
    """Many segments as one broken line, which draws far quicker than a collection."""
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1)
    axes.plot(*broken.reshape(-1, 2).T, zorder=1, **style)


def _draw_scene(axes: Axes, scene: Scene, faint: bool) -> None:
    alpha = 0.35 if faint else 0.9
    _lines(axes, scene.axis, color="#e0a100", linewidth=0.6, alpha=alpha)
    _lines(axes, scene.circles, color="#2b8a57", linewidth=0.7, alpha=alpha)
    _lines(axes, scene.links, color="#5a7fb0", linewidth=0.5, alpha=alpha)
    axes.plot(*scene.slots.T, ".", color="#2f4f7f", markersize=1.8, alpha=alpha, zorder=1)


def _discs(axes: Axes, centres: Floats, radii: Floats, **style: Any) -> EllipseCollection:
    size = 2 * radii
    discs = EllipseCollection(
        size,
        size,
        0 * size,
        units="xy",
        offsets=centres,
        offset_transform=axes.transData,
        zorder=3,
        **style,
    )
    axes.add_collection(discs)
    return discs


def _animate(axes: Axes, robots: EllipseCollection, plan: Plan, path: Path) -> None:
    canvas = FigureCanvasAgg(_figure(axes))
    canvas.draw()
    background = canvas.copy_from_bbox(_figure(axes).bbox)
    frames: list[Image.Image] = []
    for t in np.linspace(0, plan.makespan, _FRAMES if plan.makespan else 1):
        canvas.restore_region(background)
        robots.set_offsets(plan.positions(t))
        axes.draw_artist(robots)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        palette = frames[0] if frames else frame.quantize(255)
        frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
    durations = [_FRAME_MILLISECONDS] * (len(frames) - 1) + [_REST_MILLISECONDS]
    duration = durations if len(frames) > 1 else _REST_MILLISECONDS
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=duration, loop=0)
