from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.routing.guidance import Guidance

class Pibt:
    def __init__(
        self,
        slots: Floats,
        first: Ints,
        heads: Ints,
        straight: Ints,
        turns: Ints,
        ring_sizes: Ints,
        distance: Ints,
        goals: Ints,
        style: tuple[float, float, float, float],
        seed: int,
        guidance: Guidance | None = None,
    ) -> None: ...
