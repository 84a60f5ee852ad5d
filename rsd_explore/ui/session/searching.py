"""What the long searches behind the views have in common: starting, stopping and failing."""

from collections.abc import Hashable
from typing import Any, ClassVar

from rsd_explore.core.monitor import WorkLimit
from rsd_explore.ui.session.jobs import Report, Work
from rsd_explore.ui.session.workspace import Controller, Workspace


class Searcher(Controller):
    """One visitor's search, which starts when its view is shown and reports its best so far.

    A subclass names its `lane`, and defines `search` and `_mark_stopped`.
    """

    lane: ClassVar[str]
    kept: ClassVar[tuple[str, ...]] = ("result",)

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self.result: Any = None
        # Whether a search was started for the current settings.
        self.asked = False

    @property
    def place(self) -> int | None:
        """The search's place in the queue, 0 while it runs, and None if there is no search."""
        return self.session.lanes.get(self.lane)

    @property
    def ready(self) -> bool:
        """Whether all that the search needs is known."""
        return True

    def search(self) -> None:
        """Start the search with the current settings, by calling `_start`."""
        raise NotImplementedError

    def keep_up(self) -> None:
        """Start the search, if the view lacks it."""
        if self.ready and not self.asked:
            self.search()

    def stop(self) -> None:
        """End the search, keeping the best so far on screen."""
        self.session.cancel(self.lane)
        self._mark_stopped()

    def clear(self) -> None:
        """End the search and forget its result."""
        self.restore(None)

    def resume(self) -> None:
        """Show the result, as stopped if its search was still running."""
        self.stop()
        self.asked = self.result is not None

    def restore(self, result: Any) -> None:
        """End the search, and show a result that was found earlier in its place."""
        self.stop()
        self.show(result)
        self.asked = result is not None

    def show(self, result: Any) -> None:
        """Put a result on screen."""
        self.result = result

    def _mark_stopped(self) -> None:
        """Make what is on screen say that it was stopped, if it says that it is running."""
        raise NotImplementedError

    def _limit(self, seconds: float, per_check: float) -> float | WorkLimit:
        """A lesson quotes its results, so its limit must not depend on the machine."""
        return seconds if self.controls.lesson == "none" else WorkLimit(seconds, per_check)

    def _start(self, key: Hashable, work: Work, result: Report, progress: Report) -> None:
        self.asked = True
        self.session.run(
            self.lane, key, work, result=result, progress=progress, error=self._fail, long=True
        )

    def _fail(self, error: Exception) -> None:
        self.stop()
        self.space.warn(error)
