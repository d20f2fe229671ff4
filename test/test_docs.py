"""The manual's examples run, its links lead somewhere, and its tables agree with the code."""

import re
import shlex
from pathlib import Path

import pytest

from mpp_planner import Cause
from mpp_planner.cli.main import main, parser
from mpp_planner.model import limits

from helpers import ROOT, examples, save_example_files

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_examples(page):
    found = examples(page, "python")
    assert found
    for code in found:
        exec(code, {})


def test_command_line_examples():
    save_example_files("docs/command-line.md")
    (script,) = examples("docs/command-line.md", "sh")
    assert {main(shlex.split(line)[1:]) for line in script.splitlines()} == {0}

    Path("sample.json").write_text(*examples("docs/command-line.md", "json"))
    assert main(["check", "room.yaml", "sample.json"]) == 1  # readable, but only an excerpt


def test_every_mpp_command_in_the_manual_parses():
    scripts = "".join(script for page in PAGES for script in examples(page, "sh"))
    lines = re.findall(r"^mpp (.*)", scripts, re.MULTILINE)
    assert len(lines) > 8
    for line in lines:
        parser().parse_args(shlex.split(line, comments=True))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_every_flag_limit_and_cause_is_listed(capsys):
    page = (ROOT / "docs/command-line.md").read_text()
    for command in "plan", "check", "render", "simulate", "bench", "demo", "doctor":
        with pytest.raises(SystemExit):
            main([command, "--help"])
        flags = set(re.findall(r"--[a-z][-\w]+", capsys.readouterr().out)) - {"--help"}
        assert [flag for flag in flags if f"`{flag}`" not in page] == []
    for name in filter(str.isupper, dir(limits)):
        size = getattr(limits, name)
        assert f"| {size >> 20} MiB" in page if name.endswith("BYTES") else f"| {size:,} " in page
    assert all(f"`{cause.name}`" in (ROOT / "docs/python.md").read_text() for cause in Cause)
