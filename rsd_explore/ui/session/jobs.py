"""Background jobs shared by all visitors: equal requests are computed once and remembered."""

import atexit
import functools
import hashlib
import logging
import os
import pickle
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from cachetools import LRUCache

from rsd_explore.core.checks import whole_number
from rsd_explore.core.errors import RsdError, SolverError
from rsd_explore.core.monitor import TIME_LIMIT
from rsd_explore.parallel.pool import Claim, Pool
from rsd_explore.parallel.threads import usable_cores

CACHE_BYTES = 128 * 2**20

Report = Callable[[Any], None]
Work = Callable[[Claim, Report], Any]
# Hears ("place", int) and ("progress", value), then ("result", value) or ("error", RsdError).
Listener = Callable[[str, Any], None]


def digest(*parts: Any) -> str:
    """A key that depends on the content of arrays and plain values alone."""
    total = hashlib.sha256()
    for part in parts:
        data = part.tobytes() if isinstance(part, np.ndarray) else part
        data = data if isinstance(data, bytes) else repr(data).encode()
        total.update(len(data).to_bytes(8) + data)
    return total.hexdigest()


def cut_short(result: Any) -> bool:
    """Whether a time limit ended the search for this result, or for one of these.

    Such a result depends on how busy the machine was, so it is not the answer to its key.
    """
    parts = result if type(result) in (list, tuple) else [result]
    return any(getattr(part, "stop_reason", None) == TIME_LIMIT for part in parts)


@dataclass(eq=False)
class _Job:
    listeners: list[Listener] = field(default_factory=list)
    remember: bool = True
    latest: dict[str, Any] = field(default_factory=dict)
    claim: Claim = field(init=False)

    def tell(self, kind: str, value: Any) -> None:
        self.latest[kind] = value
        for listener in list(self.listeners):
            listener(kind, value)


class Jobs:
    """One pool and one cache. A job runs while at least one visitor waits for it."""

    def __init__(self, workers: int, cache_bytes: int = CACHE_BYTES) -> None:
        self.pool = Pool(workers)
        # Each value is kept with its pickled size.
        self.cache: LRUCache[Hashable, tuple[Any, int]] = LRUCache(cache_bytes, lambda v: v[1])
        self._jobs: dict[Hashable, _Job] = {}
        self._lock = threading.RLock()

    def join(
        self,
        key: Hashable,
        work: Work,
        listener: Listener,
        *,
        long: bool = False,
        spare: bool = False,
        remember: bool = True,
    ) -> None:
        """Have `listener` hear the outcome of `work`, which `key` identifies.

        `work` runs on a thread of its own and must send its heavy parts to the pool. `spare` work
        gives way to all other, until someone joins it in earnest.
        """
        with self._lock:
            job = self._jobs.get(key)
            if key in self.cache:
                listener("result", self.cache[key][0])
            elif job and (spare or self.pool.promote(job.claim)):
                job.listeners.append(listener)
                for kind, value in list(job.latest.items()):
                    listener(kind, value)
            else:
                job = self._jobs[key] = _Job([listener], remember)
                job.claim = Claim(self.pool, long, functools.partial(job.tell, "place"), spare)
                threading.Thread(target=self._run, args=(key, job, work), daemon=True).start()

    def leave(self, key: Hashable, listener: Listener) -> None:
        """Stop listening; the job is cancelled if nobody else is."""
        with self._lock:
            job = self._jobs.get(key)
            if job and listener in job.listeners:
                job.listeners.remove(listener)
                if not job.listeners:
                    del self._jobs[key]
                    self.pool.cancel(job.claim)

    def _run(self, key: Hashable, job: _Job, work: Work) -> None:
        kind, size = "error", 0
        try:
            value = work(job.claim, functools.partial(job.tell, "progress"))
            kind, size = "result", len(pickle.dumps(value)) if job.remember else 0
        except RsdError as error:
            value = error
        except CancelledError:
            value = SolverError("The computation was cancelled.")
        except Exception as error:
            logging.getLogger(__name__).exception("A background job failed")
            value = SolverError(f"The computation failed with an unexpected error: {error!r}.")
        with self._lock:
            # A cancelled job may have ended early, so its value is not the key's answer.
            if self._jobs.get(key) is job:
                del self._jobs[key]
                if kind == "result" and 0 < size <= self.cache.maxsize and not cut_short(value):
                    self.cache[key] = value, size
                job.tell(kind, value)
            job.listeners.clear()
            job.latest.clear()


def setting(variable: str, default: int, most: int) -> int:
    """A positive whole number from the environment."""
    text = os.environ.get(variable) or str(default)
    return whole_number(variable, int(text) if text.isdecimal() else text, 1, most)


def worker_count() -> int:
    """By default, one worker per core up to eight, and one more kept for short tasks."""
    return setting("RSD_EXPLORE_WORKERS", min(usable_cores(), 8) + 1, most=256)


@functools.cache
def shared_jobs() -> Jobs:
    """The jobs that all visitors of this server share."""
    jobs = Jobs(worker_count())
    atexit.register(jobs.pool.close)
    return jobs
