"""YAML and JSON as people write them, and the checks on their values.

Every YAML scalar is kept as text until its key says what it is. That keeps a robot named 007 or
"no" intact, and lets 1e-2 be a number, which YAML 1.1 does not.
"""

import difflib
import json
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from mpp_planner.formats.files import read_text
from mpp_planner.model import limits
from mpp_planner.model.errors import InputError

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9.]*[0-9],[0-9]+")
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Row(list[Any]):
    """A YAML list that remembers a comma which may have been meant as a decimal point."""

    doubt = ""


def read_document(path: Path) -> Any:
    """The dicts, lists and strings of a YAML or JSON file."""
    text = read_text(path, limits.YAML_BYTES)
    if text.lstrip().startswith("{"):
        try:
            return parse_json(text, numbers_as_text=True)
        except InputError:
            if path.suffix.lower() == ".json":
                raise
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = "; the file has no-break spaces, which YAML does not take for spaces"
        problem = f"{error.problem}{hint if _NO_BREAK_SPACE in text else ''}"
        raise InputError(f"line {line}: not valid YAML: {problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from None


def parse_json(text: str, numbers_as_text: bool = False) -> Any:
    """JSON in which no key appears twice."""
    number = str if numbers_as_text else float
    try:
        return json.loads(text, object_pairs_hook=_unique, parse_float=number, parse_int=number)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("not usable JSON: it is nested too deeply") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"key '{key}' appears twice")
        found[key] = value
    return found


class _Builder:
    """Builds values from parser events, so that limits apply before anything is expanded."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._events = yaml.parse(text, _Loader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        found = [
            self._value(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        found = [document for document in found if document != ""]
        if len(found) != 1:
            raise InputError("holds several YAML documents" if found else "is empty")
        return found[0]

    def _value(self, event: Any, depth: int) -> Any:
        limits.require("levels of nesting", depth, limits.YAML_DEPTH)
        before = self._count
        self._count += 1
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"line {_line(event)}: alias '{event.anchor}' is not defined")
            value, size = self._anchors[event.anchor]
            self._count += size
        elif isinstance(event, yaml.ScalarEvent):
            value = event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(event, depth + 1)
        else:
            value = self._mapping(depth + 1)
        limits.require("values, with aliases written out", self._count, limits.YAML_VALUES)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _list(self, start: Any, depth: int) -> _Row:
        row = _Row()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            row.append(self._value(event, depth))
        if start.flow_style and len(row) <= 6:
            end: Any = event.end_mark
            written = self._text[start.start_mark.index : end.index]
            # [1,5, 2] could be (1.5, 2) or (1, 5, 2); [1,5,2] and [1, 5, 2] are not in doubt.
            doubt = re.search(r"(?<![.0-9])[0-9]+,[0-9]+(?![.0-9])", written)
            if doubt and re.search(r"[,;]\s", written):
                row.doubt = doubt.group()
        return row

    def _mapping(self, depth: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise InputError(f"line {_line(event)}: a key must be plain text")
            if key in found:
                raise InputError(f"line {_line(event)}: key '{key}' appears twice")
            found[key] = self._value(next(self._events), depth)
        merged = found.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise InputError(f"line {_line(event)}: '<<' must merge a mapping")
            found = base | found
        return found


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def mapping(value: Any, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    """`value` as a dict with every required key and no unknown one."""
    if not isinstance(value, dict):
        raise InputError(f"must be a mapping with the keys {', '.join(required)}")
    known = [*required, *optional]
    for key in value:
        if key not in known:
            near = difflib.get_close_matches(key.lower(), known, n=1)
            advice = f"did you mean '{near[0]}'?" if near else f"the keys are {', '.join(known)}"
            raise InputError(f"unknown key '{key}'; {advice}")
    for key in required:
        if key not in value:
            raise InputError(f"key '{key}' is missing")
    return value


def text(key: str, value: Any) -> str:
    """`value` as text that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key}: must be text, and not empty")
    return value


def number(key: str, value: Any) -> float:
    """`value` as a finite number."""
    written = value.strip().replace("−", "-") if isinstance(value, str) else ""
    if _DECIMAL_COMMA.fullmatch(written):
        raise _comma_error(key, written)
    if not _NUMBER.fullmatch(written) or not math.isfinite(float(written)):
        shown = "a list or mapping" if isinstance(value, (list, dict)) else f"'{value}'"
        raise InputError(f"{key}: must be a finite number, not {shown}")
    return float(written)


def numbers(key: str, value: Any, sizes: Collection[int], form: str) -> list[float]:
    """`value` as a list of finite numbers, whose `form` is shown in the error."""
    if isinstance(value, _Row) and value.doubt:
        raise _comma_error(key, value.doubt)
    if not isinstance(value, list) or len(value) not in sizes:
        hint = "; a decimal comma?" if isinstance(value, list) and len(value) > max(sizes) else ""
        raise InputError(f"{key}: must be {form}{hint}")
    return [number(key, item) for item in value]


def _comma_error(key: str, written: str) -> InputError:
    return InputError(f"{key}: '{written}' looks like a decimal comma; use a decimal point")
