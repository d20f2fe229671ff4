"""Imports point one way, and the public API is what the docs say."""

import re
from pathlib import Path

import mpp_planner

PACKAGE = Path(__file__).parents[1] / "mpp_planner"
LAYERS = [
    "model", "formats", "workspace", "embedding", "docking", "routing", "refinement", "control",
    "timing",
    "pipeline", "engine", "planner", "scenarios", "replanning", "fleet", "simulation", "drawing",
    "bench", "ros", "cli", "__main__", "__init__",
]  # fmt: skip
ROS = re.compile(r"rclpy|launch\w*|\w+_(msgs|srvs|interfaces)")


def imports():
    """Each module's layer, with the dotted parts of each name that it imports."""
    for path in PACKAGE.rglob("*.p[xy]*"):
        if path.suffix != ".pyc":
            layer = path.relative_to(PACKAGE).parts[0].split(".")[0]
            for name in re.findall(r"^ *(?:from|import) ([\w.]+)", path.read_text(), re.MULTILINE):
                yield layer, name.split(".")


def test_imports_point_one_way():
    uses = {(layer, parts[1]) for layer, parts in imports() if parts[0] == "mpp_planner"}
    assert len(uses) > 50
    assert [(a, b) for a, b in uses if LAYERS.index(a) < LAYERS.index(b)] == []


def test_only_the_ros_folder_imports_ros():
    assert {layer for layer, parts in imports() if ROS.fullmatch(parts[0])} == {"ros"}


def test_the_public_names():
    names = ["Cause", "InputError", "Plan", "Planner", "PlanningError", "Workspace"]
    assert [getattr(mpp_planner, name).__name__ for name in dir(mpp_planner)] == names
