import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

from mpp_planner.ros.raw_poses import read_pose


@pytest.mark.parametrize("kind", [Odometry, PoseStamped, PoseWithCovarianceStamped])
def test_names_of_every_length(kind):
    for size in range(18):
        message, frame, child = kind(), "f" * size, "é" * (size // 3) * (kind is Odometry)
        message.header.frame_id = frame
        message.header.stamp.sec, message.header.stamp.nanosec = 7, 250_000_000
        if child:
            message.child_frame_id = "/" + child
        pose = getattr(message.pose, "pose", message.pose)
        pose.position.x, pose.position.z, pose.orientation.y = 1.5, -2.0, 0.25
        expected = 7.25, frame, child, (1.5, 0, -2, 0, 0.25, 0, 1)
        assert read_pose(serialize_message(message), kind) == expected
