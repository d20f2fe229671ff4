from collections.abc import Sequence

from mpp_planner.model.arrays import Floats, Ints, Track

class Progress:
    cleared: Floats
    held_by: Ints
    def __init__(
        self, tracks: Sequence[Track], spacing: float, slack: float, speed: float
    ) -> None: ...
    def clear_ahead(self, times: Floats, wanted: Floats, horizon: float) -> None: ...
