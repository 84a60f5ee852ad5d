"""How every long computation reports its progress and learns that it must stop.

A public call makes one Monitor from its `time_limit`, `should_stop` and `progress` arguments, and
hands it down. Inner loops call `check`, or `over` where they must finish what they hold.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from rsd_explore.core.checks import real_number
from rsd_explore.core.errors import InputError

TIME_LIMIT, STOPPED, INTERRUPTED = "time limit", "stopped", "interrupted"
WORK_LIMIT = "work limit"
# How often to ask a monitor while waiting for other threads or processes.
POLL_SECONDS = 0.1
_REPORT_SECONDS = 0.25


@dataclass(frozen=True)
class Progress:
    """The `result` so far, and how many parts of a `total` are `done` if the work has parts."""

    seconds: float
    result: Any = None
    done: int = 0
    total: int = 0


@dataclass(frozen=True)
class WorkLimit:
    """A `time_limit` that ends a search at the same point however slow or busy the machine is.

    It is reached when the calls of `check`, at `per_check` seconds each, add up to `seconds`. So
    a loop that waits must call `over`, which counts for nothing. The real clock is only a guard:
    after `guard` seconds it ends the search, with the reason "time limit".
    """

    seconds: float
    per_check: float

    @property
    def guard(self) -> float:
        """Far longer than the work should take."""
        return 120 + 5 * self.seconds


@dataclass
class _Meter:
    """The work done so far, which a monitor shares with its parts."""

    per_check: float
    seconds: float = 0.0


class Stopped(Exception):  # noqa: N818
    """Unwinds a computation to where its monitor is `watching`."""

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor.reason)
        self.monitor = monitor


class Monitor:
    """A stopwatch that starts when it is made. `reason` says why it ended the work, once it has."""

    def __init__(
        self,
        time_limit: float | WorkLimit | None = None,
        should_stop: Callable[[], object] | None = None,
        listener: Callable[[Progress], object] | None = None,
    ) -> None:
        self._began = self._reported = time.perf_counter()
        self._limit = self._guard = math.inf
        self._meter: _Meter | None = None
        self._metered_before = 0.0
        if isinstance(time_limit, WorkLimit):
            self._meter, self._guard = _Meter(time_limit.per_check), time_limit.guard
            time_limit = time_limit.seconds
        infinite = isinstance(time_limit, float) and time_limit == math.inf
        if time_limit is not None and not infinite:
            self._limit = real_number("The time limit", time_limit, 0)
        self._should_stop = _function("should_stop", should_stop)
        self.listener = listener
        self.reason: str | None = None

    @property
    def elapsed(self) -> float:
        """Seconds so far."""
        return time.perf_counter() - self._began

    @property
    def by_work(self) -> bool:
        """Whether the limit is a WorkLimit. Nothing may then be decided by the real clock."""
        return self._meter is not None

    @property
    def spent(self) -> float:
        """The seconds that count towards the limit. A search shares out its time by these."""
        return self._meter.seconds - self._metered_before if self._meter else self.elapsed

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        return max(self._limit - self.spent, 0.0)

    def within(
        self, seconds: float = math.inf, until: Callable[[], bool] = lambda: False
    ) -> "Monitor":
        """A silent monitor for one part of the work.

        It ends after `seconds`, when `until` returns true, or with this one.
        """
        part = Monitor(min(seconds, self.remaining), lambda: self.over() or until())
        if self._meter:
            part._meter, part._metered_before = self._meter, self._meter.seconds
        return part

    def stop(self, reason: str = STOPPED) -> None:
        """End the work at its next check. Any thread may call this."""
        self.reason = self.reason or reason

    def over(self) -> bool:
        """Whether the work must end now. Once true, it stays true."""
        if self.reason is None:
            if self._should_stop is not None and self._should_stop():
                self.stop()
            elif self.elapsed >= self._guard:
                self.stop(TIME_LIMIT)
            elif not self.remaining:
                self.stop(WORK_LIMIT if self.by_work else TIME_LIMIT)
        return self.reason is not None

    def count(self, checks: int) -> None:
        """Count work that takes about as long as there is between so many checks."""
        if self._meter:
            self._meter.seconds += checks * self._meter.per_check

    def check(self) -> None:
        """Raise Stopped if the work must end now."""
        self.count(1)
        if self.over():
            raise Stopped(self)

    @contextmanager
    def watching(self, *, ctrl_c: bool = False) -> Iterator[None]:
        """Leave the block quietly when `check` fails, and with `ctrl_c` on an interrupt too."""
        try:
            yield
        except Stopped as stop:
            if stop.monitor is not self:
                raise
        except KeyboardInterrupt:
            if not ctrl_c:
                raise
            self.stop(INTERRUPTED)

    def due(self) -> bool:
        """Whether someone listens and has not heard anything for a while."""
        return self.listener is not None and time.perf_counter() - self._reported >= _REPORT_SECONDS

    def report(self, result: Any = None, done: int = 0, total: int = 0) -> None:
        """Tell the listener, if there is one."""
        if self.listener is not None:
            self._reported = time.perf_counter()
            self.listener(Progress(self.elapsed, result, done, total))


# A task is a plain function, so that any executor can take it. One that can be stopped finds its
# executor's monitor here.
task_monitor: ContextVar[Monitor | None] = ContextVar("task_monitor", default=None)


def check_task() -> None:
    """Raise Stopped in a task that its executor has given up."""
    if (monitor := task_monitor.get()) is not None:
        monitor.check()


def adapter(
    name: str,
    callback: Callable[..., object] | None,
    arguments: Callable[[Progress], tuple[Any, ...] | None] = lambda progress: (progress.result,),
) -> Callable[[Progress], None] | None:
    """A listener that calls a user's `callback` with `arguments(progress)`, unless that is None."""
    if callback is None:
        return None
    _function(name, callback)

    def listen(progress: Progress) -> None:
        if (given := arguments(progress)) is not None:
            callback(*given)

    return listen


def _function(name: str, callback: Any) -> Callable[[], object] | None:
    if callback is not None and not callable(callback):
        raise InputError(f"{name} must be a function, not a {type(callback).__name__}.")
    return callback
