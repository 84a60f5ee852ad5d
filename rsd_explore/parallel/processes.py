"""An executor on local processes that outlives a lost worker and can end its work at once.

ProcessPoolExecutor can do neither.
"""

import queue
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from rsd_explore.parallel.worker import Worker


class Processes(ThreadPoolExecutor):
    """Each thread hands its task to an idle Worker, and waits for the result.

    `shutdown(cancel_futures=True)` also ends the tasks that are running.
    """

    def __init__(self, workers: int) -> None:
        super().__init__(workers, thread_name_prefix="rsd-explore")
        self._workers = [Worker() for _ in range(workers)]
        # Last in, first out, so that a further process starts only when the others are busy.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        for worker in self._workers:
            worker.end()
        super().shutdown()
        for worker in self._workers:
            worker.close()

    def _call(self, task: Callable[[], Any]) -> Any:
        worker = self._idle.get()
        try:
            return worker.call(task)
        finally:
            self._idle.put(worker)
