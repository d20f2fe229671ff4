import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from PIL import Image

from mpp_planner.bench.problems import generate
from mpp_planner.cli.main import main
from mpp_planner.formats.scenario import write_scenario

from helpers import ROOT

SCENARIO = """\
workspace: "POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0))"
robot_radius: 0.25
max_speed: 0.5
robots:
  - {name: "<b>&$x$", start: [1, 2], goal: [5, 2, 1.57]}
  - {name: 7, start: [5, 2], goal: [1, 2]}
"""
PROGRAM = [sys.executable, "-m", "mpp_planner"]


@pytest.fixture(autouse=True)
def folder(tmp_path):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    return tmp_path


def mpp(line):
    return main(line.split())


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_plan_then_check(folder, capsys, method):
    assert mpp(f"plan s.yaml -o p.json --method {method} --refine 0.05") == 0
    assert mpp("check s.yaml p.json") == 0
    plan = json.loads((folder / "p.json").read_text())
    assert plan["format"] == "mpp-plan/1" and plan["robots"][1]["name"] == "7"

    for robot in plan["robots"]:
        robot["waypoints"] = [robot["waypoints"][0], [9, *robot["waypoints"][-1][1:]]]
    (folder / "p.json").write_text(json.dumps(plan))
    assert mpp("check s.yaml p.json") == 1
    assert "and 7 come within 0.000000 m" in capsys.readouterr().err


def test_pictures(folder):
    assert mpp("plan s.yaml -o p.json --refine 0") == 0
    assert mpp("render s.yaml -o a.png --method paper") == 0
    assert mpp("render s.yaml p.json -o a.svg") == mpp("render s.yaml p.json -o a.gif") == 0
    assert "<b>&$x$" in [node.text for node in ElementTree.parse(folder / "a.svg").iter()]
    with Image.open(folder / "a.gif") as animation, Image.open(folder / "a.png") as picture:
        assert animation.n_frames > 50 and len(picture.getcolors(10**6)) > 50


@pytest.mark.parametrize("flags", ["", "--drive differential --disturb --seed 3"])
def test_simulate_writes_a_trace_that_passes_the_check(flags):
    assert mpp(f"simulate s.yaml -o t.json --refine 0 {flags}") == 0
    assert mpp("check s.yaml t.json --goal-tolerance 0.05") == 0
    assert mpp("check s.yaml t.json") == 1


def test_a_stream_with_and_without_a_duration(folder, capsys):
    (folder / "s.yaml").write_text(SCENARIO.replace("goal: [1, 2]", "goals: [[1, 1], [3, 3]]"))
    assert mpp("simulate s.yaml -o t.json") == mpp("check s.yaml t.json") == 0
    assert "3 goals in" in capsys.readouterr().out
    assert mpp("simulate s.yaml -o t.json --duration 2") == 0
    assert "0 goals in 2.0 s" in capsys.readouterr().out
    assert mpp("plan s.yaml -o p.json") == 2 and "'goal' for: 7" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("goal", "cause"), [("[9, 9]", "off the map"), ("[0.1, 2]", "from a wall")]
)
def test_a_bad_goal_late_in_a_stream_is_refused_before_the_drive(folder, capsys, goal, cause):
    (folder / "s.yaml").write_text(SCENARIO.replace("goal: [1, 2]", f"goals: [[1, 1], {goal}]"))
    assert mpp("simulate s.yaml -o t.json") == 2
    error = capsys.readouterr().err
    assert "7: goal" in error and cause in error and not list(folder.glob("t.*"))


def test_simulate_in_the_physics_engine():
    pytest.importorskip("mujoco", reason="mujoco is not installed")
    assert mpp("simulate s.yaml -o t.json --refine 0 --physics --drive differential") == 0
    assert mpp("check s.yaml t.json --goal-tolerance 0.05") == 0


def test_the_benchmarks_of_driving(folder):
    assert mpp("bench --suite mixed --seeds 2 -o out") == 0
    rows = json.loads((folder / "out/bench.json").read_text())["mixed"]
    assert len(rows) == 2 and all(row["robot gap"] > 0 and not row["failure"] for row in rows)


def test_bench_gives_no_ratio_where_it_knows_no_shortest_path(folder, capsys):
    door = "2.9 0, 3 0.749, 3.1 0, 6 0, 6 4, 3.1 4, 3.0655 1.2467, 2.9 4"  # 0.502 wide, and askew
    (folder / "s.yaml").write_text(SCENARIO.replace("6 0, 6 4", door))
    assert mpp("bench s.yaml --seeds 1 --refine 0 -o out") == 0
    assert "length" not in json.loads((folder / "out/bench.json").read_text())["files"][0]
    assert "no shortest path is known" in capsys.readouterr().out


