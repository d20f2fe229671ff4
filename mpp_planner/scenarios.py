"""From a scenario file to the objects that plan it."""

from pathlib import Path

from mpp_planner.formats.files import naming
from mpp_planner.formats.scenario import Scenario, read_scenario
from mpp_planner.planner import Engine
from mpp_planner.workspace.workspace import workspace_of


def engine_for(scenario: Scenario, default_margin: float = 0.0) -> Engine:
    """A planner for the scenario's map and robots."""
    margin = default_margin if scenario.safety_margin is None else scenario.safety_margin
    return Engine(workspace_of(scenario.map), scenario.robot_radius, scenario.max_speed, margin)


def open_scenario(path: Path, default_margin: float = 0.0) -> tuple[Scenario, Engine]:
    """Errors name the file."""
    scenario = read_scenario(path)
    with naming(path):
        return scenario, engine_for(scenario, default_margin)
