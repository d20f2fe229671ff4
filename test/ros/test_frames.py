"""Poses from real tf trees, and what `mpp doctor` makes of them."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from mpp_planner.model.errors import InputError
from mpp_planner.ros.compat import new_executor
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.messages import LATCHED, NEWEST, now_of, set_pose
from mpp_planner.ros.parameters import Parameters
from mpp_planner.ros.poses import Poses
from mpp_planner.ros.processes import PLANNER_NODE
from mpp_planner.simulation.disturbances import Disturbances

from world import link_of, stamp_of

PAIR = {"a": (1, 2), "b": (5, 2)}


class Listener(Node):
    """The node's readers of tf and poses, which hear what this publishes."""

    def __init__(self, namespace, **given):
        given = {"robots": ["a", "b"], "pose_timeout": 30.0} | given
        overrides = [Parameter(name, value=value) for name, value in given.items()]
        super().__init__("listener", namespace=namespace, parameter_overrides=overrides)
        parameters = Parameters(self, lambda _: True)
        self.frames = Frames(self, parameters)
        self.poses = Poses(self, parameters, self.frames)
        for part in self.frames, self.poses:
            part.use_robots(given["robots"])
        self.frames.listen()
        self.spinner, self.outputs = new_executor(), {}
        self.spinner.add_node(self)

    def send(self, topic, message):
        if topic not in self.outputs:
            self.outputs[topic] = self.create_publisher(type(message), topic, LATCHED)
            self.spin(10)
        self.outputs[topic].publish(message)
        self.spin(5)

    def tf(self, *links, topic="a/tf"):
        self.send(topic, TFMessage(transforms=list(links)))

    def spin(self, times):
        for _ in range(times):
            self.spinner.spin_once(timeout_sec=0.01)

    def pose_of(self, robot, later=0.0):
        return self.frames.locate_base(robot, now_of(self) + later).transform.flattened()


@pytest.fixture
def listen(ros, request):
    made = []

    def listen(**given):
        made.append(Listener(f"/frames_{abs(hash(request.node.name))}", **given))
        return made[-1]

    yield listen
    for node in made:
        node.spinner.remove_node(node)
        node.spinner.shutdown()
        node.destroy_node()


def link_in_space(parent, child, shift, rotation):
    link = link_of(parent, child, (*shift[:2], 0), stamp_of(1))
    link.transform.translation.z, q = float(shift[2]), link.transform.rotation
    q.x, q.y, q.z, q.w = rotation.as_quat().tolist()
    return link


@pytest.mark.parametrize("angles", [(np.pi, 0, 0), (2.4, 0.3, -1.0), (-np.pi / 2, 0, -np.pi / 2)])
def test_a_tilted_camera_is_composed_first_and_flattened_last(listen, angles):
    node, camera, at = listen(), Rotation.from_euler("xyz", angles), np.array([4, 4, 3.0])
    seen = camera.inv().apply([5, 2, 0] - at), camera.inv() * Rotation.from_euler("z", 0.8)
    node.tf(link_in_space("map", "camera", at, camera), topic="a/tf_static")
    node.tf(link_in_space("camera", "base_link", *seen))
    assert node.pose_of("a") == pytest.approx((5, 2, 0.8))


def test_a_chain_is_as_old_as_its_oldest_moving_link(listen):
    node = listen(pose_timeout=0.5)
    stamp = stamp_of(1)
    node.tf(link_of("map", "odom", (1, 0, 0), stamp), link_of("odom", "foot", (1, 0, 0), stamp))
    received = now_of(node)
    while now_of(node) < received + 0.6:
        node.tf(link_of("foot", "base_link", (0, 0, 0), stamp_of(now_of(node) - received + 1)))
    with pytest.raises(InputError, match="foot"):
        node.pose_of("a")


def test_old_transforms_and_cycles_are_ignored(listen, capfd):
    node = listen()
    node.tf(link_of("map", "odom", (1, 0, 0), stamp_of(5)))
    node.tf(link_of("odom", "base_link", (2, 0, 0), stamp_of(5)))
    node.tf(link_of("odom", "base_link", (9, 0, 0), stamp_of(4)))
    node.tf(link_of("base_link", "base_link", (9, 0, 0), stamp_of(6)))
    node.tf(link_of("base_link", "odom", (9, 0, 0), stamp_of(6)))
    assert node.pose_of("a") == (3, 0, 0)
    assert capfd.readouterr().err.count("ignored a transform") == 3


