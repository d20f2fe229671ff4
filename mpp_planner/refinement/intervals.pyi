from mpp_planner.model.arrays import Floats, Track
from mpp_planner.refinement.traffic import Traffic
from mpp_planner.workspace.geodesics import Geodesics

class IntervalSearch:
    def __init__(self, traffic: Traffic, roadmap: Geodesics) -> None: ...
    def plan(
        self,
        ends: Floats,
        to_goal: Floats,
        bound: float,
        patience: int,
        effort: int,
        tolls: Floats | None = None,
    ) -> Track | None: ...
