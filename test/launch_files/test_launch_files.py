"""The launch files under launch_testing. Without it, test/ros covers the same with processes."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

CASES = sorted(Path(__file__).parent.glob("*_case.py"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_launch_file(case):
    for package in "launch_testing", "launch_ros":
        pytest.importorskip(package, reason=f"{package} is not installed, and is not on PyPI")
    command = [sys.executable, "-m", "launch_testing.launch_test", case]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0 and re.search("Ran [1-9]", run.stderr), run.stdout + run.stderr
