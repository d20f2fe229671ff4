"""The process that plans. It shares no interpreter with the control loop, so cannot stall it."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from mpp_planner.ros.maps import Site


@dataclass
class _Shared:
    """What the node tells its worker while that is busy, and the worker's id."""

    cancelled: Any
    pid: Any


class Worker:
    """Runs the methods of `jobs.Jobs`, one at a time and in order."""

    def __init__(self) -> None:
        self._version: int | None = None  # of the site that the process has
        self._start()

    def submit(self, job: str, site: Site, *arguments: Any) -> Future[Any]:
        """The worker keeps its map work until another site is sent."""
        if site.version != self._version:
            self._version = site.version
            self._send("use_site", site.workspace, site.base)
        future = self._send(job, *arguments)
        if self._version is None:  # the worker had died, and its successor has no map yet
            return self.submit(job, site, *arguments)
        return future

    def set_cancelled(self, cancelled: bool) -> None:
        self._shared.cancelled.value = cancelled

    def close(self) -> None:
        if self._shared.pid.value:
            for child in multiprocessing.active_children():
                if child.pid == self._shared.pid.value:
                    child.kill()
        self._pool.shutdown(cancel_futures=True)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # DDS threads do not survive a fork
        self._shared = _Shared(context.RawValue("b", 0), context.RawValue("i", 0))
        self._pool = ProcessPoolExecutor(1, context, _begin, (self._shared,))
        self._version = None
        self._pool.submit(time.sleep, 0)  # start it now, and not at the first request

    def _send(self, job: str, *arguments: Any) -> Future[Any]:
        try:
            return self._pool.submit(_call, job, *arguments)
        except BrokenProcessPool:
            self._start()
            return Future()


_jobs: Any = None


def _begin(shared: _Shared) -> None:
    global _jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    shared.pid.value = os.getpid()
    os.nice(5)  # on a busy machine, driving comes first
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from mpp_planner.ros.jobs import Jobs

    _jobs = Jobs(lambda: bool(shared.cancelled.value))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _call(job: str, *arguments: Any) -> Any:
    return getattr(_jobs, job)(*arguments)
