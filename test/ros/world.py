"""A room of simulated robots around a real planner node, which runs as its own process.

The world owns /clock and waits for the robots' commands before each step, so the tests run faster
than real time and do not depend on how busy the machine is.
"""

import math
import os
import signal
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import shapely
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.action import ActionClient
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from mpp_planner.control.base import Base
from mpp_planner.control.fleet import Disturbances, SimulatedFleet
from mpp_planner.control.simulation import trace_of
from mpp_planner.model.arrays import rotated
from mpp_planner.model.occupancy import Occupancy
from mpp_planner.ros.messages import LATCHED, grid_message, set_heading, set_pose, stamped_pose
from mpp_planner.ros.processes import PLANNER_NODE, Operator, node_process

from helpers import least_clearance, least_separation, room_grid

ROOM = shapely.box(0, 0, 6, 4)
ODOM = (1.0, -2.0, 0.7)  # where each robot's odom frame lies in the map
EPOCH = 100.0


def typed(kind):
    return pytest.importorskip(f"mpp_interfaces.{kind}", reason="mpp_interfaces is not built")


def poses_of(places, frame="map"):
    return [stamped_pose(frame, *place) for place in places]


class World(Operator):
    """`source` is odom, pose, tf (one tree, prefixed frames) or own_tf (a tree for each robot)."""

    def __init__(
        self,
        running,
        namespace,
        log,
        robots,
        source="pose",
        drive="holonomic",
        stamped=False,
        mapped=True,
        ready=True,
        trouble=None,
        module=PLANNER_NODE,
        **parameters,
    ):
        super().__init__(namespace)
        running.callback(self.destroy_node)
        self.names, self.source, self.log = list(robots), source, log
        poses = np.array([[*pose, 0][:3] for pose in robots.values()], float)
        trouble = trouble or Disturbances.none(len(poses))
        base = Base(0.25, 0.5, drive=drive)
        self.fleet = SimulatedFleet(poses, base, trouble, np.random.default_rng(0))
        self.epoch, self.paused, self.silent, self.broken = EPOCH, False, set(), set()
        self.heard = {name: [] for name in robots}
        self.paths, self.said = {}, set()
        self.places = [poses[:, :2].copy()]
        self._commands = np.zeros((len(poses), 3))
        self._clock_out = self.create_publisher(Clock, "/clock", 1)
        self._map_out = self.create_publisher(OccupancyGrid, "map", LATCHED)
        self._goals_out, self._poses_out = {}, {}
        for name in robots:
            self._connect(name, stamped)
        if mapped:
            self.publish_map(room_grid())
        parameters = {
            "robots": self.names,
            "drive": drive,
            "pose_source": source.removeprefix("own_"),
            "enable_stamped_cmd_vel": stamped,
            "use_sim_time": True,
            "refine_time": 0.1,
        } | parameters
        self.node = running.enter_context(
            node_process(module, parameters, log, "-r", f"__ns:={namespace}")
        )
        if ready:
            self.wait_until_ready(0)

    @property
    def now(self):
        return self.epoch + self.fleet.time

    def publish_map(self, values, origin=(0.0, 0.0, 0.0), alter=lambda message: None):
        message = grid_message(Occupancy(values, 0.05, origin), "map")
        alter(message)
        self._map_out.publish(message)

    def until(self, condition, what="a condition"):
        self.wait(condition, 60, what)

    def until_said(self, words):
        self.until(lambda: words in self.message, f"the diagnostics to say '{words}'")

    def until_logged(self, words):
        self.until(lambda: words in self.log.read_text(), f"the log to say '{words}'")

    def run_for(self, seconds):
        end = self.fleet.time + seconds
        self.until(lambda: self.fleet.time >= end)

    def result_of(self, future):
        self.until(future.done, "a reply")
        return future.result()

    def ask(self, kind, service, **request):
        """The future of a call to one of the node's services."""
        client = self.create_client(kind, f"mpp_planner/{service}")
        self.until(client.service_is_ready, service)
        return client.call_async(kind.Request(**request))

    def plan_fleet(self, goals, starts=(), frame="map"):
        goals = {"names": list(goals), "goals": poses_of(goals.values(), frame)}
        kind = typed("srv").PlanFleet
        return self.result_of(self.ask(kind, "plan_fleet", starts=poses_of(starts), **goals))

    def navigate(self, goals, on_feedback=lambda feedback: None):
        """The action's goal handle."""
        kind = typed("action").NavigateFleet
        client = ActionClient(self, kind, "mpp_planner/navigate_fleet")
        self.until(client.server_is_ready, "the action")
        goal = kind.Goal(names=list(goals), goals=poses_of(goals.values()))
        return self.result_of(client.send_goal_async(goal, lambda m: on_feedback(m.feedback)))

    def stage(self, goals):
        for name, goal in goals.items():
            self.until(self._goals_out[name].get_subscription_count)
            self._goals_out[name].publish(stamped_pose("map", *goal))
        self.wait_until_ready(len(goals))

    def set_off(self, goals):
        """Plans and executes, and returns when the first robot is well under way."""
        self.stage(goals)
        self.require("plan")
        self.require("execute")
        self.until(lambda: np.abs(self.places[-1] - self.places[0]).max() > 0.3, "motion")

    def assert_arrives(self, goals, shape=ROOM):
        self.until_said("all robots are at their goals")
        self.run_for(0.5)
        for name, goal in goals.items():
            pose = self.fleet.poses[self.names.index(name)]
            assert math.dist(pose[:2], goal[:2]) < 0.05
            assert len(goal) == 2 or math.cos(pose[2] - goal[2]) > math.cos(0.05)
        self.assert_no_contact(shape)
        self.assert_ends_with_zero()

    def assert_no_contact(self, shape=ROOM):
        trace = trace_of(self.names, np.arange(len(self.places)) * 0.05, np.array(self.places))
        assert least_separation(trace) > 0.5 and least_clearance(trace, shape) > 0.25

    def assert_ends_with_zero(self):
        self.until(lambda: not self._commands.any(), "the last commands to be zero")
        assert all(self.heard.values())

    @contextmanager
    def planning_frozen(self):
        """Meanwhile, a plan takes as long as the test likes."""
        worker = self.worker_id()
        os.kill(worker, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(worker, signal.SIGCONT)

    def worker_id(self):
        lists = Path(f"/proc/{self.node.pid}/task").glob("*/children")
        children = [pid for each in lists for pid in each.read_text().split()]
        (pid,) = (p for p in children if b"spawn_main" in Path(f"/proc/{p}/cmdline").read_bytes())
        return int(pid)

    def pass_time(self):
        self.said.add(self.message)
        counts = [len(each) for each in self.heard.values()]
        if not self.paused:
            self.fleet.step(self._commands, 0.05)
            self.places.append(self.fleet.poses[:, :2].copy())
        poses, stamps = self.fleet.measure()
        for name, pose in zip(self.names, poses):
            if name not in self.silent:
                pose = pose * (np.nan if name in self.broken else 1)
                self._publish_pose(name, pose, _stamp(self.epoch + stamps[0]))
        self._clock_out.publish(Clock(clock=_stamp(self.now)))
        patience = time.monotonic() + (0.25 if self._commands.any() and not self.paused else 0.02)
        while time.monotonic() < patience:
            self.spinner.spin_once(timeout_sec=0.005)
            if all(len(each) > count for each, count in zip(self.heard.values(), counts)):
                break

    def _connect(self, name, stamped):
        kind, topic = TwistStamped if stamped else Twist, f"{name}/cmd_vel"
        self.create_subscription(kind, topic, partial(self._obey, name), 100)
        keep = partial(self.paths.__setitem__, name)
        self.create_subscription(PathMessage, f"{name}/mpp/path", keep, LATCHED)
        self._goals_out[name] = self.create_publisher(PoseStamped, f"{name}/mpp/goal", 1)
        kind, topic = {
            "pose": (PoseStamped, f"{name}/pose"),
            "odom": (Odometry, f"{name}/odom"),
            "tf": (TFMessage, "/tf"),
            "own_tf": (TFMessage, f"{name}/tf"),
        }[self.source]
        self._poses_out[name] = self.create_publisher(kind, topic, 10)
        if self.source in ("odom", "tf"):
            static = self.create_publisher(TFMessage, "/tf_static", LATCHED)
            static.publish(TFMessage(transforms=[_link("map", f"{name}/odom", ODOM, Time())]))

    def _obey(self, name, message):
        self.heard[name].append(message)
        twist = getattr(message, "twist", message)
        self._commands[self.names.index(name)] = twist.linear.x, twist.linear.y, twist.angular.z

    def _publish_pose(self, name, pose, stamp):
        in_odom = (*rotated(pose[:2] - ODOM[:2], -ODOM[2]), pose[2] - ODOM[2])
        if self.source == "pose":
            message = stamped_pose("map", *pose)
            message.header.stamp = stamp
        elif self.source == "odom":
            message = Odometry(child_frame_id=f"{name}/base_link")
            message.header.frame_id, message.header.stamp = f"{name}/odom", stamp
            set_pose(message.pose.pose, *in_odom)
        elif self.source == "tf":
            link = _link(f"{name}/odom", f"{name}/base_link", in_odom, stamp)
            message = TFMessage(transforms=[link])
        else:  # as AMCL does, with map to odom stamped a second ahead
            localised = _link("map", "odom", ODOM, _stamp(self.now + 1))
            message = TFMessage(transforms=[localised, _link("odom", "base_link", in_odom, stamp)])
        self._poses_out[name].publish(message)


def _stamp(seconds):
    whole, part = divmod(round(seconds * 1000), 1000)
    return Time(sec=whole, nanosec=part * 10**6)


def _link(parent, child, pose, stamp):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, stamp
    link.transform.translation.x, link.transform.translation.y = map(float, pose[:2])
    set_heading(link.transform.rotation, pose[2])
    return link
