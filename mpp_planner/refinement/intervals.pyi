from mpp_planner.model.arrays import Floats, Ints, Track
from mpp_planner.refinement.reservations import ReservationTable
from mpp_planner.workspace.geodesics import Geodesics

class IntervalSearch:
    radius: float
    pace: float
    turn_time: float
    tested: int
    def __init__(self, reservations: ReservationTable, roadmap: Geodesics) -> None: ...
    def plan(
        self,
        ends: Floats,
        to_goal: Floats,
        bound: float,
        patience: int,
        effort: int,
        penalties: Floats | None = None,
        begin: float = 0,
        dwell: float = ...,
        not_before: float = 0,
    ) -> Track | None: ...
    def park(
        self,
        start: Floats,
        begin: float,
        may_park: Ints,
        effort: int,
        penalties: Floats | None = None,
    ) -> Track | None: ...
