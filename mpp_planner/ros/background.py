"""Work off the control loop, with its results handed back on it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any


class Background:
    """Only `poll` runs callbacks, so the node's state is touched by one thread alone."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._pending: list[tuple[Future[Any], Callable[[Future[Any]], None]]] = []

    def run(self, job: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        """For jobs that spend their time in compiled code. Others would hold up the loop."""
        self.watch(self._thread.submit(job), then)

    def watch(self, future: Future[Any], then: Callable[[Future[Any]], None]) -> None:
        self._pending.append((future, then))

    def poll(self) -> None:
        for entry in [entry for entry in self._pending if entry[0].done()]:
            self._pending.remove(entry)
            entry[1](entry[0])

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
