"""Choosing an executor, and collecting the results of tasks on any."""

from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from rsd_explore.core.checks import whole_number
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.monitor import POLL_SECONDS, Monitor
from rsd_explore.parallel.cluster import Cluster
from rsd_explore.parallel.processes import Processes
from rsd_explore.parallel.threads import usable_cores

MAX_WORKERS = 256
ATTEMPTS = 3

Key = TypeVar("Key")
Result = TypeVar("Result")


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """An executor on `workers` local processes (default: one a core), or on a Dask `scheduler`.

    Leaving the block cancels whatever is unfinished. The cluster itself is left running.
    """
    executor: Executor
    if scheduler is None:
        count = min(usable_cores(), MAX_WORKERS) if workers is None else workers
        executor = Processes(whole_number("The number of workers", count, 1, MAX_WORKERS))
    elif workers is None:
        executor = Cluster(scheduler)
    else:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def completed(
    tasks: Mapping[Key, Callable[[], Result]], executor: Executor | None, monitor: Monitor
) -> Generator[tuple[Key, Result], None, None]:
    """Start the tasks in order, and yield each one's key and result as it ends.

    Without an executor they run here. A task's error, the monitor's Stopped and closing the
    generator all cancel the rest.
    """
    if executor is None:
        for key, task in tasks.items():
            monitor.check()
            yield key, task()
        return
    pending: dict[Future[Result], Key] = {}
    try:
        for key, task in tasks.items():
            pending[executor.submit(task)] = key
        while pending:
            monitor.check()
            for future in _finished(pending, POLL_SECONDS):
                yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()


def _finished(pending: Collection[Future[Result]], seconds: float) -> list[Future[Result]]:
    # The timeout also lets Ctrl-C through on Windows, and catches a future that was cancelled in
    # the queue, which `wait` never reports.
    wait(pending, seconds, FIRST_COMPLETED)
    return [future for future in pending if future.done()]


def completed_with_retries(
    tasks: Mapping[Key, Callable[[], Result]],
    executor: Executor | None,
    workers: int | None,
    monitor: Monitor,
    then: Callable[[Key], Callable[[], Result] | None] = lambda _: None,
) -> Generator[tuple[Key, Result | SolverError], None, None]:
    """Like `completed`, on `workers` processes if there is no executor, and ending quietly.

    A task should return its own failures, because one that raises is taken for a lost worker and
    tried again. After ATTEMPTS tries its result is a SolverError. Once a result has been taken,
    `then` may give that key a further task, which joins the back of the queue.
    """
    if executor is not None and workers is not None:
        raise InputError("Give an executor or a number of workers, not both.")
    pending: dict[Future[Result], Key] = {}
    attempts: Counter[Key] = Counter()
    tasks, waiting = dict(tasks), list(tasks)
    with ExitStack() as stack:
        pool = executor or stack.enter_context(open_executor(workers))
        stack.callback(lambda: [future.cancel() for future in pending])
        while waiting or pending:
            stopping = monitor.over()
            if not stopping:
                while waiting:
                    key = waiting.pop(0)
                    attempts[key] += 1
                    try:
                        pending[pool.submit(tasks[key])] = key
                    except CancelledError:
                        return
                    except Exception as error:
                        yield key, SolverError(f"The task could not be started: {error}")
            for future in _finished(pending, 0 if stopping else POLL_SECONDS):
                key = pending.pop(future)
                lost = CancelledError("cancelled") if future.cancelled() else future.exception()
                if lost is None:
                    yield key, future.result()
                    if following := then(key):
                        tasks[key], attempts[key] = following, 0
                        waiting.append(key)
                elif attempts[key] < ATTEMPTS:
                    waiting.append(key)
                else:
                    yield key, SolverError(f"The task failed {ATTEMPTS} times: {lost}")
            if stopping:
                return
