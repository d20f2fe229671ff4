from mpp_planner.model.arrays import Floats, Ints

class Orca:
    def __init__(
        self,
        walls: Floats | None,
        radius: float,
        speed: float,
        horizon: float,
        may_push: bool = False,
    ) -> None: ...
    def clearances(self, points: Floats) -> Floats: ...
    def filter(
        self,
        positions: Floats,
        velocities: Floats,
        wishes: Floats,
        driven: Ints,
        radii: Floats,
        wall_radii: Floats,
        headings: Floats,
    ) -> Floats: ...
