"""Where a study's tasks run: on local processes or on a Dask cluster, behind one interface."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from rsd_explore.core.checks import whole_number
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.parallel.cluster import Cluster
from rsd_explore.parallel.processes import Processes
from rsd_explore.parallel.threads import usable_cores

MAX_WORKERS = 256
ATTEMPTS = 3
POLL_SECONDS = 0.1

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
    tasks: Mapping[Key, Callable[[], Result]],
    executor: Executor | None,
    workers: int | None,
    should_stop: Callable[[], object] | None = None,
) -> Generator[tuple[Key, Result | SolverError], None, None]:
    """Start the tasks in order and yield each one's result as it ends. Closing cancels the rest.

    A task should return its own failures, because one that raises is taken for a lost worker and
    tried again. After ATTEMPTS tries its result is a SolverError.
    """
    if executor is not None and workers is not None:
        raise InputError("Give an executor or a number of workers, not both.")
    pending: dict[Future[Result], Key] = {}
    attempts: Counter[Key] = Counter()
    waiting = list(tasks)
    with ExitStack() as stack:
        pool = executor or stack.enter_context(open_executor(workers))
        stack.callback(lambda: [future.cancel() for future in pending])
        while waiting or pending:
            stopping = should_stop is not None and should_stop()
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
                wait(pending, POLL_SECONDS, FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
                key = pending.pop(future)
                lost = CancelledError("cancelled") if future.cancelled() else future.exception()
                if lost is None:
                    yield key, future.result()
                elif attempts[key] < ATTEMPTS:
                    waiting.append(key)
                else:
                    yield key, SolverError(f"The task failed {ATTEMPTS} times: {lost}")
            if stopping:
                return
