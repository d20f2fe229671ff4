"""What the fleet's robots can do."""

from dataclasses import dataclass

DRIVES = ("holonomic", "differential")
DEFAULT_SAFETY_MARGIN = 0.05


@dataclass(frozen=True)
class Base:
    """One kind of mobile base, and how it is to be driven. Metres, seconds and radians."""

    radius: float
    max_speed: float
    safety_margin: float = DEFAULT_SAFETY_MARGIN
    drive: str = "holonomic"
    max_turn_rate: float = 1.5
    max_acceleration: float = 1.0
    goal_tolerance: float = 0.05
    heading_tolerance: float = 0.05
    period: float = 0.05  # between commands
    pose_timeout: float = 0.5

    @property
    def is_differential(self) -> bool:
        return self.drive == "differential"

    @property
    def slack(self) -> float:
        """The margin that driving is tuned to: the real one, or a little if there is none."""
        return max(self.safety_margin, 0.04 * self.radius)
