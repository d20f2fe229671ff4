from mpp_planner.model.arrays import Track
from mpp_planner.refinement.reservations import ReservationTable
from mpp_planner.workspace.walls import Walls

class ElasticBand:
    def __init__(
        self,
        reservations: ReservationTable,
        walls: Walls,
        wide: Walls,
        radius: float,
        wanted: float,
    ) -> None: ...
    def widened(self, track: Track) -> Track: ...
