"""An executor on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import suppress
from typing import Any

from rsd_explore.core.errors import InputError

CONNECT_SECONDS = 10.0
_WATCH_SECONDS = 0.2


class Cluster(Executor):
    """Dask's own executor, except that tasks fail, and do not wait for ever, if the scheduler goes.

    Dask itself runs a task again when its worker is lost.
    """

    def __init__(self, scheduler: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A scheduler needs Dask, an optional extra: pip install '.[dask]'."
            ) from None
        # Given no address, Dask would start a cluster of its own.
        if not isinstance(scheduler, str) or not scheduler.strip():
            raise InputError("The scheduler's address must look like tcp://host:8786.")
        try:
            self._client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            message = f"The Dask scheduler at {scheduler!r} does not answer: {error}"
            raise InputError(message) from None
        if not self._client.nthreads():
            warnings.warn("The cluster has no workers yet; tasks wait for one.", stacklevel=2)
        self._executor = self._client.get_executor(pure=False)
        self._pending: set[Future[Any]] = set()
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if self._client.status == "closed":
            raise BrokenExecutor("the connection to the scheduler was lost")
        future = self._executor.submit(fn, *args, **kwargs)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if wait and not cancel_futures:
            self._executor.shutdown()
        self._closed.set()
        # The scheduler forgets the tasks of a client that has left.
        self._client.close()

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            if self._client.status == "closed":
                for future in self._pending.copy():
                    with suppress(InvalidStateError):
                        future.set_exception(BrokenExecutor("the scheduler was lost"))
