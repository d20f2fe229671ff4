"""Rigid transforms in three dimensions, in plain floats: chains are short, and read often."""

import math
from typing import NamedTuple


class Transform(NamedTuple):
    """A translation and a unit quaternion."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    qx: float = 0.0
    qy: float = 0.0
    qz: float = 0.0
    qw: float = 1.0

    @classmethod
    def of(cls, x: float, y: float, z: float, *quaternion: float) -> "Transform":
        """With NaN for a heading if the quaternion is all zero."""
        (a, b, c, w), size = quaternion, math.hypot(*quaternion) or math.nan
        return cls(x, y, z, a / size, b / size, c / size, w / size)

    def then(self, inner: "Transform") -> "Transform":
        """A pose given in this frame, in this frame's parent."""
        x, y, z, a, b, c, w = self
        px, py, pz, d, e, f, v = inner
        tx, ty, tz = 2 * (b * pz - c * py), 2 * (c * px - a * pz), 2 * (a * py - b * px)
        return Transform(
            x + px + w * tx + b * tz - c * ty,
            y + py + w * ty + c * tx - a * tz,
            z + pz + w * tz + a * ty - b * tx,
            w * d + a * v + b * f - c * e,
            w * e - a * f + b * v + c * d,
            w * f + a * e - b * d + c * v,
            w * v - a * d - b * e - c * f,
        )

    def inverse(self) -> "Transform":
        turn = Transform(0.0, 0.0, 0.0, -self.qx, -self.qy, -self.qz, self.qw)
        return turn.then(Transform(-self.x, -self.y, -self.z))

    def flattened(self) -> tuple[float, float, float]:
        """x, y, and the heading of the frame's x axis."""
        x, y, _, a, b, c, w = self
        return x, y, math.atan2(2 * (w * c + a * b), w * w + a * a - b * b - c * c)
