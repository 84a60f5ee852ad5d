"""Choosing an executor, and collecting the results of tasks on any."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import closing, contextmanager, nullcontext, suppress
from typing import Generic, TypeVar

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
    """Start worker processes, or connect to a Dask cluster, for the length of a `with` block.

    Pass the executor to calls that take one, such as `step` and `sweep`. They then share the same
    workers, and do not each start their own. Leaving the block cancels all unfinished work. A
    cluster itself is left running.

    Parameters
    ----------
    workers : int, optional
        The number of local processes, from 1 to 256. The default is one for each core. Each starts
        when it is first needed, and your script needs no `__main__` guard.
    scheduler : str, optional
        The address of a Dask scheduler, such as `"tcp://host:8786"`, in place of `workers`. This
        needs the extra `dask`.

    Returns
    -------
    context manager
        It gives a `concurrent.futures.Executor`.

    Raises
    ------
    InputError
        If both arguments are given, or the scheduler does not answer.

    Examples
    --------
    >>> with rsd.open_executor(workers=1) as executor:
    ...     state = rsd.start(rsd.generate(4, 1, seed=0).R, executor=executor)
    ...     state = rsd.step(state, executor=executor)
    >>> len(state.history)
    2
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


class Tasks(Generic[Key, Result]):
    """Tasks under way, each with a key. Iterating gives each key and future as its task ends.

    Tasks may be added during the iteration. Once the monitor is over, no more start, and the
    iteration gives those that have ended and then raises Stopped.
    """

    def __init__(self, executor: Executor, monitor: Monitor) -> None:
        if not hasattr(executor, "submit"):
            raise InputError(
                "executor must be a concurrent.futures.Executor, such as the one from "
                f"open_executor, not a {type(executor).__name__}."
            )
        self._executor, self._monitor = executor, monitor
        self.pending: dict[Future[Result], Key] = {}

    def add(self, key: Key, task: Callable[[], Result]) -> None:
        """Submit a task. If the executor is broken, the task's future holds the error."""
        future: Future[Result] = Future()  # It stands in for a task that is not submitted.
        try:
            if not self._monitor.over():
                future = self._executor.submit(task)
        except CancelledError:
            raise
        except Exception as error:
            future.set_exception(error)
        self.pending[future] = key

    def __iter__(self) -> Iterator[tuple[Key, Future[Result]]]:
        while self.pending:
            stopping = self._monitor.over()
            # The timeout also lets Ctrl-C through on Windows, and catches a future that was
            # cancelled in the queue, which `wait` never reports.
            wait(self.pending, 0 if stopping else POLL_SECONDS, FIRST_COMPLETED)
            for future in [future for future in self.pending if future.done()]:
                yield self.pending.pop(future), future
            if stopping:
                self._monitor.check()

    def close(self) -> None:
        """Cancel the tasks that have not begun."""
        for future in self.pending:
            future.cancel()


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
    with closing(Tasks[Key, Result](executor, monitor)) as running:
        for key, task in tasks.items():
            running.add(key, task)
        for key, future in running:
            yield key, future.result()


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
    tasks = dict(tasks)
    failures: Counter[Key] = Counter()
    with (
        open_executor(workers) if executor is None else nullcontext(executor) as pool,
        closing(Tasks[Key, Result](pool, monitor)) as running,
        monitor.watching(),
        suppress(CancelledError),
    ):
        for key, task in tasks.items():
            running.add(key, task)
        for key, future in running:
            error = CancelledError("cancelled") if future.cancelled() else future.exception()
            if error is None:
                yield key, future.result()
                if following := then(key):
                    tasks[key], failures[key] = following, 0
                    running.add(key, following)
                continue
            failures[key] += 1
            if failures[key] < ATTEMPTS:
                running.add(key, tasks[key])
            else:
                yield key, SolverError(f"The task failed {ATTEMPTS} times: {error}")
