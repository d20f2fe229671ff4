import os
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import pytest

from mpp_planner.ros.processes import ros_session

from world import World

_numbers = count()


@pytest.fixture(scope="session")
def ros():
    with ros_session():
        yield


@pytest.fixture
def start(ros, tmp_path, monkeypatch):
    """Makes a World, with a planner node in a namespace that no other test uses."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    log = tmp_path / "node.log"
    with ExitStack() as running:

        def start(robots, **options):
            return World(running, f"/test{os.getpid()}_{next(_numbers)}", log, robots, **options)

        yield start
    print(log.read_text() if log.exists() else "")
