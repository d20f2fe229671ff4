"""Failures as result codes: the one place where errors become numbers."""

from enum import IntEnum

from mpp_planner.model.errors import Cause, PlanningError


class Code(IntEnum):
    """The constants of mpp_interfaces/ErrorCode, which may not be installed."""

    NONE = 0
    UNKNOWN = 200
    TF_ERROR = 202
    START_OUTSIDE_MAP = 203
    GOAL_OUTSIDE_MAP = 204
    START_OCCUPIED = 205
    GOAL_OCCUPIED = 206
    TIMEOUT = 207
    NO_VALID_PATH = 208
    UNREACHABLE = 250
    INVALID_REQUEST = 251
    NO_MAP = 252
    BUSY = 253
    STOPPED = 254
    FAILED_TO_MAKE_PROGRESS = 255


_RENAMED = {
    Cause.BAD_INPUT: Code.INVALID_REQUEST,
    Cause.NOT_FOUND: Code.NO_VALID_PATH,
    Cause.CANCELLED: Code.STOPPED,
}


class Refusal(Exception):
    """Why the node did not do what was asked."""

    def __init__(self, code: Code, message: str, robots: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.code, self.robots = code, robots

    @classmethod
    def of(cls, error: BaseException) -> "Refusal":
        if isinstance(error, Refusal):
            return error
        if isinstance(error, PlanningError):
            return cls(
                _RENAMED.get(error.cause) or Code[error.cause.name], str(error), error.robots
            )
        return cls(Code.UNKNOWN, f"internal error: {type(error).__name__}: {error}")
