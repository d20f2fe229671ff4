from mpp_planner.model.arrays import Floats, Ints

class Guidance:
    def __init__(self, places: Floats, first: Ints, heads: Ints, links_left: Ints) -> None: ...
