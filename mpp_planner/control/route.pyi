from mpp_planner.model.arrays import Track
from mpp_planner.model.base import Base

BRAKING_SHARE: float
CORNER_SHARE: float

class Route:
    end: float
    def __init__(
        self,
        track: Track,
        base: Base,
        before: Route | None = None,
        low: float = 0,
        high: float = 0,
    ) -> None: ...
    def place_at(self, length: float) -> tuple[float, float]: ...
    def track(self, low: float, high: float) -> Track: ...
    def time_at(self, length: float) -> float: ...
