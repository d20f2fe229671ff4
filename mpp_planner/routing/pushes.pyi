from array import array

from mpp_planner.model.arrays import Floats, Ints

class Pushes:
    def __init__(
        self,
        first: Ints,
        heads: Ints,
        costs: Floats,
        distance: Ints,
        robot_on: array[int],
        barred: bytearray,
    ) -> None: ...
    def to_vacancy(self, slot: int) -> list[int] | None: ...
    def aim_at(self, goal: int, start: int) -> bool: ...
    def next_step(self, here: int) -> list[int]: ...
