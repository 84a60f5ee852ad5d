"""Jobs that run at once in the calling thread, for a store that has no visitor and no server."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any

from rsd_explore.parallel.pool import Claim
from rsd_explore.ui.session.jobs import Listener, Work


class LocalJobs:
    """Stands in for `Jobs`. Equal requests are computed once, and a job's error is raised."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def join(self, key: Hashable, work: Work, listener: Listener, **kind: bool) -> None:
        """Have `listener` hear the result of `work`. Spare work is left undone."""
        if kind.get("spare"):
            return
        if key not in self._results:
            self._results[key] = work(_LocalClaim(), lambda _: None)
        listener("result", self._results[key])

    def leave(self, key: Hashable, listener: Listener) -> None:
        """Do nothing, since a job has ended by the time that `join` returns."""


class _LocalClaim(Claim):
    place = 0

    def __init__(self) -> None:
        """There is no pool to queue for."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future

    def stream(self, function: Callable[..., Any], on_progress: Callable[[Any], None]) -> Any:
        return function()
