"""Tasks that end the process they run in. They live here so that a worker can import them."""

import os
from concurrent.futures import Executor, Future
from pathlib import Path


def die_once(marker, task):
    """End this worker abruptly, unless the file `marker` shows that one has ended before."""
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return task()
    os._exit(1)


class LosesAWorker(Executor):
    """Passes tasks on; the second one kills the worker that first takes it up."""

    def __init__(self, executor, marker):
        self.executor, self.marker, self.submitted = executor, marker, 0

    def submit(self, task):
        self.submitted += 1
        if self.submitted == 2:
            return self.executor.submit(die_once, self.marker, task)
        return self.executor.submit(task)


class Inline(Executor):
    """Runs the first `limit` tasks at once, in this process, and never starts the others."""

    def __init__(self, limit=1000):
        self.limit, self.futures = limit, []

    def submit(self, task):
        future = Future()
        self.futures.append(future)
        if len(self.futures) <= self.limit:
            future.set_result(task())
        return future
