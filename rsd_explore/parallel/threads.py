"""A pool of threads whose work ends when the caller leaves."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from rsd_explore.core.monitor import Monitor, task_monitor

# Long enough for the fast solver to notice that it is abandoned and leave LAPACK.
GRACE_SECONDS = 1.0


class Threads(Executor):
    """Runs up to `workers` tasks at once.

    Unlike ThreadPoolExecutor it holds up neither shutdown nor the interpreter's exit for longer
    than a moment, so Ctrl-C acts even while Clarabel runs.
    """

    def __init__(self, workers: int) -> None:
        self._monitor = Monitor()
        self._slots = threading.Semaphore(workers)
        self._threads: list[threading.Thread] = []

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def work() -> None:
            task_monitor.set(self._monitor)
            with self._slots:
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(fn(*args, **kwargs))
                    except BaseException as error:
                        future.set_exception(error)

        self._spawn(work)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._monitor.stop()
        if wait:
            deadline = time.monotonic() + GRACE_SECONDS
            for thread in self._threads:
                thread.join(deadline - time.monotonic())

    def _spawn(self, work: Callable[[], None]) -> None:
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]


def usable_cores() -> int:
    """How many cores this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1
