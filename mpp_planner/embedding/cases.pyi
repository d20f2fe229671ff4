from collections.abc import Sequence

from mpp_planner.embedding.layout import Circle
from mpp_planner.model.arrays import Floats

LEAST_STRETCH: float

class Overlaps:
    def __init__(self, circles: Sequence[Circle]) -> None: ...
    def slots_of(
        self, index: int
    ) -> tuple[list[Floats], list[tuple[int, int, int, float, float]]] | None: ...
