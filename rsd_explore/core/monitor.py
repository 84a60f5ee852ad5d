"""The time limit and the caller's wish to stop."""

import time
from collections.abc import Callable


class OutOfBudget(Exception):  # noqa: N818
    """Unwinds the search; the message is the stop reason."""


class Budget:
    """A stopwatch that starts when it is made."""

    def __init__(self, time_limit: float, should_stop: Callable[[], bool] | None) -> None:
        self._began = time.perf_counter()
        self._time_limit, self._should_stop = time_limit, should_stop

    @property
    def elapsed(self) -> float:
        """Seconds so far."""
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        """Seconds left."""
        return max(self._time_limit - self.elapsed, 0.0)

    def check(self) -> None:
        """Raise OutOfBudget if the search must end now."""
        if self._should_stop is not None and self._should_stop():
            raise OutOfBudget("stopped")
        if not self.remaining:
            raise OutOfBudget("time limit")
