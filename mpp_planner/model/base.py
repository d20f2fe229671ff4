"""What a robot can do."""

from dataclasses import dataclass

DRIVES = ("holonomic", "differential")
DEFAULT_SAFETY_MARGIN = 0.05
CREEP = 0.2  # the share of top speed for tight places, and for a base that does not respond
_LEAST_SLACK = 0.04  # of the radius


@dataclass(frozen=True)
class Base:
    """One mobile base, and how it is to be driven. Metres, seconds and radians."""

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
    preferred_clearance: float = 0.0  # beyond the radius, kept from walls where there is room
    is_external: bool = False  # it is given stretches to follow, and no velocities
    max_lag: float = 0.6  # from sending a command to receiving the first pose that shows it
    command_timeout: float = 0.0  # for which it keeps to a command when no other comes

    @property
    def is_differential(self) -> bool:
        return self.drive == "differential"

    @property
    def size(self) -> float:
        """The radius that is planned with: its own and the margin."""
        return self.radius + self.safety_margin

    @property
    def turn_time(self) -> float:
        """About how many seconds a radian of a sharp corner costs, in braking and turning."""
        braking = self.max_speed / self.max_acceleration / 2
        return braking + self.is_differential / self.max_turn_rate

    @property
    def preferred_distance(self) -> float:
        """From its centre to the walls; 0 if the margin gives it that anyway."""
        return (self.radius + self.preferred_clearance) * (
            self.preferred_clearance > self.safety_margin
        )

    @property
    def slack(self) -> float:
        """The margin that driving is tuned to: the real one, or a little if there is none."""
        return max(self.safety_margin, _LEAST_SLACK * self.radius)

    @property
    def max_deviation(self) -> float:
        """How far from its route the robot may be before it is stopped."""
        return self.slack + (self.radius / 10 if self.slack > self.safety_margin else 0)
