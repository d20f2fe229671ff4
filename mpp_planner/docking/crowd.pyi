from mpp_planner.model.arrays import Floats
from mpp_planner.workspace.walls import Walls

class Crowd:
    def __init__(
        self,
        walls: Walls,
        positions: Floats,
        extent: Floats,
        radii: Floats | None = None,
        usual: float = 1.0,
    ) -> None: ...
    def advance(
        self,
        aims: Floats,
        mobility: Floats,
        steps: int,
        softness: float = 1,
        speeds: Floats | None = None,
    ) -> Floats: ...
