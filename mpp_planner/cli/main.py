"""The mpp command's arguments, and how its errors become exit codes."""

import argparse
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from mpp_planner.cli.terminal import Status
from mpp_planner.formats.files import discard_unfinished
from mpp_planner.model.budget import DEFAULT_REFINE_TIME, DEFAULT_TIME_LIMIT, timed_out
from mpp_planner.model.errors import InputError, PlanningError

BAD_INPUT, NO_PLAN, INTERRUPTED = 2, 3, 130
_WITH_PROCESSES = ("bench", "demo", "doctor")  # these must live to end their nodes and children
_SUITES = (
    "standard", "density", "random", "solvable", "control", "drives", "physics", "mixed", "stalls",
    "orders", "endurance", "network",
)  # fmt: skip
_OVERTIME = 0.5  # how long library code that cannot be interrupted may outlast the time limit


def parser() -> argparse.ArgumentParser:
    """Each command is run by the function of its name in cli.<name>."""
    root = argparse.ArgumentParser(
        prog="mpp",
        description="Collision-free paths for a fleet of disc robots.",
        epilog="Exit status: 0 success, 1 a fault was found, 2 bad input, 3 no plan.",
    )
    commands = root.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, output: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name not in _WITH_PROCESSES:
            sub.add_argument("scenario", type=Path, help="YAML or JSON")
        if output:
            sub.add_argument("-o", "--output", type=Path, required=True, metavar=output)
        return sub

    _planning_options(command("plan", "plan a scenario", "PLAN.json"))

    check = command("check", "check a plan exactly, in continuous time")
    check.add_argument("plan", type=Path)
    check.add_argument(
        "--goal-tolerance", type=float, default=1e-6, metavar="M", help="for simulated traces"
    )

    render = command("render", "draw the map, graph and plan", "OUT.png|.svg|.gif")
    render.add_argument("plan", type=Path, nargs="?")
    render.add_argument("--method", choices=("auto", "paper"), default="auto", help="whose graph")

    simulate = command("simulate", "plan, then drive simulated robots", "TRACE.json")
    _planning_options(simulate)
    simulate.add_argument(
        "--drive",
        choices=("holonomic", "differential"),
        help="for the whole fleet (default: the scenario's, or holonomic)",
    )
    simulate.add_argument(
        "--disturb",
        action="store_true",
        help="add slow and late robots, stops, bad poses and wrong clocks",
    )
    simulate.add_argument("--duration", type=float, metavar="S", help="of simulated time, at most")
    simulate.add_argument("--physics", action="store_true", help="drive bodies in MuJoCo")

    bench = command("bench", "measure the planner on generated problems, or on files")
    bench.add_argument("files", type=Path, nargs="*", help="scenarios, or MovingAI .scen files")
    bench.add_argument("-o", "--output", type=Path, default=Path("out"), metavar="FOLDER")
    bench.add_argument(
        "--suite",
        choices=_SUITES,
        action="append",
        help="without files; may be repeated (default: standard and density)",
    )
    bench.add_argument("--seeds", type=int, metavar="N", help="runs of each problem")
    bench.add_argument("--robots", type=int, metavar="N", help="how many tasks of a .scen file")
    bench.add_argument("--lacam3", type=Path, metavar="BINARY", help="also run it on MovingAI maps")
    _planning_options(bench)

    demo = command("demo", "run the planner node and a simulated fleet over ROS 2")
    demo.add_argument("-o", "--output", type=Path, default=Path("out/demo.gif"), metavar="OUT.gif")

    doctor = command("doctor", "examine a live ROS 2 stack, and write parameters for it")
    doctor.add_argument("-o", "--output", type=Path, metavar="PARAMETERS.yaml")
    doctor.add_argument("--namespace", default="", help="of the whole fleet")
    doctor.add_argument("--listen", type=float, default=5.0, metavar="S", help="for each step")
    return root


def _planning_options(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--method",
        choices=("auto", "paper"),
        default="auto",
        help="paper: rings, tunnels and swaps alone, unrefined (default: auto)",
    )
    sub.add_argument(
        "--time-limit",
        type=float,
        default=DEFAULT_TIME_LIMIT,
        metavar="S",
        help="for all the planning (default: %(default)g)",
    )
    sub.add_argument(
        "--refine",
        type=float,
        default=DEFAULT_REFINE_TIME,
        metavar="S",
        help="the most time spent shortening the first plan (default: %(default)g)",
    )
    sub.add_argument("--seed", type=int, default=0, metavar="N")


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command, and returns its exit status."""
    return _execute(parser().parse_args(arguments), Status())


def _execute(options: argparse.Namespace, status: Status) -> int:
    try:
        with status:
            module = import_module(f"mpp_planner.cli.{options.command}")
            return int(getattr(module, options.command)(options, status))
    except PlanningError as error:
        print(f"mpp: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else NO_PLAN
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"mpp: {where}{error.strerror or error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print(f"mpp: {status.stage}: out of memory", file=sys.stderr)
        return NO_PLAN


def run() -> NoReturn:
    """The program. Work runs on a second thread, so that Ctrl-C and the limit get through."""
    status = Status()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would only slow start-up
    gc.set_threshold(100_000)  # importing makes many objects, and no garbage
    logging.basicConfig(format="mpp: warning: %(message)s")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parser().parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    codes: list[int] = []
    try:
        if options.command in _WITH_PROCESSES:
            sys.exit(_execute(options, status))
        worker = threading.Thread(target=lambda: codes.append(_execute(options, status)))
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
            if time.monotonic() > status.deadline + _OVERTIME:
                _quit(status, NO_PLAN, str(timed_out(options.time_limit, status.stage)))
    except KeyboardInterrupt:
        _quit(status, INTERRUPTED, "interrupted")
    _quit(status, codes[0] if codes else 1)


def _quit(status: Status, code: int, message: str = "") -> NoReturn:
    status.close()
    discard_unfinished()
    try:
        if message:
            print(f"mpp: {message}", file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code)
