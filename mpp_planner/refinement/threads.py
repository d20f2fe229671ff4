"""Runs one job on both cores. The kernels release the GIL, so threads are enough."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

THREADS = 2


def in_parallel(job: Callable[[int, threading.Event], None], threads: int = THREADS) -> None:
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
