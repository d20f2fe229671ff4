"""Whether each robot could reach its goal if it were alone."""

from collections.abc import Sequence

import numpy as np

from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.model.errors import Cause, PlanningError, StageFailed, among, listed
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.roadmap import Roadmap


def require_reachable(
    floor: Floor, starts: Floats, goals: Floats, names: Sequence[str]
) -> tuple[Roadmap, Ints]:
    """A roadmap that serves these robots, and the component of it that each one is in."""
    roadmap, entries = floor.roadmap_for(np.concatenate([starts, goals]))
    entries = entries.reshape(2, -1)
    if (wedged := (entries < 0).any(axis=0)).any():
        raise StageFailed("map", "a start or goal is wedged between walls", np.flatnonzero(wedged))
    region, component = roadmap.region[entries], roadmap.component[entries]
    if cut_off := among(names, region[0] != region[1]):
        raise PlanningError(
            f"the goal of {listed(cut_off)} is unreachable: every way there is narrower than"
            f" the {2 * floor.radius:g} m that a robot needs",
            Cause.UNREACHABLE,
            "map",
            cut_off,
        )
    if (apart := component[0] != component[1]).any():
        what = "the only passages to the goal are within a hair of the robot's width"
        raise StageFailed("map", what, np.flatnonzero(apart))
    return roadmap, component[0]
