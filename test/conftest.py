"""Keeps ROS traffic on this machine, and makes the tests import the package that was built."""

import os
import sys
from pathlib import Path

import pytest

_ROOT = Path(__file__).resolve().parents[1]
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(215 + _WORKER % 17)
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for _name in "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER":
    os.environ.pop(_name, None)

# `colcon test` runs in the checkout, whose kernels a plain `colcon build` compiles elsewhere.
if not any(_ROOT.glob("mpp_planner/*/*.so")):
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != _ROOT]


@pytest.fixture(autouse=True)
def _away_from_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
