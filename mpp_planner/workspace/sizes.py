"""Map work for robots of many sizes: one floor for each of a few size classes."""

import numpy as np

from mpp_planner.model.arrays import Floats
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.workspace import Workspace

_MOST_CLASSES = 6
_LEAST_RATIO = 1.06  # of a class's largest radius to its smallest; it grows until they are few
_MOST_KEPT = 24  # floors


class Floors:
    """The floors of one workspace, each built on first use."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._floors: dict[float, Floor] = {}

    def of(self, radius: float) -> Floor:
        """The floor for robots of this radius, margin included."""
        known = self._floors.pop(radius, None)  # so that the least recently used comes first
        self._floors[radius] = known or Floor(self.workspace, radius)
        if len(self._floors) > _MOST_KEPT:
            del self._floors[next(iter(self._floors))]
        return self._floors[radius]


def class_radii(radii: Floats) -> Floats:
    """For each radius, the largest in its size class. A few sizes each get their own."""
    tops, ratio = np.unique(radii).tolist(), _LEAST_RATIO
    while len(tops) > _MOST_CLASSES:
        tops = [float(radii.max())]
        while (smaller := radii[radii < tops[0] / ratio]).size:
            tops.insert(0, float(smaller.max()))
        ratio *= 1.02
    return np.array(tops)[np.searchsorted(tops, radii)]
