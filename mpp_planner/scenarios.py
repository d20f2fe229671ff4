"""From a scenario file to the objects that plan it."""

from pathlib import Path

from mpp_planner.engine import Engine
from mpp_planner.formats.files import naming
from mpp_planner.formats.movingai import is_movingai_map
from mpp_planner.formats.scenario import Scenario, read_scenario
from mpp_planner.model.errors import InputError, listed
from mpp_planner.workspace.sizes import Floors
from mpp_planner.workspace.workspace import workspace_of


def engine_for(scenario: Scenario, default_margin: float = 0.0) -> Engine:
    """A planner for the scenario's map and robots."""
    floors = Floors(workspace_of(scenario.map))
    return Engine(floors, scenario.bases(default_margin), scenario.is_timed)


def open_scenario(path: Path, default_margin: float = 0.0) -> tuple[Scenario, Engine]:
    """Errors name the file."""
    scenario = read_scenario(path)
    with naming(path):
        return scenario, engine_for(scenario, default_margin)


def require_one_goal_each(path: Path, scenario: Scenario) -> None:
    """Raises InputError for a scenario with streams, which have no single plan."""
    if scenario.streams:
        who = listed(list(scenario.streams), 3)
        raise InputError(f"{path}: 'goals' is for mpp simulate only; use 'goal' for: {who}")


def require_no_input(output: Path, path: Path, scenario: Scenario) -> None:
    """Raises InputError if `output` is one of the files that the scenario at `path` came from."""
    if not output.is_file():
        return
    inputs = {"scenario": path}
    if isinstance(scenario.map, Path):
        inputs["map"] = scenario.map
        if not is_movingai_map(scenario.map):
            from mpp_planner.formats.ros_map import image_of

            inputs["map's image"] = image_of(scenario.map)
    for what, source in inputs.items():
        if output.samefile(source):
            raise InputError(f"{output}: the output would overwrite the {what}")
