"""An executor on local processes that outlives a lost worker and can end its work at once.

ProcessPoolExecutor can do neither.
"""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from rsd_explore.parallel.worker import Worker


class Processes(ThreadPoolExecutor):
    """Each thread hands its tasks to a Worker of its own, started when first needed.

    `shutdown(cancel_futures=True)` also ends the tasks that are running.
    """

    def __init__(self, workers: int) -> None:
        super().__init__(workers, thread_name_prefix="rsd-explore")
        self._workers: dict[int, Worker] = {}
        self._guard = threading.Lock()
        self._ended = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._guard:
            self._ended = True
            for worker in self._workers.values():
                worker.end()
        super().shutdown()
        while self._workers:
            self._workers.popitem()[1].close()

    def _call(self, task: Callable[[], Any]) -> Any:
        thread = threading.get_ident()
        with self._guard:
            if self._ended:
                raise CancelledError
            if thread not in self._workers:
                self._workers[thread] = Worker()
        return self._workers[thread].call(task)
