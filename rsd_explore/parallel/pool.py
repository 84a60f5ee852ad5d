"""A bounded pool of worker processes with one fair queue."""

import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rsd_explore.parallel.limits import Limits
from rsd_explore.parallel.worker import Worker

# A job that has had this much worker time goes to the back of the queue.
TURN_SECONDS = 5.0
# A cancelled task that runs on for this long loses its process; nothing else can stop a solver.
GRACE_SECONDS = 1.0
# Drawing comes before solving.
NICENESS = 5
# Each task with limits may use all the memory that they allow, so only this many run at once.
MAX_LIMITED = 2


@dataclass(eq=False)
class _Task:
    claim: "Claim"
    function: Callable[[], Any]
    on_progress: Callable[[Any], None] | None
    limits: Limits | None = None
    future: Future[Any] = field(default_factory=Future)


class Claim(Executor):
    """One job's place in the queue, and the executor through which it uses the pool.

    `on_place` hears the job's position while it waits (1 is next), and 0 once it runs. A `spare`
    job is one that nobody has asked for yet. A long job of many small tasks may set `gives_way`.
    """

    def __init__(
        self, pool: "Pool", long: bool, on_place: Callable[[int], None], spare: bool = False
    ) -> None:
        self.pool, self.long, self.on_place, self.spare = pool, long, on_place, spare
        self.ticket = next(pool.tickets)
        self.used = 0.0
        self.place = 0
        self.cancelled = self.gives_way = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Queue a call."""
        return self.pool.put(_Task(self, partial(fn, *args, **kwargs), None))

    def stream(self, function: Callable[..., Any], on_progress: Callable[[Any], None]) -> Any:
        """Return `function(progress=...)`, passing its reports on as they come."""
        return self.pool.put(_Task(self, function, on_progress)).result()

    def call_within(self, limits: Limits, function: Callable[[], Any]) -> Any:
        """Return `function()`, or raise LimitError if it takes too much time or memory."""
        return self.pool.put(_Task(self, function, None, limits)).result()


class Pool:
    """Serves jobs in order of arrival. Long jobs leave one worker free for short ones.

    Tasks with limits may hang until their time is up, so they too never take all the workers.
    Spare jobs use only workers that would be idle, and are cancelled when another job needs one.
    While there are short jobs, those that give way have one worker between them.
    """

    def __init__(self, size: int) -> None:
        self.tickets = itertools.count()
        self.workers = [Worker(NICENESS) for _ in range(size)]
        self._waiting: list[_Task] = []
        self._running: dict[Worker, _Task] = {}
        self._changed = threading.Condition()
        self._closed = False
        for worker in self.workers:
            worker.start()
            threading.Thread(target=self._work, args=(worker,), daemon=True).start()

    def put(self, task: _Task) -> Future[Any]:
        """Queue a task."""
        with self._changed:
            if task.claim.cancelled or self._closed:
                raise CancelledError
            self._waiting.append(task)
            self._dispatch()
        return task.future

    def cancel(self, claim: Claim) -> None:
        """Drop a job's waiting tasks and end its running ones."""
        with self._changed:
            claim.cancelled = True
            for task in [task for task in self._waiting if task.claim is claim]:
                self._waiting.remove(task)
                task.future.cancel()
                task.future.set_running_or_notify_cancel()
            self._dispatch()
        timer = threading.Timer(GRACE_SECONDS, self._kill, (claim,))
        timer.daemon = True
        timer.start()

    def promote(self, claim: Claim) -> bool:
        """Treat a spare job as asked for from now on. False if it has already given way."""
        with self._changed:
            if claim.spare and not claim.cancelled:
                claim.spare, claim.ticket = False, next(self.tickets)
                self._dispatch()
            return not claim.cancelled

    def close(self) -> None:
        """End all work and all processes."""
        with self._changed:
            self._closed = True
            for claim in {task.claim for task in self._waiting}:
                self.cancel(claim)
            for worker in self.workers:
                worker.end()
            self._changed.notify_all()

    def _kill(self, claim: Claim) -> None:
        with self._changed:
            for worker, task in self._running.items():
                if task.claim is claim:
                    worker.kill()

    def _dispatch(self) -> None:
        """Hand waiting tasks to idle workers, then tell each job its place."""
        self._waiting.sort(key=lambda task: (task.claim.spare, task.claim.ticket))
        for task in list(self._waiting):
            idle = [worker for worker in self.workers if worker not in self._running]
            if not idle or self._closed:
                break
            if not self._may_start(task):
                continue
            self._waiting.remove(task)
            if task.future.set_running_or_notify_cancel():
                self._running[idle[0]] = task
        places = {task.claim: 0 for task in self._running.values()}
        queue = dict.fromkeys(task.claim for task in self._waiting if task.claim not in places)
        places |= {claim: place for place, claim in enumerate(queue, 1)}
        for claim, place in places.items():
            if place != claim.place:
                claim.place = place
                claim.on_place(place)
        self._changed.notify_all()
        if any(not task.claim.spare and self._may_start(task) for task in self._waiting):
            for claim in {task.claim for task in self._running.values()}:
                if claim.spare and not claim.cancelled:
                    self.cancel(claim)

    def _may_start(self, candidate: _Task) -> bool:
        claim, most = candidate.claim, max(1, len(self.workers) - 1)
        if candidate.limits:
            limited = sum(task.limits is not None for task in self._running.values())
            return limited < min(most, MAX_LIMITED)
        if claim.spare:
            return len(self._running) < most and all(task.claim.spare for task in self._waiting)
        if claim.gives_way and any(task.claim.gives_way for task in self._running.values()):
            tasks = [*self._waiting, *self._running.values()]
            if not all(task.claim.long or task.claim.spare for task in tasks):
                return False
        return not claim.long or sum(task.claim.long for task in self._running.values()) < most

    def _work(self, worker: Worker) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: worker in self._running or self._closed)
                if worker not in self._running:
                    break
            self._run(worker, self._running[worker])
        worker.close()

    def _run(self, worker: Worker, task: _Task) -> None:
        began = time.monotonic()
        try:
            if task.limits:
                value = task.limits.call(worker, task.function)
            else:
                value = worker.call(task.function, task.on_progress)
            finish = partial(task.future.set_result, value)
        except Exception as error:
            finish = partial(task.future.set_exception, error)
        with self._changed:
            del self._running[worker]
            task.claim.used += time.monotonic() - began
            if task.claim.used > TURN_SECONDS or task.claim.gives_way:
                task.claim.ticket, task.claim.used = next(self.tickets), 0.0
            self._dispatch()
        finish()
