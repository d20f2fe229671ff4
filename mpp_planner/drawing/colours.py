"""One colour for each robot, the same in pictures and in RViz."""

import colorsys
from functools import cache

import numpy as np

from mpp_planner.model.arrays import Floats


@cache
def robot_colours(count: int) -> Floats:
    """(count, 3) RGB values; robots with neighbouring numbers get hues far apart."""
    golden = (5**0.5 - 1) / 2
    return np.array(
        [colorsys.hsv_to_rgb(k * golden % 1, 0.75, 0.9 - 0.2 * (k % 2)) for k in range(count)]
    ).reshape(-1, 3)