def test_no_robots(folder):
    (folder / "s.yaml").write_text(SCENARIO.split("robots:")[0] + "robots: []")
    lines = "plan s.yaml -o p.json", "simulate s.yaml -o t.json", "check s.yaml p.json"
    assert [mpp(line) for line in (*lines, "render s.yaml p.json -o a.gif")] == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("line", "old", "new", "status", "words"),
    [
        ("plan s.yaml -o p.json", "0.25", "0,25", 2, "s.yaml: robot_radius"),
        ("plan s.yaml -o p.json", "6 4, 0 4", "0 4, 6 4", 2, "s.yaml: workspace: the polygon"),
        ("plan s.yaml -o p.json", "0.25", "0.00025", 2, "in metres"),
        ("plan s.yaml -o p.json", "[1, 2]}", "[9, 2]}", 2, "7: goal (9, 2) is off the map"),
        (
            "plan s.yaml -o p.json",
            "0 0, 6 0, 6 4, 0 4, 0 0",
            "0 1.7, 6 1.7, 6 2.3, 0 2.3, 0 1.7",
            3,
            "routing",
        ),
        ("plan s.yaml -o p.json --time-limit 1e-6", "", "", 3, "no plan found within"),
        ("plan s.yaml -o p.json --refine nan", "", "", 2, "--refine"),
        ("plan s.yaml -o p.json", "name: 7,", "name: 7, radius: 0,", 2, "7: radius"),
        ("plan s.yaml -o p.json", "name: 7,", "name: 7, max_speed: .nan,", 2, "7: max_speed"),
        ("simulate s.yaml -o p.json --duration 0", "", "", 2, "--duration"),
        ("plan gone.yaml -o p.json", "", "", 2, "gone.yaml: cannot be read"),
        ("plan s.yaml -o gone/p.json", "", "", 2, "no folder"),
        (f"plan s.yaml -o {'p' * 300}", "", "", 2, "too long"),
        ("plan s.yaml -o s.yaml", "", "", 2, "overwrite"),
        ("render s.yaml -o p.json", "", "", 2, ".png"),
        ("render s.yaml -o a.gif", "", "", 2, "needs a plan"),
        ("check s.yaml p.json", "", "", 2, "p.json: line 1"),
    ],
)
def test_failures_say_why_and_lose_nothing(folder, capsys, line, old, new, status, words):
    (folder / "s.yaml").write_text(SCENARIO.replace(old, new))
    (folder / "p.json").write_text("precious")
    assert mpp(line) == status
    assert words in capsys.readouterr().err
    assert (folder / "p.json").read_text() == "precious" and len(list(folder.iterdir())) == 2


def test_a_pipe_gets_no_progress_and_ros_is_not_imported():
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "plan", "s.yaml", "-o", "p.json"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(line.startswith("import time:") for line in run.stderr.splitlines())
    assert not any(name in run.stderr for name in ("rclpy", "matplotlib", "scipy"))
    assert run.stdout.startswith("p.json: 2 robots")


def test_a_terminal_shows_the_stage_and_ctrl_c_ends_compiled_work(folder):
    write_scenario(folder / "big.yaml", generate("blocks", 300, 0.45, 0))
    ours, theirs = pty.openpty()
    flags = ["-o", "p.json", "--refine", "1000", "--time-limit", "1000"]
    with subprocess.Popen([*PROGRAM, "plan", "big.yaml", *flags], stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"refinement" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    os.close(ours)
    assert sorted(path.name for path in folder.iterdir()) == ["big.yaml", "s.yaml"]


def test_the_time_limit_ends_even_a_read_that_never_returns(folder):
    os.mkfifo(folder / "pipe.yaml")
    command = [*PROGRAM, "plan", "pipe.yaml", "-o", "p.json", "--time-limit", "0.2"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert run.returncode == 3 and "reading: no plan found within" in run.stderr


def test_bench_on_files_and_on_generated_problems(folder, capsys):
    (folder / "g.map").write_text("type octile\nheight 3\nwidth 4\nmap\n....\n.@..\n....\n")
    (folder / "g.scen").write_text(
        "version 1\n0\tg.map\t4\t3\t0\t0\t3\t2\t5\n0\tg.map\t4\t3\t3\t2\t0\t0\t5\n"
    )
    assert mpp("bench g.scen --suite random --seeds 1 --refine 0.1 -o out") == 0
    results = json.loads((folder / "out/bench.json").read_text())
    row = results["files"][0]
    assert row["solved"] == "1/1" and 1 <= row["length"] < 1.5 and row["megabytes"] > 10
    assert "routing" in capsys.readouterr().out and results["random"][0]["failure"] == ""


@pytest.mark.parametrize(
    ("command", "victim", "words"),
    [
        ("plan", "scenario.yaml", "the scenario"),
        ("plan", "map.yaml", "the map"),
        ("simulate", "map.png", "the map's image"),
        ("render", "map.png", "the map's image"),
        ("render", "link.png", "the map's image"),
    ],
)
def test_an_output_never_replaces_an_input(folder, capsys, command, victim, words):
    shutil.copytree(ROOT / "test/released/1.0", folder, dirs_exist_ok=True)
    with Image.open("map.pgm") as image:
        image.save("map.png")
    (folder / "link.png").symlink_to("map.png")
    (folder / "map.yaml").write_text((folder / "map.yaml").read_text().replace(".pgm", ".png"))
    before = (folder / victim).read_bytes()
    assert mpp(f"{command} scenario.yaml -o {victim}") == 2
    assert f"would overwrite {words}" in capsys.readouterr().err
    assert (folder / victim).read_bytes() == before
