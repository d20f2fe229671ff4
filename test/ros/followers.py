"""A stand-in for Nav2's controller_server that behaves as its source says, on pure pursuit.

A new goal aborts the running one without a stop, and does not reset the progress checker. An empty
path is an error. The goal checker sees only the last pose.
"""

import math

import pytest
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from mpp_planner.fleet.handoff import STOP
from mpp_planner.model.base import Base
from mpp_planner.ros.messages import stretch_of
from mpp_planner.simulation.pursuit import Pursuit

INVALID_PATH, FAILED_TO_MAKE_PROGRESS = 103, 105


def nav2_actions():
    return pytest.importorskip("nav2_msgs.action", reason="nav2_msgs is not installed")


class ControllerServer:
    def __init__(self, world, name, drive="differential", allowance=10.0):
        self._world, self._name, self._allowance = world, name, allowance
        self._pursuit, self._running, self._baseline = (
            Pursuit(Base(0.25, 0.5, drive=drive)),
            None,
            None,
        )
        self.rejects, self.endings = False, []
        world.followers[name] = self
        self.start()

    def start(self):
        self._server = ActionServer(
            self._world,
            nav2_actions().FollowPath,
            f"{self._name}/follow_path",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda _: GoalResponse.REJECT if self.rejects else GoalResponse.ACCEPT,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def crash(self):
        self._running = self._baseline = None
        self._pursuit.follow(STOP)
        self._server.destroy()

    def command(self, pose):
        if self._running:
            if not self._baseline or math.dist(self._baseline[0], pose[:2]) > 0.5:
                self._baseline = pose[:2].copy(), self._world.now
            if self._running[0].is_cancel_requested:
                self.end("canceled")
            elif self._pursuit.is_done:
                self.end("succeed")
            elif self._world.now > self._baseline[1] + self._allowance:
                self.end("abort", FAILED_TO_MAKE_PROGRESS)
        return self._pursuit.command(pose)

    def end(self, how, code=0):
        (_, ended), self._running, self._baseline = self._running, None, None
        self._pursuit.follow(STOP)
        self.endings.append((how, code))
        ended.set_result((how, code))

    async def _execute(self, handle):
        if self._running:
            self._running[1].set_result(("abort", 0))
        ended = Future(executor=self._world.spinner)
        self._running = handle, ended
        self._pursuit.follow(stretch_of(handle.request.path))
        if not handle.request.path.poses:
            self.end("abort", INVALID_PATH)
        how, code = await ended
        getattr(handle, how)()
        result = nav2_actions().FollowPath.Result()
        if hasattr(result, "error_code"):
            result.error_code = code
        return result
