import json

import numpy as np
import pytest

from mpp_planner import InputError
from mpp_planner.formats.files import replacing
from mpp_planner.formats.plan_file import read_plan, write_plan
from mpp_planner.formats.rows import json_rows

from helpers import plan_of

TEXT = '{"format": "mpp-plan/1", "more": 1,\n"robots": [{"name": 7, "waypoints": [[0, 1e-2, 1]]}]}'


def test_round_trip_is_exact(tmp_path):
    plan = plan_of([[0, 1 / 3, 5e6 + 0.1], [0.7, 2, 3]], [[0, 4, 4]])
    write_plan(tmp_path / "p.json", plan)
    again = read_plan(tmp_path / "p.json")
    assert again.names == plan.names
    assert [w.tolist() for w in again.waypoints] == [w.tolist() for w in plan.waypoints]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_as_other_programs_save_it(tmp_path, encoding):
    (tmp_path / "p.json").write_text(TEXT.replace("\n", "\r\n"), encoding)
    plan = read_plan(tmp_path / "p.json")
    assert (plan.names, plan.waypoints[0].tolist()) == (("7",), [[0, 0.01, 1]])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("plan/1", "plan/2", "format"),
        ("1e-2", "NaN", "finite"),
        ("1e-2", "0,01", "not valid JSON"),
        ("1e-2", "1,5", "decimal points"),
        ('"more"', '"format"', "twice"),
        ("}]}", '}, {"name": "7", "waypoints": [[0, 3, 3]]}]}', "used twice"),
        ("]]}]}", "]", "not valid JSON"),
        ("1e-2", "[" * 200_000, "JSON"),
    ],
    ids=range(8),
)
def test_wrong_plan_files(tmp_path, old, new, words):
    (tmp_path / "p.json").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=rf"p\.json.*{words}"):
        read_plan(tmp_path / "p.json")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "p.json").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "p.json") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_writing_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link.json").symlink_to("real.json")
    write_plan(tmp_path / "link.json", plan_of([[0, 1, 1]]))
    assert (tmp_path / "link.json").is_symlink() and read_plan(tmp_path / "real.json").names == (
        "r0",
    )


def test_numbers_are_written_as_the_json_module_would_read_them():
    rng = np.random.default_rng(0)
    rows = np.vstack(
        [rng.normal(size=(99, 3)) * 10.0 ** rng.integers(-20, 20, (99, 3)), [0, -3, 1e6]]
    )
    read = json.loads(json_rows(rows))
    assert read == rows.tolist() and {type(value) for row in read for value in row} == {float}
