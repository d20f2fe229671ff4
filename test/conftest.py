"""Keeps every test's ROS traffic on this machine, in a domain of its own."""

import os

_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(215 + _WORKER % 17)
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
for _name in "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER":
    os.environ.pop(_name, None)
