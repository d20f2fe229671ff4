"""`python -m mpp_planner` is the mpp command."""

from mpp_planner.cli.main import run

run()
