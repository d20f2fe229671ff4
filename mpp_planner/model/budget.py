"""The time that one request may take, and where it went."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpp_planner.model.errors import Cause, PlanningError

DEFAULT_TIME_LIMIT = 30.0
DEFAULT_REFINE_TIME = 1.0


class Budget:
    """A deadline. Kernels work in short calls, and their callers `check` between them."""

    def __init__(
        self,
        seconds: float = math.inf,
        cancelled: Callable[[], bool] | None = None,
        on_stage: Callable[[str], None] | None = None,
        began: float | None = None,
    ) -> None:
        self.seconds = seconds
        self.timings: dict[str, float] = {}
        self._end = (time.monotonic() if began is None else began) + seconds
        self._cancelled = cancelled
        self._on_stage = on_stage
        self._stages = ["start"]

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return self._end - time.monotonic()

    def check_cancelled(self) -> None:
        """Raises if the caller has withdrawn the request."""
        if self._cancelled and self._cancelled():
            raise PlanningError("the request was cancelled", Cause.CANCELLED, self._stages[-1])

    def check(self) -> None:
        """Raises if the request is withdrawn or out of time."""
        self.check_cancelled()
        if self.remaining <= 0:
            raise timed_out(self.seconds, self._stages[-1])

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Books the time inside to `name`, and not to the stage around it."""
        self._stages.append(name)
        if self._on_stage:
            self._on_stage(name)
        began = time.monotonic()
        try:
            yield
        finally:
            spent = time.monotonic() - began
            self._stages.pop()
            self.timings[name] = self.timings.get(name, 0.0) + spent
            if len(self._stages) > 1:
                self.timings[self._stages[-1]] = self.timings.get(self._stages[-1], 0.0) - spent


def timed_out(seconds: float, stage: str) -> PlanningError:
    """The error for a time limit that ran out in `stage`."""
    return PlanningError(f"no plan found within {seconds:.3g} s", Cause.TIMEOUT, stage)
