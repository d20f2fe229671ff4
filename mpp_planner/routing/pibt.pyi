from mpp_planner.model.arrays import Floats, Ints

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
    ) -> None: ...
