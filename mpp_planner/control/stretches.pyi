from collections.abc import Sequence

from mpp_planner.control.follower import Follower
from mpp_planner.control.route import Route
from mpp_planner.model.arrays import Floats

MARGIN_USED: float

class Stretches:
    def __init__(
        self, followers: Sequence[Follower], routes: Sequence[Route | None], extent: Floats
    ) -> None: ...
    def extend(self) -> None: ...
    def still_cleared(
        self, passed: Sequence[float], spans: Sequence[tuple[float, float]]
    ) -> list[float]: ...
