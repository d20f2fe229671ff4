from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.workspace.nearby import Nearby
from mpp_planner.workspace.walls import Walls

class Relaxation:
    def __init__(self, walls: Walls, corners: Nearby) -> None: ...
    def relaxed(self, points: Floats, first_slot: int, pieces: Ints) -> Floats | None: ...
