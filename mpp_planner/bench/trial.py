"""One measured run of `mpp plan`, in a process of its own so that time and memory are whole."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

FIGURES = "_MPP_FIGURES"  # the variable that asks `mpp plan` for its figures, and says where


@dataclass(frozen=True)
class Trial:
    """`failure` is empty if a plan was written."""

    seconds: float
    megabytes: float = 0.0
    stages: dict[str, float] = field(default_factory=dict)
    failure: str = ""


def run_trial(scenario: Path, output: Path, flags: list[str]) -> Trial:
    """`flags` are those of `mpp plan`."""
    figures = output.with_suffix(".figures")
    command = [sys.executable, "-m", "mpp_planner", "plan", str(scenario)]
    command += ["-o", str(output), *flags]
    began = time.monotonic()
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {FIGURES: str(figures)}
    )
    seconds = time.monotonic() - began
    if run.returncode:
        return Trial(seconds, failure=(run.stderr.strip().splitlines() or ["crashed"])[-1])
    return Trial(seconds, **json.loads(figures.read_text()))


def leave_figures(stages: dict[str, float]) -> None:
    """In the measured process: hands its figures to `run_trial`, if that is who started it."""
    if path := os.environ.get(FIGURES):
        Path(path).write_text(json.dumps({"megabytes": _peak_megabytes(), "stages": stages}))


def _peak_megabytes() -> float:
    # Unlike getrusage, this does not start from the parent's peak.
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024
