"""Builds ROS interface packages and installs them into the active virtual environment."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

PREFIX = Path(sys.prefix)


def point_wheels_at_this_python() -> None:
    """The wheels' CMake files name the Python and NumPy folders of the machine that built them."""
    for path in PREFIX.glob("share/*/cmake/*.cmake"):
        text = path.read_text()
        mended = re.sub(r'/opt/[^;"\s]*/numpy/_?core/include', np.get_include(), text)
        mended = re.sub(
            r'/opt/(python|_internal)/[^;"\s]*/include/python[0-9.]+',
            sysconfig.get_path("include"),
            mended,
        )
        if mended != text:
            path.write_text(mended)


def build(package: str) -> None:
    """Quietly, unless a step fails."""
    search = os.environ["AMENT_PREFIX_PATH"].replace(os.pathsep, ";")
    with tempfile.TemporaryDirectory() as folder:
        configure = [
            *("-S", package, "-B", folder, "-Wno-dev", "-DBUILD_TESTING=OFF"),
            f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
            f"-DCMAKE_PREFIX_PATH={search}",
            f"-DPython3_EXECUTABLE={sys.executable}",
        ]
        install = ["--build", folder, "--target", "install", "-j", str(os.cpu_count())]
        for step in configure, install:
            run = subprocess.run(["cmake", *step], capture_output=True, text=True)
            if run.returncode:
                sys.exit(f"{run.stdout}{run.stderr}\nbuilding {package} failed")


if __name__ == "__main__":
    point_wheels_at_this_python()
    for name in sys.argv[1:]:
        print(f"building {name}", flush=True)
        build(name)
