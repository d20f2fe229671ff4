"""Between ROS messages and plain values. A pose is (x, y, heading)."""

import array
import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseStamped, Quaternion
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from mpp_planner.fleet.handoff import Stretch
from mpp_planner.model import limits
from mpp_planner.model.arrays import Track, bearing, lengths
from mpp_planner.model.errors import InputError
from mpp_planner.model.occupancy import Occupancy
from mpp_planner.model.transforms import Transform

Planar = tuple[float, float, float]

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def now_of(node: Node) -> float:
    """The node's clock, which may be simulated, in seconds."""
    return float(node.get_clock().now().nanoseconds * 1e-9)


def seconds_of(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def frame_of(header: Header) -> str:
    """Without the leading slash that ROS 1 bridges leave."""
    return str(header.frame_id).lstrip("/")


def yaw_of(q: Quaternion) -> float:
    """NaN for the all-zero quaternion, which stands for no heading."""
    if not (q.x or q.y or q.z or q.w):
        return math.nan
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def transform_of(shift: Any, q: Quaternion) -> Transform:
    return Transform.of(shift.x, shift.y, shift.z, q.x, q.y, q.z, q.w)


def planar_of(pose: Pose) -> Planar:
    return pose.position.x, pose.position.y, yaw_of(pose.orientation)


def set_pose(pose: Pose, x: float, y: float, heading: float) -> None:
    pose.position.x, pose.position.y = float(x), float(y)
    set_heading(pose.orientation, heading)


def set_heading(q: Quaternion, heading: float) -> None:
    q.z, q.w = (0.0, 0.0) if math.isnan(heading) else (math.sin(heading / 2), math.cos(heading / 2))


def stamped_pose(frame: str, x: float, y: float, heading: float = math.nan) -> PoseStamped:
    message = PoseStamped()
    message.header.frame_id = frame
    set_pose(message.pose, x, y, heading)
    return message


def path_message(track: Track, goal_heading: float, frame: str, nanoseconds: int) -> Path:
    """Each pose faces along the next move, and is stamped its plan time after the path."""
    steps = np.diff(track[:, 1:], axis=0)
    moves = np.flatnonzero(lengths(steps) > 0)
    following = np.searchsorted(moves, np.arange(len(track))).clip(0, max(len(moves) - 1, 0))
    headings = bearing(steps[moves])[following] if len(moves) else np.zeros(len(track))
    if len(track) and not math.isnan(goal_heading):
        headings[-1] = goal_heading
    path = Path(header=Header(frame_id=frame))
    path.header.stamp.sec, path.header.stamp.nanosec = divmod(nanoseconds, 10**9)
    for (t, x, y), heading in zip(track.tolist(), headings.tolist()):
        pose = stamped_pose(frame, x, y, heading)
        stamp = pose.header.stamp
        stamp.sec, stamp.nanosec = divmod(nanoseconds + round(t * 1e9), 10**9)
        path.poses.append(pose)
    return path


def stretch_of(path: Path) -> Stretch:
    rows = np.array([planar_of(each.pose) for each in path.poses]).reshape(-1, 3)
    return Stretch(rows[:, :2], rows[-1, 2] if len(rows) else math.nan)


def occupancy_of(message: OccupancyGrid) -> Occupancy:
    """Raises InputError if the message is no usable grid."""
    info = message.info
    limits.require("map cells", info.width * info.height, limits.MAP_CELLS)
    if len(message.data) != info.width * info.height:
        raise InputError(
            f"it is {info.width} by {info.height} cells, but holds {len(message.data)}"
        )
    values = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    x, y, yaw = planar_of(info.origin)
    # The message's float32 holds 0.05 as 0.0500000007, which would shift the far walls.
    resolution = float(str(np.float32(info.resolution)))
    return Occupancy(values, resolution, (x, y, 0.0 if math.isnan(yaw) else yaw))


def grid_message(grid: Occupancy, frame: str) -> OccupancyGrid:
    message = OccupancyGrid(header=Header(frame_id=frame))
    message.info.height, message.info.width = grid.values.shape
    message.info.resolution = float(grid.resolution)
    set_pose(message.info.origin, *grid.origin)
    message.data = array.array("b", grid.values.astype(np.int8).tobytes())
    return message
