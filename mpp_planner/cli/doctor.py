"""mpp doctor"""

from argparse import Namespace
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import yaml

from mpp_planner.cli.terminal import Status
from mpp_planner.formats.files import replacing, require_writable
from mpp_planner.model.errors import InputError
from mpp_planner.model.problem import positive

_DEFAULT_OUTPUT = Path("mpp_planner.yaml")
_UNSEEN = ("robot_radius", "max_speed", "max_turn_rate", "max_acceleration", "drive")
_CHOSEN = ("follower", "safety_margin", "preferred_clearance")  # a file's own values are kept


def doctor(options: Namespace, status: Status) -> int:
    if find_spec("rclpy") is None:
        raise InputError("the doctor needs ROS 2: source it, or install this package's [ros] extra")
    from mpp_planner.ros.doctor import Doctor
    from mpp_planner.ros.parameters import Settings, require_ros_names
    from mpp_planner.ros.processes import ros_session

    output = options.output or _DEFAULT_OUTPUT
    if options.output is None and output.exists():
        raise InputError(f"{output} exists; to replace it, name it with -o")
    require_writable(output)
    require_ros_names(list(filter(None, [options.namespace.strip("/")])))
    status.show("listening")
    with ros_session():
        found = Doctor(options.namespace, positive("--listen", options.listen)).examine()
    status.close()
    for label, lines in (
        ("", found.facts),
        ("warning: ", found.warnings),
        ("missing: ", found.faults),
    ):
        print(*(f"{label}{line}\n" for line in lines), sep="", end="")
    if found.faults and output.is_file():
        print(f"left {output} as it was")
    elif "robots" in found.parameters:
        own = {name: getattr(Settings, name) for name in _UNSEEN} | _parameters_in(output)
        seen = {k: v for k, v in found.parameters.items() if k not in own or k not in _CHOSEN}
        text = "/**/mpp_planner:\n  ros__parameters:\n" + _lines(seen)
        text += "    # These cannot be seen from outside. Set them to suit your robots.\n"
        with replacing(output) as scratch:
            scratch.write_text(text + _lines({k: v for k, v in own.items() if k not in seen}))
        print(f"wrote {output}; set the robots' size and limits in it")
    return int(bool(found.faults))


def _parameters_in(path: Path) -> dict[str, object]:
    """The node's parameters in a file that is about to be replaced; none if it has none."""
    found: dict[str, object] = {}
    if path.is_file():
        with suppress(yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError):
            for node, section in yaml.safe_load(path.read_bytes()).items():
                if node.endswith(("mpp_planner", "**")):
                    found |= section["ros__parameters"]
    return found


def _lines(parameters: dict[str, object]) -> str:
    lines = yaml.safe_dump(parameters, sort_keys=False).splitlines()
    return "".join(f"    {line}\n" for line in lines)
