"""The one place that limits BLAS's threads, in this process and in workers."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  Loads SciPy's own BLAS before the libraries are listed.
from threadpoolctl import ThreadpoolController

ONE_THREAD_ENVIRONMENT = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_lock = threading.Lock()
_holders: list[None] = []
_limit = ExitStack()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _accelerate() -> Any:
    """Apple's BLAS, which threadpoolctl cannot limit. Before macOS 15, only the environment can."""
    if sys.platform == "darwin":
        library = ctypes.CDLL("/System/Library/Frameworks/Accelerate.framework/Accelerate")
        if hasattr(library, "BLASSetThreading"):
            return library
    return None


@contextmanager
def _one_thread() -> Iterator[None]:
    with _controller().limit(limits=1, user_api="blas"), ExitStack() as restore:
        if library := _accelerate():
            restore.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(1)  # BLAS_THREADING_SINGLE_THREADED
        yield


@contextmanager
def _kept() -> Iterator[None]:
    """Hold the limit on a thread of its own, as only the thread that set it can lift it."""
    limited, released = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with _one_thread():
                limited.set()
                released.wait()
        finally:
            limited.set()

    keeper = threading.Thread(target=keep, daemon=True)
    try:
        keeper.start()
        limited.wait()
        yield
    finally:
        released.set()
    keeper.join()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Make results independent of the number of cores. It is also faster at these sizes.

    OpenBLAS has one limit for the process, which is lifted when the last thread leaves. MKL and
    Accelerate have one for each thread, so each thread sets its own as well.
    """
    with _lock:
        if not _holders:
            _limit.enter_context(_kept())
        _holders.append(None)
    try:
        with _one_thread():
            yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()
