import codecs
import json

import numpy as np
import pytest
import yaml

from mpp_planner import InputError
from mpp_planner.formats.scenario import read_scenario, write_scenario
from mpp_planner.model import limits

TEXT = """\
workspace: "POLYGON ((0 0, 9 0, 9 6, 0 6, 0 0))"
robot_radius: 0.25
max_speed: 0.5
robots:
  - {name: r0, start: [1.0, 1.0], goal: [8.0, 5.0, 1.57]}
  - {name: größe, start: [2.0, 1.0], goal: [7.0, 5.0]}
"""


def read(tmp_path, content, name="my scénario.yaml"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_scenario(path)


def assert_is_the_sample(scenario):
    assert (scenario.robot_radius, scenario.max_speed, scenario.safety_margin) == (0.25, 0.5, None)
    assert scenario.problem.names == ("r0", "größe")
    assert scenario.problem.starts.tolist() == [[1, 1], [2, 1]]
    assert scenario.problem.goals.tolist() == [[8, 5], [7, 5]]
    np.testing.assert_equal(scenario.problem.goal_headings, [1.57, np.nan])


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(".0", ""),
        TEXT.replace(".0", "").replace(", 1]", ",1]").replace("8, 5, 1", "8,5,1"),
        TEXT.replace("0.25", "25e-2").replace("0.5", ".5"),
        "---\n" + TEXT + "...\n",
        TEXT.replace("- {name: r0", "- &first {name: r0").replace(
            "{name: größe", "{<<: *first, name: größe"
        ),
        json.dumps(yaml.safe_load(TEXT), indent="\t"),
        yaml.safe_dump(yaml.safe_load(TEXT)),
    ],
)
def test_the_same_scenario_however_it_was_saved(tmp_path, content):
    assert_is_the_sample(read(tmp_path, content))


@pytest.mark.parametrize("name", ["7", "007", "1.50", "no", "null", "1e3", "2024-01-02", "机器人"])
def test_names_stay_as_typed(tmp_path, name):
    assert read(tmp_path, TEXT.replace("r0", name)).problem.names[0] == name


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.25", "0,25", "robot_radius: '0,25' looks like a decimal comma"),
        ("[1.0, 1.0]", "[1,5, 1]", "robots[0]: start: '1,5' looks like a decimal comma"),
        ("[1.0, 1.0]", "[1,5,1,5]", "decimal comma"),
        ("max_speed: ", "max_speed:\N{NO-BREAK SPACE}", "no-break spaces"),
        ("robot_radius", "robot_raduis", "did you mean 'robot_radius'"),
        ("goal: [7", "gaol: [7", "robots[1]: unknown key 'gaol'; did you mean 'goal'"),
        ("max_speed: 0.5", "max_speed: 0.5\nmax_speed: 1", "line 4: key 'max_speed' appears twice"),
        ("max_speed: 0.5", "", "'max_speed' is missing"),
        ("größe", "r0", "used twice: r0"),
        ("0.25", ".nan", "robot_radius: must be a finite number"),
        ("[2.0, 1.0]", "[2.0, NaN]", "robots[1]: start: must be a finite number"),
        ("0.25", "1e999", "finite"),
        ("0.25", "25 cm", "robot_radius"),
        ("0.25", "-1", "above zero"),
        ("[2.0, 1.0]", "[2.0]", "[x, y]"),
        ("robots:", "map: a.yaml\nrobots:", "exactly one"),
        ("robots:", "robots: [", "not valid YAML"),
        ("max_speed", "---\nmax_speed", "several"),
        ("0.5", "[" * 5000, "nesting"),
        ("0.5", "\0", "not valid YAML"),
        (TEXT, "", "empty"),
        (TEXT, '{"max_speed": 1, "max_speed": 2}', "twice"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, TEXT.replace(old, new))
    assert "my scénario.yaml" in str(caught.value) and words in str(caught.value)


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="line 6 is not UTF-8"):
        read(tmp_path, TEXT.encode("cp1252"))


def test_aliases_cannot_blow_up(tmp_path):
    lines = ["a0: &a0 [1, 1]"] + [f"a{k}: &a{k} [*a{k - 1}, *a{k - 1}]" for k in range(1, 60)]
    with pytest.raises(InputError, match="aliases"):
        read(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(("limit", "words"), [("YAML_BYTES", "bytes"), ("ROBOTS", "robots")])
def test_limits(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=f"too many {words}"):
        read(tmp_path, TEXT)


def test_round_trip(tmp_path):
    write_scenario(tmp_path / "copy.yaml", read(tmp_path, TEXT))
    assert_is_the_sample(read_scenario(tmp_path / "copy.yaml"))
