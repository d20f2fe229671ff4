"""Measures the planner node and a simulated fleet on two hosts, with a bad link between them."""

import os
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from mpp_planner.bench.drives import least_gaps
from mpp_planner.bench.link import ADDRESSES, Link
from mpp_planner.formats.plan_file import read_plan
from mpp_planner.ros.fleet_sim import STREAMS_ENDED
from mpp_planner.ros.processes import (
    FLEET_SIM,
    PLANNER_NODE,
    fleet_parameters,
    keep_private,
    node_process,
)
from mpp_planner.scenarios import open_scenario
from mpp_planner.simulation.streams import goals_reached

_DELAY, _LOSS, _OUTAGE = 0.05, 0.1, 5.0
_BEFORE_OUTAGE = 10.0  # seconds of driving
_LONGEST = 200.0
_COMMAND_TIMEOUT = 0.25
_PROFILE = Path(__file__).with_name("fastdds_wifi.xml")


def over_a_bad_link(path: Path, follower: str, scratch: Path, seed: int) -> dict[str, Any]:
    """Drives a scenario's streams to their ends, with one outage on the way."""
    keep_private()
    for product in "FASTDDS", "FASTRTPS":  # the second up to Jazzy
        os.environ[f"{product}_DEFAULT_PROFILES_FILE"] = str(_PROFILE)
    scenario, engine = open_scenario(path)
    trace, logs = scratch / "trace.json", [scratch / "planner.log", scratch / "fleet.log"]
    both = {"pose_source": "odom", "follower": follower, "command_timeout": _COMMAND_TIMEOUT}
    fleet = {"scenario": str(path), "trace": str(trace)}
    nodes = (PLANNER_NODE, fleet_parameters(scenario)), (FLEET_SIM, fleet)
    with closing(Link(_DELAY, _LOSS, seed)) as link, ExitStack() as running:
        for host, (module, own) in enumerate(nodes):
            os.environ["ROS_STATIC_PEERS"] = ADDRESSES[1 - host]
            link.on(host, running.enter_context, node_process(module, own | both, logs[host]))
        del os.environ["ROS_STATIC_PEERS"]
        began = _until_logged(logs[0], "driving")
        time.sleep(_BEFORE_OUTAGE)
        link.is_down = True
        time.sleep(_OUTAGE)
        link.is_down, before, resumed = False, link.sent.copy(), time.monotonic()
        ended = _until_logged(logs[1], STREAMS_ENDED)
        each = 1000 * len(scenario.streams) * (ended - resumed)
        down, up = ((now - then) / each for now, then in zip(link.sent, before))
    driven, streams = read_plan(trace), list(scenario.streams.values())
    reached = sum(map(goals_reached, driven.waypoints, streams))
    row = {"follower": follower, "robots": len(streams), "seconds": ended - began}
    row |= {"goals": f"{reached}/{sum(map(len, streams))}", "kB/s to each": down, "from each": up}
    return row | least_gaps(engine, driven)


def _until_logged(log: Path, words: str) -> float:
    deadline = time.monotonic() + _LONGEST
    while words not in log.read_text() and time.monotonic() < deadline:
        time.sleep(0.1)
    return time.monotonic()
