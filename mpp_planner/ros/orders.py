"""What the node sends to its planning process, and what comes back."""

from dataclasses import dataclass

from mpp_planner.model.arrays import Floats
from mpp_planner.model.plan import Plan
from mpp_planner.ros.parameters import Settings


@dataclass(frozen=True, eq=False)
class Order:
    """One request, for all of `settings.robots` in their order."""

    settings: Settings
    starts: Floats  # (N, 2)
    goals: Floats  # (N, 3); all NaN to end where it stands, or a NaN heading for any
    stamp: int  # nanoseconds on the node's clock
    began: float  # on the monotonic clock, which all processes share


@dataclass(frozen=True, eq=False)
class Delivery:
    """A plan with its messages, serialised so that publishing them takes the node no time."""

    plan: Plan
    paths: list[bytes]
    plan_markers: bytes
    graph_markers: bytes | None  # None if the graph is the one already shown
