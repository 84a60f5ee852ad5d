"""Limits on a call's time and memory, enforced from outside the process that runs it.

The parent watches the worker. A limit set inside the worker would not do: a parser written in C
cannot be interrupted, and RLIMIT_AS has no effect on macOS and does not exist on Windows.
"""

import contextlib
import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import psutil

from rsd_explore.core.errors import SolverError
from rsd_explore.parallel.worker import Worker

WATCH_SECONDS = 0.02


class LimitError(SolverError):
    """A call was stopped. The message names the limit, as in "30 s"."""


@dataclass(frozen=True)
class Limits:
    """How long a call may take, and by how much its worker's memory may grow."""

    seconds: float
    megabytes: int

    def call(self, worker: Worker, function: Callable[[], Any]) -> Any:
        """Return `function()` from the worker, or kill the worker and raise LimitError."""
        # Asking also waits for a new worker to start, which must not count against the call. In
        # a virtual environment on Windows, `worker.process` is only a launcher of this process.
        process = psutil.Process(worker.call(os.getpid))
        most_bytes = process.memory_info().rss + self.megabytes * 2**20
        with ThreadPoolExecutor(1) as thread:
            outcome = thread.submit(worker.call, function)
            # If the worker dies by itself, the outcome says so.
            with contextlib.suppress(psutil.Error):
                if limit := self._watch(process, outcome, most_bytes):
                    worker.kill()
                    raise LimitError(limit)
            return outcome.result()

    def _watch(self, process: psutil.Process, outcome: Future[Any], most_bytes: int) -> str | None:
        """Wait until the call ends, or until it passes a limit, which is then returned."""
        deadline = time.monotonic() + self.seconds
        while not wait([outcome], WATCH_SECONDS).done:
            if process.memory_info().rss > most_bytes:
                return f"{self.megabytes} MB of memory"
            if time.monotonic() > deadline:
                return f"{self.seconds:g} s"
        return None
