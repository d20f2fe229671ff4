"""Work off the control loop, with its results handed back on it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.node import Node
from rclpy.task import Future as Awaitable

from mpp_planner.ros.spinning import real_timer

_CHECK_PERIOD = 0.004  # while a job is under way


class Background:
    """Only `poll` runs callbacks, so the node's state is touched by one thread alone."""

    def __init__(self, node: Node, wake: Callable[[], None]) -> None:
        """`wake` is called on the node's thread soon after a job is done, and should `poll`."""
        self._node, self._threads = node, ThreadPoolExecutor(2)
        self._wake, self._is_closed = wake, False
        # A guard condition would be simpler, but the events executor has none.
        self._timer = real_timer(node, _CHECK_PERIOD, self._check)
        self._pending: list[tuple[Future[Any], Callable[[Future[Any]], None]]] = []
        self._conditions: list[tuple[Callable[[], object], Awaitable]] = []

    def run(self, job: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        """Runs a job on another thread."""
        self.watch(self._threads.submit(job), then)

    def watch(self, future: Future[Any], then: Callable[[Future[Any]], None]) -> None:
        self._pending.append((future, then))
        if self._timer.is_canceled():
            self._timer.reset()

    def until(self, condition: Callable[[], object]) -> Awaitable:
        """For a callback to await without blocking the executor."""
        self._conditions.append((condition, Awaitable(executor=self._node.executor)))
        return self._conditions[-1][1]

    def poll(self) -> None:
        for entry in [entry for entry in self._pending if entry[0].done()]:
            self._pending.remove(entry)
            entry[1](entry[0])
        for waiting in [waiting for waiting in self._conditions if waiting[0]()]:
            self._conditions.remove(waiting)
            waiting[1].set_result(None)

    def close(self) -> None:
        self._is_closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _check(self) -> None:
        if self._is_closed:
            return
        if any(future.done() for future, _ in self._pending):
            self._wake()
        if not self._pending:
            self._timer.cancel()
