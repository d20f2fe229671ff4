"""Multi-robot path planning on medial-axis pebble graphs.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpp_planner.model.errors import Cause, InputError, PlanningError
    from mpp_planner.model.plan import Plan
    from mpp_planner.planner import Planner
    from mpp_planner.workspace.workspace import Workspace

__all__ = ["Cause", "InputError", "Plan", "Planner", "PlanningError", "Workspace"]

_HOMES = {"Plan": "model.plan", "Planner": "planner", "Workspace": "workspace.workspace"}


def __getattr__(name: str) -> Any:
    # On demand, so that `mpp --help` and the simulated fleet do not wait for SciPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'model.errors')}"), name)


def __dir__() -> list[str]:
    return __all__
