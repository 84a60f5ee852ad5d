"""This process and worker processes as one executor, for tasks that threads cannot share."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from typing import Any

from rsd_explore.core.errors import RsdError
from rsd_explore.core.monitor import Stopped
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.parallel.threads import Threads
from rsd_explore.parallel.worker import Worker, WorkerLostError


class Team(Threads):
    """Runs up to `size` tasks at once: one here, and the others on workers.

    No task waits for a worker to start, so a short job loses nothing. A task whose worker cannot
    start, dies or cannot take it goes to the rest of the team. Workers load only `module`.
    """

    def __init__(self, size: int, cores: int, module: str) -> None:
        super().__init__(size)
        self._workers = [Worker(only=module) for _ in range(size - 1)]
        # A member is a worker that has started and is not lost, or None for this process.
        self._members: set[Worker | None] = {None}
        self._idle: queue.SimpleQueue[Worker | None] = queue.SimpleQueue()
        self._idle.put(None)
        # Starting takes a core, and one is for the task that runs here.
        self._starting = threading.Semaphore(max(cores - 1, 1))
        for worker in self._workers:
            self._spawn(partial(self._recruit, worker))

    @property
    def ready(self) -> int:
        """How many tasks the team can run at once at this moment."""
        return len(self._members)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._monitor.stop()
        for worker in self._workers:
            worker.end()
        super().shutdown()
        for worker in self._workers:
            worker.close()

    def _recruit(self, worker: Worker) -> None:
        with self._starting, suppress(OSError, WorkerLostError, CancelledError):
            worker.call(int)  # Any answer shows that it has started.
            self._members.add(worker)
            self._idle.put(worker)

    def _call(self, task: Callable[[], Any]) -> Any:
        while True:
            member = self._idle.get()
            try:
                self._monitor.check()
                if member is not None:
                    return member.call(task)
                with single_threaded_blas():
                    return task()
            except Exception as error:
                if member is None or _is_answer(error):
                    raise
                self._members.remove(member)
            finally:
                if member in self._members:
                    self._idle.put(member)


def _is_answer(error: Exception) -> bool:
    """Whether the error is the task's own outcome, which another member would only repeat.

    Others may be the worker's fault: it may be unable to load a user's own subclass, for example.
    """
    return isinstance(error, RsdError | Stopped) and not isinstance(error, WorkerLostError)
