from mpp_planner.model.arrays import Ints
from mpp_planner.routing.pibt import Pibt

def fill_distances(first: Ints, heads: Ints, goals: Ints, table: Ints) -> None: ...

class Search:
    count: int
    remaining: int
    tries: int
    tries_at_best: int
    exhausted: bool
    size: int
    def __init__(self, pibt: Pibt, starts: Ints) -> None: ...
    def run(self, tries: int) -> None: ...
    def result(self) -> tuple[Ints, Ints]: ...
