"""A room of simulated robots around a real planner node, which runs as its own process.

The world owns /clock, and takes a step only when the node has caught up with the last. So the tests
run faster than real time, and do not depend on how busy the machine is.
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
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from mpp_planner.model.arrays import rotated
from mpp_planner.model.base import Base
from mpp_planner.model.occupancy import Occupancy
from mpp_planner.ros.messages import LATCHED, grid_message, set_heading, set_pose, stamped_pose
from mpp_planner.ros.processes import PLANNER_NODE, Operator, node_process
from mpp_planner.simulation.bases import Discs
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.fleet import SimulatedFleet

from helpers import least_clearance, least_separation, plan_of, room_grid

ROOM = shapely.box(0, 0, 6, 4)
ODOM = (1.0, -2.0, 0.7)  # where each robot's odom frame lies in the map
EPOCH = 100.0
PATIENCE = float(os.environ.get("MPP_TEST_PATIENCE", 60))  # real seconds for any one wait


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
        bodies=Discs,
        module=PLANNER_NODE,
        **parameters,
    ):
        super().__init__(namespace)
        running.callback(self.destroy_node)
        self.names, self.source, self.log = list(robots), source, log
        poses = np.array([[*pose, 0][:3] for pose in robots.values()], float)
        bodies = bodies(poses, [Base(0.25, 0.5, drive=drive)] * len(poses))
        self.fleet = SimulatedFleet(bodies, trouble or Disturbances(), np.random.default_rng(0))
        self.epoch, self.paused, self.silent, self.broken = EPOCH, False, set(), set()
        self.has_clock = True
        self.heard = {name: [] for name in robots}
        self.paths, self.robots, self.states, self._reports = {}, {}, {}, {}
        self.followers = {}  # of the robots that drive themselves
        self.places = [poses[:, :2].copy()]
        self._commands = np.zeros((len(poses), 3))
        self._clock_out = self.create_publisher(Clock, "/clock", 1)
        self._map_out = self.create_publisher(OccupancyGrid, "map", LATCHED)
        self._orders_out, self._poses_out, self._actions, self._asking = {}, {}, {}, {}
        self._ping_out = self.create_client(GetState, "mpp_planner/get_state")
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
        self._running, self.program = running, (module, parameters)
        self.node = None
        if module:
            self.start_node()
        if ready and module:
            self.wait_until_ready(0)

    def start_node(self, *arguments):
        arguments = "-r", f"__ns:={self.get_namespace()}", *arguments
        self.node = self._running.enter_context(node_process(*self.program, self.log, *arguments))
        self.values = {}

    @property
    def now(self):
        return self.epoch + self.fleet.time

    def publish_map(self, values, origin=(0.0, 0.0, 0.0), alter=lambda message: None):
        message = grid_message(Occupancy(values, 0.05, origin), "map")
        alter(message)
        self._map_out.publish(message)

    def until(self, condition, what="a condition"):
        self.wait(condition, PATIENCE, what)

    def wait_until_ready(self, goals, seconds=PATIENCE):
        super().wait_until_ready(goals, seconds)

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
        if service not in self._asking:
            self._asking[service] = self.create_client(kind, f"mpp_planner/{service}")
        self.until(self._asking[service].service_is_ready, service)
        return self._asking[service].call_async(kind.Request(**request))

    def plan_fleet(self, goals, starts=(), frame="map"):
        goals = {"names": list(goals), "goals": poses_of(goals.values(), frame)}
        kind = typed("srv").PlanFleet
        return self.result_of(self.ask(kind, "plan_fleet", starts=poses_of(starts), **goals))

    def navigate(self, goals, on_feedback=lambda feedback: None):
        """The action's goal handle."""
        request = {"names": list(goals), "goals": poses_of(goals.values())}
        return self.act(
            typed("action").NavigateFleet, "mpp_planner/navigate_fleet", on_feedback, **request
        )

    def order(self, name, kind, message):
        """Publishes on one of a robot's topics."""
        if (topic := f"{name}/mpp/{kind}") not in self._orders_out:
            self._orders_out[topic] = self.create_publisher(type(message), topic, 1)
        self.until(self._orders_out[topic].get_subscription_count, topic)
        self._orders_out[topic].publish(message)

    def go_to(self, name, goal):
        self.order(name, "go_to", stamped_pose("map", *goal))

    def place(self, name):
        return self.fleet.poses[self.names.index(name), :2].copy()

    def until_at(self, goals):
        self.until(lambda: all(math.dist(self.place(n), g[:2]) < 0.05 for n, g in goals.items()))

    def assert_at(self, goals):
        assert all(math.dist(self.place(name), goal[:2]) < 0.05 for name, goal in goals.items())

    def set_parameter(self, name, value):
        """Why that was refused; empty if it was not."""
        request = [Parameter(name, value=value).to_parameter_msg()]
        (result,) = self.result_of(
            self.ask(SetParameters, "set_parameters", parameters=request)
        ).results
        assert result.successful != bool(result.reason)
        return result.reason

    def act(self, kind, action, on_feedback=lambda feedback: None, **goal):
        """The goal handle of an action."""
        if action not in self._actions:
            self._actions[action] = ActionClient(self, kind, action)
        self.until(self._actions[action].server_is_ready, action)
        sent = self._actions[action].send_goal_async(
            kind.Goal(**goal), lambda m: on_feedback(m.feedback)
        )
        return self.result_of(sent)

    def stage(self, goals):
        for name, goal in goals.items():
            self.order(name, "goal", stamped_pose("map", *goal))
        self.wait_until_ready(len(goals))

    def set_off(self, goals):
        """Plans and executes, and returns when the first robot is well under way."""
        self.stage(goals)
        self.require("plan")
        self.require("execute")
        self.until(lambda: np.abs(self.places[-1] - self.places[0]).max() > 0.3, "motion")

    def until_moving(self, name):
        start = self.place(name)
        self.until(lambda: math.dist(self.place(name), start) > 0.3, f"{name} to move")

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
        trace = plan_of(
            *(np.c_[np.arange(len(path)), path] for path in np.swapaxes(self.places, 0, 1))
        )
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
        assert not (self.node and self.node.poll()), self.log.read_text()
        moving = [name for name, command in zip(self.names, self._commands) if command.any()]
        counts = {name: len(self.heard[name]) for name in moving or self.names}
        if not self.paused:
            for name, follower in self.followers.items():
                index = self.names.index(name)
                self._commands[index] = follower.command(self.fleet.poses[index])
            self.fleet.step(self._commands, 0.05)
            self.places.append(self.fleet.poses[:, :2].copy())
        reports = {self.names[robot]: rest for robot, *rest in self.fleet.reports()}
        self._reports = self._reports | reports if self.paused else reports
        for name, (pose, stamp) in self._reports.items():
            if name not in self.silent:
                pose = np.array(pose) * (np.nan if name in self.broken else 1)
                self.publish_pose(name, pose, stamp_of(self.epoch + stamp))
        if self.has_clock:
            self._clock_out.publish(Clock(clock=stamp_of(self.now)))
        is_driven = self._commands.any() and not (self.paused or self.followers)
        # Nodes stall while they start and discover each other. On a hurried clock, that would
        # pass for seconds without poses.
        is_starting = (self.places[-1] == self.places[0]).all()
        patience = time.monotonic() + (0.25 if is_driven else 0.05 if is_starting else 0.01)
        while time.monotonic() < patience:
            self.spinner.spin_once(timeout_sec=0.005)
            if all(len(self.heard[name]) > count for name, count in counts.items()):
                break
        self._wait_for_node()

    def _wait_for_node(self):
        """To a node that the machine has held up, a clock that ran on would mean lost poses."""
        if not self._ping_out.service_is_ready():
            return
        reply = self._ping_out.call_async(GetState.Request())
        deadline = time.monotonic() + 3  # DDS may drop the first replies to a new client
        while self.node and self.node.poll() is None and time.monotonic() < deadline:
            if reply.done():
                return
            self.spinner.spin_once(timeout_sec=0.005)
        self._ping_out.remove_pending_request(reply)

    def _hear(self, array):
        super()._hear(array)
        prefix = self._followed.removesuffix("fleet") + "robot "
        for status in (each for each in array.status if each.name.startswith(prefix)):
            self.robots[status.hardware_id] = status.message
            self.states[status.hardware_id] = status.values[0].value

    def _connect(self, name, stamped):
        kind, topic = TwistStamped if stamped else Twist, f"{name}/cmd_vel"
        self.create_subscription(kind, topic, partial(self._obey, name), 100)
        keep = partial(self.paths.__setitem__, name)
        self.create_subscription(PathMessage, f"{name}/mpp/path", keep, LATCHED)
        kind, topic = {
            "pose": (PoseStamped, f"{name}/pose"),
            "odom": (Odometry, f"{name}/odom"),
            "tf": (TFMessage, "/tf"),
            "own_tf": (TFMessage, f"{name}/tf"),
        }[self.source]
        self._poses_out[name] = self.create_publisher(kind, topic, 10)
        if self.source in ("odom", "tf"):
            static = self.create_publisher(TFMessage, "/tf_static", LATCHED)
            static.publish(TFMessage(transforms=[link_of("map", f"{name}/odom", ODOM, Time())]))

    def _obey(self, name, message):
        self.heard[name].append(message)
        twist = getattr(message, "twist", message)
        self._commands[self.names.index(name)] = twist.linear.x, twist.linear.y, twist.angular.z

    def publish_pose(self, name, pose, stamp):
        in_odom = (*rotated(pose[:2] - ODOM[:2], -ODOM[2]), pose[2] - ODOM[2])
        if self.source == "pose":
            message = stamped_pose("map", *pose)
            message.header.stamp = stamp
        elif self.source == "odom":
            message = Odometry(child_frame_id=f"{name}/base_link")
            message.header.frame_id, message.header.stamp = f"{name}/odom", stamp
            set_pose(message.pose.pose, *in_odom)
        elif self.source == "tf":
            link = link_of(f"{name}/odom", f"{name}/base_link", in_odom, stamp)
            message = TFMessage(transforms=[link])
        else:  # as AMCL does, with map to odom stamped a second ahead
            localised = link_of("map", "odom", ODOM, stamp_of(self.now + 1))
            message = TFMessage(
                transforms=[localised, link_of("odom", "base_link", in_odom, stamp)]
            )
        self._poses_out[name].publish(message)


def stamp_of(seconds):
    whole, part = divmod(round(seconds * 1000), 1000)
    return Time(sec=whole, nanosec=part * 10**6)


def link_of(parent, child, pose, stamp):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, stamp
    link.transform.translation.x, link.transform.translation.y = map(float, pose[:2])
    set_heading(link.transform.rotation, pose[2])
    return link
