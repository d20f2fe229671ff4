"""What the supervisor asks of the planner, and what comes back. Metres, seconds and radians."""

import math
from dataclasses import dataclass, field
from enum import Enum
from itertools import count

from mpp_planner.model.arrays import Floats, Track
from mpp_planner.model.base import Base
from mpp_planner.model.budget import DEFAULT_REFINE_TIME, DEFAULT_TIME_LIMIT
from mpp_planner.model.errors import PlanningError
from mpp_planner.workspace.workspace import Workspace

_serials = count()


@dataclass(frozen=True, eq=False)
class Area:
    """A map's free space or a mask's closed space, with a number that outlives pickling."""

    space: Workspace
    serial: int = field(default_factory=lambda: next(_serials))


@dataclass(frozen=True, eq=False)
class Site:
    """Where robots may drive."""

    map: Area
    closed: Area | None = None


@dataclass(frozen=True)
class Options:
    """How the whole fleet is planned at once; see `Planner.plan`."""

    method: str = "auto"
    time_limit: float = DEFAULT_TIME_LIMIT
    refine_time: float = DEFAULT_REFINE_TIME
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Body:
    """A robot or thing that cannot be moved. Its centre is on the (K, 2) polyline `places`."""

    name: str
    radius: float  # with the margin
    places: Floats


@dataclass(frozen=True, eq=False)
class BatchRequest:
    """A plan from rest for these robots. A NaN goal is where the robot stands."""

    names: tuple[str, ...]
    bases: tuple[Base, ...]
    starts: Floats  # (N, 3)
    goals: Floats  # (N, 3); a NaN heading stands for any
    obstacles: tuple[Body, ...]
    options: Options


class Task(Enum):
    """What a robot needs from a RouteRequest."""

    KEEP = "its route, unless that is blocked or in another robot's way"
    GO = "a route to its goal"
    GO_AT_ANY_COST = "the same, if need be by planning for the whole fleet"
    RETURN = "a route back to where it was moved aside from, if that disturbs nobody"


@dataclass(eq=False, slots=True)
class Driver:
    """One robot, at the end of its cleared stretch."""

    name: str
    base: Base
    track: Track  # the rest of its route, on the clock of the last answer
    heading: float
    speed: float  # that it really reaches
    task: Task = Task.KEEP
    goal: tuple[float, float] | None = None
    ordered_at: float = -math.inf
    goal_at: float = math.inf  # the length along the track at which it gets there
    is_cut: bool = False  # the track ends sooner than the others were told
    is_pinned: bool = False  # it waits at the track's beginning for the answer
    body: Body | None = None  # if it cannot be moved


@dataclass(frozen=True, eq=False)
class RouteRequest:
    """New routes for some of the drivers. For `lead` seconds, the others drive on unchanged."""

    drivers: tuple[Driver, ...]
    obstacles: tuple[Body, ...]  # other than drivers
    lead: float
    improvements: int  # how many robots that have a route may look for a quicker one
    options: Options


@dataclass(frozen=True)
class Blocked:
    """There is no way to the goal for now."""

    by: str  # a robot; empty for a closed area


@dataclass(frozen=True, eq=False)
class Routes:
    """The answer to a RouteRequest, with an entry for each driver. Its clock begins at 0."""

    tracks: list[Track]
    shared: list[float]  # how far each follows the track of the request; inf for all the way
    goal_at: list[float]
    failures: dict[int, Blocked | PlanningError]  # for the drivers whose tasks were not done
