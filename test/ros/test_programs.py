"""The programs that a user runs, each as a process of its own."""

import subprocess
import sys

from PIL import Image

from helpers import ROOT
from world import typed


def test_the_demo():
    command = [sys.executable, "-m", "mpp_planner", "demo"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "all arrived without contact: 12 robots" in run.stdout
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
