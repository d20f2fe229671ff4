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
    def filter(
        self,
        positions: Floats,
        velocities: Floats,
        wishes: Floats,
        driven: Ints,
        headings: Floats | None = None,
        concessions: Floats | None = None,
    ) -> Floats: ...
