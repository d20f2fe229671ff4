"""Progress on a terminal, and none in a pipe."""

import math
import os
import sys
import threading
import time
from typing import Any

_QUIET_SECONDS = 0.5  # quick commands show nothing


class Status:
    """What a command is doing, and until when it may."""

    def __init__(self) -> None:
        self.began = time.monotonic()
        self.deadline = math.inf
        self.stage = "start"
        self._share: float | None = None
        self._closed = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def show(self, stage: str, share: float | None = None) -> None:
        """`share` is how much of the stage is done, if that is known."""
        self.stage, self._share = stage, share

    def say(self, line: str) -> None:
        """Prints a line of results above the progress."""
        from tqdm import tqdm

        tqdm.write(line)
        sys.stdout.flush()

    def close(self) -> None:
        """Clears the line, so that results can be printed."""
        self._closed.set()
        if self._painter.is_alive():
            self._painter.join(0.3)

    def __enter__(self) -> None:
        if sys.stderr.isatty():
            self._painter.start()

    def __exit__(self, *_: Any) -> None:
        self.close()

    def _paint(self) -> None:
        if self._closed.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm

        columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80  # some report no size
        with tqdm(total=1.0, leave=False, bar_format="{desc}", ncols=columns - 1, nrows=24) as bar:
            while not self._closed.wait(0.1):
                share = self._share
                bar.bar_format = "{desc}" if share is None else "{desc} |{bar}| {percentage:3.0f}%"
                bar.n = min(share or 0, 1)
                bar.set_description_str(f"{self.stage} [{time.monotonic() - self.began:.0f} s]")
