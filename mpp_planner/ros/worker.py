"""The process that plans. It shares no interpreter with the control loop, so cannot stall it."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from mpp_planner.replanning.requests import Area, Site


class Worker:
    """Runs the methods of `jobs.Jobs`, one at a time and in order."""

    def __init__(self) -> None:
        self._site: Site | None = None
        self._start()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def submit(self, job: str, site: Site, *arguments: Any) -> Future[Any]:
        """A map is sent once, and the worker keeps its map work until another comes."""
        news = None
        if site is not self._site:
            news = (
                site.map.serial if self._site and site.map is self._site.map else site.map,
                site.closed,
            )
        self._site = site
        try:
            return self._pool.submit(_call, job, news, *arguments)
        except BrokenProcessPool as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def set_cancelled(self, cancelled: bool) -> None:
        self._cancelled.value = cancelled

    def restart(self) -> None:
        """Any job under way ends with an error."""
        self.close()
        self._start()

    def close(self) -> None:
        self._process.kill()
        self._pool.shutdown(cancel_futures=True)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # DDS threads do not survive a fork
        others = set(multiprocessing.active_children())
        self._cancelled = context.RawValue("b", 0)
        self._pool = ProcessPoolExecutor(1, context, _begin, (self._cancelled,))
        self._site = None
        self._pool.submit(time.sleep, 0)  # start it now, and not at the first request
        (self._process,) = set(multiprocessing.active_children()) - others


_jobs: Any = None
_map: Any = None


def _begin(cancelled: Any) -> None:
    global _jobs
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:  # the node ends this process
        signal.signal(number, signal.SIG_IGN)
    os.nice(5)  # on a busy machine, driving comes first
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from mpp_planner.ros.jobs import Jobs

    _jobs = Jobs(lambda: bool(cancelled.value))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _call(job: str, news: tuple[Area | int, Area | None] | None, *arguments: Any) -> Any:
    global _map
    if news:
        _map = news[0] if isinstance(news[0], Area) else _map
        _jobs.service.use_site(Site(_map, news[1]))
    return getattr(_jobs, job)(*arguments)
