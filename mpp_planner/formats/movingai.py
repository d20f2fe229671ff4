"""MovingAI benchmark maps and scenarios. A cell is 1 m, and row 0 of the file has the least y."""

import re
from pathlib import Path

import numpy as np

from mpp_planner.formats.files import naming, read_text
from mpp_planner.model import limits
from mpp_planner.model.arrays import Floats
from mpp_planner.model.errors import InputError
from mpp_planner.model.occupancy import FREE, OCCUPIED, Occupancy

_PASSABLE, _BLOCKED = ".GS", "@OTW"


def is_movingai_map(path: Path) -> bool:
    """Any other map file is a ROS map's YAML."""
    return path.suffix.lower() == ".map"


def read_movingai_map(path: Path) -> Occupancy:
    """The grid of a .map file."""
    with naming(path):
        parts = re.split(r"(?m)^\s*map\s*$", read_text(path, 2 * limits.MAP_CELLS), maxsplit=1)
        size = dict(re.findall(r"(height|width)\s+([0-9]{1,12})\s", parts[0]))
        if len(parts) != 2 or len(size) != 2:
            raise InputError("a MovingAI map begins with the lines type, height, width and map")
        height, width = int(size["height"]), int(size["width"])
        limits.require("map cells", height * width, limits.MAP_CELLS)
        rows = parts[1].split()
        if len(rows) != height:
            raise InputError(f"height is {height}, but there are {len(rows)} rows")
        for index, row in enumerate(rows):
            if len(row) != width:
                raise InputError(f"width is {width}, but row {index} has {len(row)} cells")
            if odd := set(row) - set(_PASSABLE + _BLOCKED):
                raise InputError(f"row {index} has the unknown terrain '{min(odd)}'")
        cells = np.frombuffer("".join(rows).encode(), np.uint8).reshape(height, width)
        passable = np.isin(cells, list(_PASSABLE.encode()))
        return Occupancy(np.where(passable, FREE, OCCUPIED).astype(np.int8), 1.0)


def read_movingai_tasks(path: Path) -> tuple[Path, Floats, Floats]:
    """A .scen file's map, which lies beside it, and its starts and goals at cell centres."""
    with naming(path):
        lines = read_text(path, limits.YAML_BYTES).strip().splitlines()[1:]
        try:
            cells = np.array([line.split()[-5:-1] for line in lines], int).reshape(-1, 4)
            name = Path(lines[0].split()[1]).name
        except (ValueError, IndexError):
            raise InputError("is not a MovingAI scenario: each line needs nine columns") from None
        return path.with_name(name), cells[:, :2] + 0.5, cells[:, 2:] + 0.5
