"""The programs that a user runs, each as a process of its own."""

import os
import subprocess
import sys

import pytest
from PIL import Image

from mpp_planner.ros.processes import keep_private

from helpers import ROOT
from world import typed


def test_the_demo():
    command = [sys.executable, "-m", "mpp_planner", "demo"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "but for r0, all arrived without contact: 12 robots" in run.stdout
    with Image.open(run.stdout.split("animation: ")[1].strip()) as animation:
        assert animation.n_frames > 50


def test_the_example_client(start):
    typed("action")
    world = start({"a": (1, 2), "b": (5, 2)})
    command = [sys.executable, ROOT / "examples/send_fleet.py", "a=5,2", "b=1,3.5"]
    command += ["--ros-args", "-r", f"__ns:={world.get_namespace()}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
        try:
            world.until(lambda: client.poll() is not None)
        finally:
            client.kill()
        assert client.stdout.read().endswith("all arrived\n")
    world.assert_arrives({"a": (5, 2), "b": (1, 3.5)})


@pytest.mark.parametrize(("distro", "older"), [("humble", "1"), ("jazzy", None)])
def test_the_demo_stays_on_this_machine(monkeypatch, distro, older):
    given = {"ROS_DISTRO": distro, "ROS_DOMAIN_ID": "41", "ROS_STATIC_PEERS": "robot"}
    monkeypatch.setattr(os, "environ", given)
    keep_private()
    assert given["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST" and given["ROS_DOMAIN_ID"] != "41"
    assert given.get("ROS_LOCALHOST_ONLY") == older and "ROS_STATIC_PEERS" not in given
