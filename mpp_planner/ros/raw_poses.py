"""Reads poses straight from their serialised form. Building messages takes several times longer."""

import struct
from typing import Any, NamedTuple

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_PREAMBLE = 4  # bytes, from the end of which fields are aligned


class RawPose(NamedTuple):
    stamp: float
    frame: str
    child: str  # empty unless it is odometry
    values: tuple[float, ...]  # the position's x, y and z, and the orientation's x, y, z and w


def read_pose(data: bytes, kind: Any) -> RawPose:
    """`kind` is Odometry, PoseStamped or PoseWithCovarianceStamped."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        data = serialize_message(deserialize_message(data, kind))
    seconds, nanoseconds = struct.unpack_from("<iI", data, _PREAMBLE)
    frame, end = _text(data, _PREAMBLE + 8)
    child, end = _text(data, end) if kind is Odometry else ("", end)
    values = struct.unpack_from("<7d", data, _aligned(end, 8))
    return RawPose(seconds + 1e-9 * nanoseconds, frame.lstrip("/"), child.lstrip("/"), values)


def _text(data: bytes, offset: int) -> tuple[str, int]:
    """A string field, and where it ends."""
    begin = _aligned(offset, 4) + 4
    end = begin + struct.unpack_from("<I", data, begin - 4)[0]
    return data[begin : end - 1].decode(errors="replace"), end


def _aligned(offset: int, size: int) -> int:
    return offset + (_PREAMBLE - offset) % size
