"""Threads: one for BLAS, and a pool whose work ends when the caller is interrupted."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  Loads SciPy's own BLAS before the libraries are listed.
from threadpoolctl import ThreadpoolController

# Long enough for the fast solver to notice that it is abandoned and leave LAPACK.
GRACE_SECONDS = 1.0

_lock = threading.Lock()
_holders: list[None] = []
_limit = ExitStack()
_local = threading.local()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Make results independent of the number of cores. It is also faster at these sizes.

    The limit belongs to the process, so it is lifted only when the last thread leaves.
    """
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()


def stop_if_abandoned() -> None:
    """Raise CancelledError in a thread whose `Threads` pool has been shut down."""
    pool = getattr(_local, "pool", None)
    if pool is not None and pool.closed:
        raise CancelledError


class Threads(Executor):
    """Runs up to `workers` tasks at once.

    Unlike ThreadPoolExecutor it holds up neither shutdown nor the interpreter's exit for longer
    than a moment, so Ctrl-C acts even while Clarabel runs.
    """

    def __init__(self, workers: int) -> None:
        self.closed = False
        self._slots = threading.Semaphore(workers)
        self._threads: list[threading.Thread] = []

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def work() -> None:
            _local.pool = self
            with self._slots:
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(fn(*args, **kwargs))
                    except BaseException as error:
                        future.set_exception(error)

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self.closed = True
        deadline = time.monotonic() + GRACE_SECONDS * wait
        for thread in self._threads:
            thread.join(deadline - time.monotonic())


def usable_cores() -> int:
    """How many cores this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1
