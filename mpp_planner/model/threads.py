"""Work on both cores. The kernels release the GIL, so threads are enough."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

THREADS = 2

A = TypeVar("A")
B = TypeVar("B")


def both(first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    """Does two jobs at once. If both raise, it is the first one's error."""
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(second)
        return first(), other.result()


def in_parallel(job: Callable[[int, threading.Event], object], threads: int = THREADS) -> None:
    """Calls `job(index, stop)` on each thread. `stop` is set as soon as one of them ends."""
    stop = threading.Event()

    def run(index: int) -> None:
        try:
            job(index, stop)
        finally:
            stop.set()

    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(run, index) for index in range(1, threads)]
        run(0)
        for helper in helpers:
            helper.result()
