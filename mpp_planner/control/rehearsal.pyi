from collections.abc import Callable, Sequence

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.model.base import Base

def rehearse(
    tracks: Sequence[Track],
    bases: Sequence[Base],
    headings: Floats,
    extent: Floats,
    go_on: Callable[[], bool],
) -> list[Floats] | None: ...
