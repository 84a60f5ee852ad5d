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
from rsd_explore.parallel.threads import Threads
from rsd_explore.parallel.worker import Worker, WorkerLostError


class Team(Threads):
    """Runs up to `size` tasks at once: one here, and the others on workers.

    No task waits for a worker to start, so a short job loses nothing. A task whose worker cannot
    start, dies or cannot take it goes to the rest of the team. Workers load only `module`.
    """

    def __init__(self, size: int, cores: int, module: str) -> None:
        super().__init__(size)
        self._module = module
        self._idle: queue.SimpleQueue[Worker | None] = queue.SimpleQueue()
        self._idle.put(None)
        self._workers: list[Worker] = []
        self._guard = threading.Lock()
        # Starting takes a core, and one is for the task that runs here.
        self._starting = threading.Semaphore(max(cores - 1, 1))
        for _ in range(size - 1):
            self._spawn(self._recruit)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._guard:
            self._monitor.stop()
            for worker in self._workers:
                worker.end()
        super().shutdown()
        while self._workers:
            self._workers.pop().close()

    def _recruit(self) -> None:
        with self._starting, suppress(OSError, WorkerLostError, CancelledError):
            with self._guard:
                if self._monitor.over():
                    return
                self._workers.append(worker := Worker(only=self._module))
            worker.call(int)
            self._idle.put(worker)

    def _call(self, task: Callable[[], Any]) -> Any:
        while True:
            worker = self._idle.get()
            try:
                self._monitor.check()
                result = task() if worker is None else worker.call(task)
            except BaseException as error:
                # A user's own subclass may not reach a worker. A true fault recurs in this process.
                answer = isinstance(error, RsdError | Stopped)
                if worker and (isinstance(error, WorkerLostError) or not answer):
                    continue
                self._idle.put(worker)
                raise
            self._idle.put(worker)
            return result
