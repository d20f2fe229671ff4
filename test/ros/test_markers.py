from pathlib import Path

import numpy as np
import yaml
from geometry_msgs.msg import Point, PointStamped, PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from mpp_planner.fleet.robot import State
from mpp_planner.ros import markers
from mpp_planner.ros.messages import stamped_pose

VIEW = yaml.safe_load((Path(__file__).parents[2] / "config/fleet.rviz").read_text())


def topic_of(kind):
    """As the RViz configuration has it."""
    manager = VIEW["Visualization Manager"]
    (entry,) = (e for e in manager["Displays"] + manager["Tools"] if e["Class"].endswith(kind))
    return entry["Topic"]["Value"]


def assert_rviz_accepts(found):
    assert len({(marker.ns, marker.id) for marker in found}) == len(found)
    for marker in (marker for marker in found if marker.action == Marker.ADD):
        assert marker.header.frame_id and marker.scale.x + marker.scale.z > 0
        assert np.isfinite([(point.x, point.y) for point in marker.points]).all()
        assert len(marker.colors) in (0, len(marker.points)) and marker.color.a == 1
        assert marker.text or marker.points
        assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0


def test_an_operator_chooses_a_robot_and_its_goal_and_a_late_rviz_sees_everything(start):
    world, shown = start({"a": (1, 2), "b": (5, 2)}), {}
    select = world.create_publisher(PointStamped, topic_of("PublishPoint"), 1)
    aim = world.create_publisher(PoseStamped, "mpp_planner/selected_goal", 1)
    world.until(lambda: select.get_subscription_count() and aim.get_subscription_count())
    select.publish(PointStamped(header=Header(frame_id="map"), point=Point(x=4.8, y=2.1)))
    world.until_logged("selected b")
    aim.publish(stamped_pose("map", 3, 3, 0))
    world.wait_until_ready(1)
    world.require("plan")

    def show(array):
        assert_rviz_accepts(array.markers)
        shown.update({(m.ns, m.id): m for m in array.markers if m.action == Marker.ADD})

    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    world.create_subscription(MarkerArray, topic_of("MarkerArray"), show, latched)
    layers = {"medial_axis", "links", "slots", "paths", "goals", "robots", "names", "selected"}
    world.until(lambda: layers <= {name for name, _ in shown})
    assert [(point.x, point.y) for point in shown["goals", 0].points] == [(1, 2), (3, 3)]
    assert shown["goals", 0].colors == shown["robots", 0].colors
    assert shown["paths", 0].colors[-1] == shown["robots", 0].colors[1]
    assert shown["names", 1].text == "b"

    shown.clear()  # as when a namespace is switched off and on
    world.until(lambda: layers <= {name for name, _ in shown})
    send = world.create_publisher(PoseStamped, topic_of("SetGoal"), 1)
    world.until(send.get_subscription_count)
    send.publish(stamped_pose("map", 3, 1, 0))
    world.until(lambda: world.heard["b"] and world.heard["b"][-1].linear.y < -0.2)
    world.paused = True
    world.until(lambda: ("cleared", 0) in shown)
    world.paused = False
    world.until_at({"b": (3, 1)})


def test_a_large_fleet_is_a_few_markers_and_leaves_out_unknown_poses():
    poses, states = np.random.default_rng(0).random((500, 3)), [State.DRIVING] * 499 + [State.HELD]
    poses[7] = np.nan
    names, radii = [f"r{k}" for k in range(500)], np.resize([0.25, 0.4], 500)
    stretches, waiting_for = (
        [pose[None, :2] for pose in poses[[0] * 500]],
        np.roll(np.arange(500), 1),
    )
    view = markers.FleetView(
        names, poses, radii, states, stretches, poses[:, :2] * np.nan, waiting_for, 7
    )
    found = markers.of_fleet("map", view, 0).markers
    assert_rviz_accepts(found)
    shown = [marker for marker in found if marker.action == Marker.ADD]
    assert [(m.scale.x, len(m.points)) for m in shown if m.ns == "robots"] == [
        (0.5, 250),
        (0.8, 249),
    ]
    assert [marker.text for marker in shown if marker.ns == "names"] == ["r499\nheld"]
    assert {marker.ns for marker in shown} == {"robots", "headings", "states", "waiting", "names"}
