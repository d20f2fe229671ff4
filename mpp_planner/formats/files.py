"""Bytes and text in and out of files: one place for encodings, sizes and atomic writes."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpp_planner.model import limits
from mpp_planner.model.errors import InputError

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_unfinished: set[Path] = set()


@contextmanager
def naming(where: object) -> Iterator[None]:
    """Puts a file's name, or a key, before any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}", error.cause, robots=error.robots) from None


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content; raises InputError if it is unreadable or longer than `limit`."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            limits.require("bytes", status.st_size, limit)
            data = file.read() if stat.S_ISREG(status.st_mode) else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"is not a usable file name: {error}") from None
    limits.require("bytes", len(data), limit)
    return data


def read_text(path: Path, limit: int) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16 or UTF-32."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 or UTF-16; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def require_writable(path: Path) -> None:
    """Raises InputError now, before any long work, if `path` could not be written later."""
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")


def make_folder(path: Path) -> None:
    """Makes sure that a folder exists, or raises InputError."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only if the block finishes."""
    require_writable(path)
    is_device = path.exists() and not path.is_file()  # such as /dev/null, which must stay one
    target = path if is_device else path.resolve()
    scratch = target if is_device else target.with_name(f".{os.getpid()}.{target.name[-100:]}")
    if not is_device:
        _unfinished.add(scratch)
    try:
        yield scratch
        if not is_device:
            if target.exists():
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        discard_unfinished(scratch)


def discard_unfinished(only: Path | None = None) -> None:
    """Removes scratch files; for a process that is about to end in the middle of a write."""
    for scratch in [path for path in list(_unfinished) if only in (None, path)]:
        scratch.unlink(missing_ok=True)
        _unfinished.discard(scratch)
