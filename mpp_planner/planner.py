"""The library's front door. `engine.py` has the stages in order."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from mpp_planner.engine import Engine
from mpp_planner.model.base import DRIVES, Base
from mpp_planner.model.budget import DEFAULT_REFINE_TIME, DEFAULT_TIME_LIMIT, Budget
from mpp_planner.model.errors import InputError
from mpp_planner.model.plan import Plan
from mpp_planner.model.problem import Problem, positive
from mpp_planner.workspace.sizes import Floors
from mpp_planner.workspace.workspace import Workspace


class Planner:
    """Plans for disc robots on one map. Map work is done once and reused.

    Units are metres, seconds and radians. `robot_radius`, `max_speed` and `drive` are each one
    value for the fleet, or one for each robot. Paths keep `safety_margin` beyond the radius, and
    `preferred_clearance` from the walls where there is room. With a `drive`, plan times include
    turning and acceleration. One planner serves one request at a time.
    """

    def __init__(
        self,
        workspace: Workspace,
        robot_radius: float | ArrayLike,
        max_speed: float | ArrayLike,
        safety_margin: float = 0.0,
        *,
        preferred_clearance: float = 0.0,
        drive: str | Sequence[str] | None = None,
        max_acceleration: float = Base.max_acceleration,
        max_turn_rate: float = Base.max_turn_rate,
    ) -> None:
        if not isinstance(workspace, Workspace):
            raise InputError(f"workspace must be a Workspace, not {type(workspace).__name__}")
        columns = {
            "robot_radius": _per_robot("robot_radius", robot_radius),
            "max_speed": _per_robot("max_speed", max_speed),
            "drive": _per_robot("drive", DRIVES[0] if drive is None else drive),
        }
        count = max(map(len, columns.values()))
        if any(len(values) not in (1, count) for values in columns.values()):
            sizes = ", ".join(f"{len(values)} for {name}" for name, values in columns.items())
            raise InputError(f"give one value, or one for each robot; there are {sizes}")
        margin = positive("safety_margin", safety_margin, zero_allowed=True)
        limits = (
            positive("max_turn_rate", max_turn_rate),
            positive("max_acceleration", max_acceleration),
        )
        rows = zip(*(values * (count // len(values)) for values in columns.values()))
        room = positive("preferred_clearance", preferred_clearance, zero_allowed=True)
        bases = [
            Base(radius, speed, margin, kind, *limits, preferred_clearance=room)
            for radius, speed, kind in rows
        ]
        self._engine = Engine(Floors(workspace), bases, is_timed=drive is not None)

    def plan(
        self,
        starts: ArrayLike,
        goals: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        method: str = "auto",
        time_limit: float = DEFAULT_TIME_LIMIT,
        refine_time: float = DEFAULT_REFINE_TIME,
        seed: int = 0,
    ) -> Plan:
        """A verified plan from (N, 2) starts to (N, 2) goals, or a PlanningError.

        `method` is "auto" or "paper". `time_limit` bounds the call, and `refine_time` the part of
        it spent shortening the first valid plan. With `refine_time=0`, a seed fixes the plan.
        """
        problem = Problem.checked(starts, goals, names)
        budget = Budget(positive("time_limit", time_limit))
        return self._engine.solve(problem, budget, method, refine_time, seed)


def _per_robot(name: str, given: Any) -> list[Any]:
    """The checked values of an argument that is one value, or one for each robot."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [_checked(name, given)]
    if not given:
        raise InputError(f"{name} must be one value or one for each robot, not an empty list")
    return [_checked(f"{name} of robot {index}", value) for index, value in enumerate(given)]


def _checked(name: str, value: Any) -> Any:
    if not name.startswith("drive"):
        return positive(name, value)
    if value not in DRIVES:
        raise InputError(f"{name} must be {' or '.join(DRIVES)}, not {value!r}")
    return value
