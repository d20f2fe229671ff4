"""Runs a node until a signal comes, and lets it finish while it can still publish."""

import gc
import os
import re
import signal
import sys
import threading
from collections.abc import Callable

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from mpp_planner.model.errors import InputError
from mpp_planner.ros.compat import new_executor


def real_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that goes on while simulated time stands still."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def _start_ros() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # such as for a parameter file that is not YAML
        cause = re.sub(r", at \S+\.c:\d+", "", str(error))
        raise InputError(f"ROS could not start with these arguments: {cause}") from None


def run(make_node: Callable[[], Node]) -> None:
    """The node's `destroy_node` is called before ROS shuts down. Exits with 2 on bad settings."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    ending = threading.Event()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda *_: ending.set())
    try:
        _start_ros()
        node = make_node()
    except (InputError, ParameterException) as error:
        print(f"{os.path.basename(sys.argv[0])}: {error}", file=sys.stderr)
        sys.exit(2)
    gc.freeze()  # a full collection through all that is imported would hold up a control step
    executor = new_executor()
    executor.add_node(node)
    try:
        while not ending.is_set():  # the events executor's other ways to spin can hang
            executor.spin_once(timeout_sec=0.1)
    finally:
        executor.remove_node(node)
        node.destroy_node()
        executor.shutdown()
        rclpy.try_shutdown()
