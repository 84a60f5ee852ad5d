"""What the results of all solvers share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rsd_explore.core.display import Displayed
from rsd_explore.core.monitor import INTERRUPTED, STOPPED, TIME_LIMIT, WORK_LIMIT

FINISHED, STALLED, NODE_LIMIT, RUNNING = "finished", "stalled", "node limit", "running"
STATUSES = (FINISHED, STALLED, TIME_LIMIT, WORK_LIMIT, NODE_LIMIT, STOPPED, INTERRUPTED, RUNNING)
# Algorithm 1 gives its reasons as sentences. Saved runs hold this one, so its start must stay.
EXACT_RELAXATION = "The relaxation is exact"
_OTHER_WORDS_FOR_FINISHED = ("optimal", "cannot win", "gap reached", EXACT_RELAXATION)


class Result(Displayed):
    """What every solver returns: `problem`, `labels`, `status`, `stop_reason`, `seconds`, `notes`.

    `stop_reason` is in the solver's own words, and `status` is the same for all solvers.
    """

    if TYPE_CHECKING:
        # Each result has these as fields or as properties.
        @property
        def stop_reason(self) -> str | None: ...
        @property
        def seconds(self) -> float: ...
        @property
        def notes(self) -> tuple[str, ...]: ...

    @property
    def status(self) -> str:
        """Why the solver ended, in words that mean the same for every solver.

        "finished": it did all that was asked. "stalled": it fell short, and more time would not
        help. "time limit", "node limit", "stopped" (by `should_stop`) and "interrupted" (by
        Ctrl-C): it was ended early. "running": this is a report of progress.
        """
        reason = self.stop_reason
        if reason is None or reason.startswith(_OTHER_WORDS_FOR_FINISHED):
            return FINISHED
        return reason if reason in STATUSES else STALLED

    def _ending(self) -> dict[str, str]:
        return {"Status": f"{self.status}, after {self.seconds:.2f} s"}

    def _paragraphs(self) -> Sequence[str]:
        return self.notes
