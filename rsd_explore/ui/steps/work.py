"""Work that follows a run unasked: the heuristic at every iteration, and the next step ahead."""

from collections.abc import Hashable
from typing import Any

from rsd_explore.algorithm1.records import Iteration
from rsd_explore.ui.session.jobs import Work
from rsd_explore.ui.session.run import Heuristic, solve_heuristic
from rsd_explore.ui.session.session import in_worker
from rsd_explore.ui.session.stepping import Stepper, content_key
from rsd_explore.ui.session.workspace import Controller, Workspace


class Follower(Controller):
    """Keeps the heuristics of the run on screen complete, and the next step in the cache."""

    def __init__(self, space: Workspace, stepper: Stepper) -> None:
        super().__init__(space)
        self.stepper = stepper
        self._found: dict[tuple[Iteration, int | None], Heuristic] = {}
        self._solving: object = None
        self._ahead: Hashable = None

    @property
    def heuristics(self) -> list[Heuristic | None]:
        """For each iteration, the heuristic at the chosen r_heur, if it is solved."""
        return [self._found.get(key) for key in self._wanted]

    @property
    def _wanted(self) -> list[tuple[Iteration, int | None]]:
        state = self.stepper.state
        return [(item, self._rank) for item in state.history] if state else []

    @property
    def _rank(self) -> int | None:
        return self.controls.heuristic_rank or None

    def clear(self) -> None:
        """Forget everything."""
        self.session.cancel("heuristic", "ahead")
        self._found, self._solving, self._ahead = {}, None, None

    def keep_up(self) -> None:
        """Start what is missing, nearest to the cursor first.

        A lesson's step that keeps the cursor on one iteration needs the heuristic only there.
        """
        if (shown := self.stepper.iteration) is None:
            return
        wanted = self._wanted
        self._found = {key: self._found[key] for key in wanted if key in self._found}
        if not self.space.cursor_moves:
            wanted = [] if self.stepper.busy else [(shown, self._rank)]
        missing = [key for key in wanted if key not in self._found]
        if missing and self._solving not in missing:
            self._solve(*min(missing, key=lambda key: abs(key[0].index - self.controls.cursor)))
        job = self.stepper.next_job()
        if job and job[0] != self._ahead:
            self._ahead = job[0]
            self._spare(job, then=self._heuristic_ahead)

    def _solve(self, iteration: Iteration, rank: int | None) -> None:
        def keep(found: Heuristic) -> None:
            self._found[iteration, rank], self._solving = found, None

        self._solving = (iteration, rank)
        self.session.run(
            "heuristic",
            *heuristic_job(self.space, iteration, rank),
            result=keep,
            error=lambda error: keep(Heuristic(iteration.index, rank or 0, None, str(error))),
        )

    def _heuristic_ahead(self, outcome: Iteration | str) -> None:
        if isinstance(outcome, Iteration):
            self._spare(heuristic_job(self.space, outcome, self._rank))

    def _spare(self, job: tuple[Hashable, Work], then: Any = lambda _: None) -> None:
        # A failure is not reported: the visitor meets it on asking for the step.
        self.session.run("ahead", *job, result=then, error=lambda _: None, spare=True)


def heuristic_job(
    space: Workspace, iteration: Iteration, rank: int | None
) -> tuple[Hashable, Work]:
    """The key and the work of the paper's heuristic on an iteration's L̂."""
    key = ("heuristic", space.fingerprint, content_key(iteration), rank)
    return key, in_worker(solve_heuristic, space.problem, iteration, rank)
