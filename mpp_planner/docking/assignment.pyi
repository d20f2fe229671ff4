from collections.abc import Callable

from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.workspace.geodesics import Destinations

class Assigner:
    def __init__(self, slots: Destinations, robots: int) -> None: ...
    def assign(self, positions: Floats, check: Callable[[], None]) -> tuple[Ints, Floats]: ...
