"""Why a request was not served."""

from collections.abc import Iterable, Sequence
from enum import Enum
from itertools import compress


class Cause(Enum):
    """The kind of failure. Only UNREACHABLE claims that no plan exists."""

    BAD_INPUT = "bad input"
    START_OUTSIDE_MAP = "start outside the map"
    GOAL_OUTSIDE_MAP = "goal outside the map"
    START_OCCUPIED = "start occupied"
    GOAL_OCCUPIED = "goal occupied"
    UNREACHABLE = "unreachable"
    NOT_FOUND = "no plan found"
    TIMEOUT = "out of time"
    CANCELLED = "cancelled"


class PlanningError(Exception):
    """No plan was returned. The message names the stage, the cause and the robots concerned."""

    def __init__(
        self,
        message: str,
        cause: Cause = Cause.NOT_FOUND,
        stage: str = "",
        robots: Iterable[str] = (),
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.stage = stage
        self.robots = tuple(robots)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.args[0], self.cause, self.stage, self.robots)

    def __str__(self) -> str:
        return f"{self.stage}: {self.args[0]}" if self.stage else str(self.args[0])


class InputError(PlanningError, ValueError):
    """A file, an argument or a request is wrong."""

    def __init__(
        self,
        message: str,
        cause: Cause = Cause.BAD_INPUT,
        stage: str = "",
        robots: Iterable[str] = (),
    ) -> None:
        super().__init__(message, cause, stage, robots)


class StageFailed(Exception):
    """One attempt failed, and the planner may try another. Robots are indices here."""

    def __init__(self, stage: str, what: str, robots: Iterable[int] = ()) -> None:
        super().__init__(what)
        self.stage = stage
        self.robots = [int(robot) for robot in robots]

    def named(self, names: Sequence[str], cause: Cause = Cause.NOT_FOUND) -> PlanningError:
        """The error that a caller sees."""
        who = [names[robot] for robot in self.robots]
        detail = f"{self.args[0]} ({listed(who)})" if who else self.args[0]
        return PlanningError(f"{cause.value}: {detail}", cause, self.stage, who)


def among(names: Sequence[str], flags: Iterable[object]) -> list[str]:
    """The names whose flags are set."""
    return list(compress(names, flags))


def listed(items: Sequence[str], most: int = 8, separator: str = ", ") -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + more
