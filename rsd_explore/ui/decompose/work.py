"""Decomposing for one visitor: the search at one rank, the frontier, and why an entry is there."""

from collections.abc import Callable, Hashable, Set
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rsd_explore.sparsest.decompose import decompose, default_max_rank, frontier
from rsd_explore.sparsest.explain import explain_entry
from rsd_explore.sparsest.notes import notes_for
from rsd_explore.sparsest.proofs.records import Explanation
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.decompose.drawing import EXACTLY_ZERO, UNEXPLAINED, Splits
from rsd_explore.ui.session.jobs import Work, digest
from rsd_explore.ui.session.run import Heuristic
from rsd_explore.ui.session.searching import Searcher
from rsd_explore.ui.session.session import in_worker, streamed
from rsd_explore.ui.session.stepping import Stepper
from rsd_explore.ui.session.workspace import Workspace
from rsd_explore.ui.steps.work import heuristic_job

# The frontier reaches at least this far past the chosen rank.
RANKS_BEYOND = 2


class Decomposer(Searcher):
    """The splits of the matrix on screen. `result` is the Decomposition at the chosen rank."""

    lane = "split"
    kept = ("result", "frontier", "frontier_due")

    def __init__(self, space: Workspace, stepper: Stepper) -> None:
        super().__init__(space)
        self.stepper = stepper
        self.frontier: tuple[Decomposition, ...] = ()
        # Whether the search along the frontier waits for a screen that shows the frontier.
        self.frontier_due = False
        # The paper's heuristic at the rank on screen.
        self.comparison: Heuristic | None = None
        # Why an entry of S is there, or a sentence on why that is not known.
        self.explanation: Explanation | str | None = None
        self._compared: object = None
        self._explained: Decomposition | None = None

    @property
    def splits(self) -> Splits:
        """All that there is to draw."""
        space, frontier = self.space, (self.points, self.best, self.controls.gamma)
        return Splits(space.problem, self.shown, space.source.instance, *frontier, self.comparison)

    @property
    def ready(self) -> bool:
        """A search that starts from Algorithm 1's L̂ waits for the steps to end."""
        return not (self.controls.start == "iteration" and self.stepper.busy)

    @property
    def points(self) -> tuple[Decomposition, ...]:
        """The frontier, with the longer search at the chosen rank in its place if it did better."""
        found = {point.max_rank: point for point in self.frontier}
        if mine := self.result:
            theirs = found.get(mine.max_rank, mine)
            found[mine.max_rank] = min(
                mine, theirs, key=lambda point: (point.nonzeros, -point.nonzeros_lower_bound)
            )
        points = [found[rank] for rank in sorted(found)]
        for k, point in enumerate(points[1:], 1):
            # A split of lower rank is a split under this limit too.
            if points[k - 1].nonzeros < point.nonzeros:
                points[k] = _served_by(points[k - 1], point)
        # Until its search ends, a rank that only repeats the split below it has no result yet.
        return tuple(
            point
            for k, point in enumerate(points)
            if point.stop_reason not in ("running", "stopped")
            or (mine and point.max_rank == mine.max_rank)
            or (k and point.nonzeros < points[k - 1].nonzeros)
        )

    @property
    def shown(self) -> Decomposition | None:
        """The decomposition on screen."""
        rank = (
            self.controls.split_rank if self.controls.shown_rank < 0 else self.controls.shown_rank
        )
        return next((point for point in self.points if point.max_rank == rank), self.result)

    @property
    def best(self) -> Decomposition | None:
        """The point with the least γ‖S‖₀ + rank(L), once the frontier is traced."""
        if self.lane in self.session.lanes or not self.frontier:
            return None
        gamma = self.controls.gamma
        return min(self.points, key=lambda point: gamma * point.nonzeros + point.rank, default=None)

    def adjust(self, changed: Set[str]) -> None:
        """Forget the results that other settings gave, or show the best one for a new γ."""
        if "tolerance" in changed:
            self.clear()
        elif changed & {"split_rank", "start"}:
            self._forget_result()
        elif "gamma" in changed and self.best:
            self.space.preset(shown_rank=self.best.max_rank)

    def clear(self) -> None:
        """Forget every result."""
        self._forget_result()
        self.frontier = ()

    def keep_up(self) -> None:
        """Start what the Decompose view lacks: the search, and the paper's heuristic beside it."""
        super().keep_up()
        self._trace_frontier()
        shown, iteration = self.shown, self.stepper.iteration
        if self._explained and not (shown and np.array_equal(shown.S, self._explained.S)):
            self.forget_explanation()
        if shown and iteration and self._compared != (iteration, shown.max_rank):
            self._compared = (iteration, shown.max_rank)
            failed = partial(Heuristic, iteration.index, shown.max_rank, None)
            self.session.run(
                "compare",
                *heuristic_job(self.space, iteration, shown.max_rank),
                result=partial(setattr, self, "comparison"),
                error=lambda error: setattr(self, "comparison", failed(str(error))),
            )

    def search(self) -> None:
        """Search at the chosen rank, then along the frontier."""
        start = self.controls.start
        if start == "iteration":
            start = self.stepper.iteration.L if self.stepper.iteration else "spectral"
        self.frontier_due = False

        def found(result: Decomposition) -> None:
            self.show(result)
            self.frontier_due = True
            self._trace_frontier()

        job = self._job(decompose, rank=self.controls.split_rank, start=start)
        self._start(*job, result=found, progress=self.show)

    def explain(self, i: int, j: int) -> None:
        """Find a submatrix of R that forces a nonzero at or near entry (i, j)."""
        shown = self.shown
        self.forget_explanation()
        if shown is None:
            return
        self._explained = shown
        if shown.S[i, j] == 0:
            self.explanation = EXACTLY_ZERO
            return
        split = digest(shown.S, shown.max_rank, shown.tolerance)
        self.session.run(
            "explain",
            ("explain", self.space.fingerprint, split, i, j),
            in_worker(explain_entry, self.space.problem, shown, i, j),
            result=lambda found: setattr(self, "explanation", found or UNEXPLAINED),
            error=self.space.warn,
        )

    def forget_explanation(self) -> None:
        """Drop the explanation, which belongs to one split."""
        self.session.cancel("explain")
        self.explanation = self._explained = None

    def _forget_result(self) -> None:
        super().clear()
        self.session.cancel("compare")
        self.forget_explanation()
        self.space.preset(shown_rank=-1)
        self.comparison, self._compared, self.frontier_due = None, None, False

    def _mark_stopped(self) -> None:
        self.result = self.result and _stopped(self.result)
        self.frontier = tuple(map(_stopped, self.frontier))

    def _trace_frontier(self) -> None:
        if self.frontier_due and self.space.shows("frontier"):
            self.frontier_due, problem = False, self.space.problem
            top = max(default_max_rank(problem), self.controls.split_rank + RANKS_BEYOND)
            keep = partial(setattr, self, "frontier")
            job = self._job(frontier, max_rank=min(top, problem.n))
            self._start(*job, result=keep, progress=keep)

    def _job(self, solver: Callable[..., Any], **options: Any) -> tuple[Hashable, Work]:
        # Measured: about this many seconds pass between two checks of the search.
        limit = self._limit(self.controls.time_limit, 0.0004 * (1 + self.space.problem.n / 50))
        options |= {"tolerance": self.controls.tolerance, "time_limit": limit}
        key = (solver.__name__, self.space.fingerprint, digest(*options.values()))
        return key, streamed(solver, self.space.problem, **options)


def _stopped(point: Decomposition) -> Decomposition:
    return replace(point, stop_reason="stopped") if point.stop_reason == "running" else point


def _served_by(better: Decomposition, point: Decomposition) -> Decomposition:
    """The split of `better`, with the rank limit and the bound of `point`."""
    names = ("S", "L", "U", "E", "rank", "nonzeros", "notes", "suggested_tolerance")
    optimal = point.nonzeros_lower_bound >= better.nonzeros
    if optimal and point.problem:
        # The notes of the lower rank may say that a sparser split could have been missed.
        better = replace(
            better, notes=notes_for(point.problem, better, better.suggested_tolerance, True)
        )
    return replace(
        point,
        **{name: getattr(better, name) for name in names},
        optimal=optimal,
        stop_reason="optimal" if optimal else point.stop_reason,
        trace=(*point.trace, (point.seconds, better.nonzeros, point.nonzeros_lower_bound)),
    )
