"""Sizes past which input is refused before it can exhaust time or memory."""

from mpp_planner.model.errors import InputError

ROBOTS = 20_000
MAP_CELLS = 100_000_000
WALL_SEGMENTS = 2_000_000
FLOOR_SQUARE_RADII = 12_000_000  # the free space's bounding box, in robot radii squared
SLOTS = 2_000_000
ROBOTS_TIMES_SLOTS = 2_000_000_000  # distance tables take two bytes for each
YAML_BYTES = 16 * 2**20
IMAGE_BYTES = 512 * 2**20
PLAN_BYTES = 2**30
YAML_DEPTH = 20
YAML_VALUES = 1_000_000  # with every alias written out


def require(what: str, size: float, limit: int, hint: str = "") -> None:
    """Raises InputError if `size` is over `limit`."""
    if size > limit:
        advice = f"; {hint}" if hint else ""
        raise InputError(f"too many {what}: {size:,.0f}, and the limit is {limit:,}{advice}")