def test_a_robot_never_borrows_anothers_localisation(listen):
    node, stamp = listen(), stamp_of(5)
    wheels = link_of("odom", "base_link", (2, 0, 0), stamp)
    node.tf(link_of("map", "odom", (1, 0, 0), stamp), wheels)
    node.tf(wheels, topic="b/tf")
    assert node.pose_of("a") == (3, 0, 0)
    with pytest.raises(InputError, match="no transform from 'map' to 'base_link'"):
        node.pose_of("b")


def test_odometry_of_a_camera_is_carried_to_the_base_or_refused(listen):
    node, message = listen(pose_source="odom"), Odometry(child_frame_id="camera")
    message.header.frame_id = "map"
    set_pose(message.pose.pose, 3, 2, math.pi / 2)
    node.send("a/odom", message)
    assert not list(node.poses.read(now_of(node))) and "of 'camera'" in node.poses.missing["a"]
    node.tf(link_of("base_link", "camera", (0.5, 0, 0), stamp_of(0)), topic="a/tf_static")
    ((_, pose, _, _),) = node.poses.read(now_of(node))
    assert pose == pytest.approx((3, 1.5, math.pi / 2))


def test_a_pose_with_covariance(start):
    world = start(PAIR, source="odom", pose_source="pose", ready=False)
    publishers = {
        n: world.create_publisher(PoseWithCovarianceStamped, f"{n}/pose", NEWEST) for n in PAIR
    }

    def publish_pose(name, pose, stamp):
        message = PoseWithCovarianceStamped()
        message.header.frame_id, message.header.stamp = "map", stamp
        set_pose(message.pose.pose, *pose)
        publishers[name].publish(message)

    world.publish_pose = publish_pose
    world.wait_until_ready(0)
    world.go_to("a", (2, 3))
    world.until_at({"a": (2, 3)})


def examine(world, *flags):
    command = [sys.executable, "-m", "mpp_planner", "doctor", "--namespace", world.get_namespace()]
    with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE, text=True) as doctor:
        try:
            world.until(lambda: doctor.poll() is not None)
        finally:
            doctor.kill()
        assert not any(world.heard.values())
        return doctor.returncode, doctor.stdout.read()


@pytest.mark.parametrize(("source", "stamped"), [("own_tf", True), ("tf", False), ("odom", False)])
def test_the_doctor_writes_parameters_that_work(start, source, stamped):
    trouble = Disturbances(skew=np.array([0, 2.0]))
    options = {"source": source, "stamped": stamped, "drive": "differential", "trouble": trouble}
    world = start(PAIR, module=None, **options)
    own = "{'/**': {ros__parameters: {robot_radius: 0.3, max_lag: 0.5, robots: [old]}}}"
    Path("mpp_planner.yaml").write_text(own)
    code, said = examine(world, "-o", "mpp_planner.yaml")
    assert code == 0, said
    assert "robots: a, b" in said and re.search(r"warning: the clock of b is [12]\.\d s fast", said)
    (written,) = yaml.safe_load(Path("mpp_planner.yaml").read_text()).values()
    expected = {"pose_source": source.removeprefix("own_"), "robot_radius": 0.3, "max_lag": 0.5}
    assert written["ros__parameters"].items() >= expected.items()
    world.program = PLANNER_NODE, {}
    world.start_node("--params-file", "mpp_planner.yaml")
    world.wait_until_ready(0)
    world.go_to("a", (2, 2))
    world.until_at({"a": (2, 2)})


def test_the_doctor_says_what_is_missing(start):
    world = start(PAIR, module=None, mapped=False)
    world.silent.add("b")
    Path("mpp_planner.yaml").write_text("precious")
    code, said = examine(world, "-o", "mpp_planner.yaml")
    assert Path("mpp_planner.yaml").read_text() == "precious"
    assert code == 1 and "missing: no map" in said
    assert "missing: no pose for b: nothing has come on b/pose" in said
    assert examine(world)[0] == 2  # it does not overwrite its file unasked
