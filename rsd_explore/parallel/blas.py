"""The one place that limits BLAS's threads, in this process and in workers."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache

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


def _one_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")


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

    OpenBLAS has one limit for the process, which is lifted when the last thread leaves. MKL has
    one for each thread, so each sets its own as well.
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
