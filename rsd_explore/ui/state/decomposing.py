"""Decomposing for one visitor: the search at one rank, the frontier, and why an entry is there."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import param

from rsd_explore.plots.page.run import Heuristic
from rsd_explore.plots.page.split import EXACTLY_ZERO, UNEXPLAINED
from rsd_explore.sparsest.decompose import decompose, default_max_rank, frontier
from rsd_explore.sparsest.explain import explain_entry
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.state.following import heuristic_job
from rsd_explore.ui.state.jobs import Work, digest
from rsd_explore.ui.state.searching import Searcher
from rsd_explore.ui.state.session import in_worker, streamed
from rsd_explore.ui.state.stepping import Stepper
from rsd_explore.ui.state.teaching import Teacher
from rsd_explore.ui.state.workspace import Workspace

# The frontier reaches at least this far past the chosen rank.
RANKS_BEYOND = 2


class Decomposer(Searcher):
    """The splits of the matrix on screen. `result` is the Decomposition at the chosen rank."""

    lane = "split"

    frontier = param.Parameter((), doc="A Decomposition for each rank limit.")
    comparison = param.Parameter(None, doc="The paper's Heuristic at the rank on screen.")
    explanation = param.Parameter(None, doc="An Explanation, or a sentence on why there is none.")

    def __init__(self, space: Workspace, stepper: Stepper, teacher: Teacher) -> None:
        super().__init__(space)
        self.stepper, self.teacher = stepper, teacher
        # The search along the frontier, while it waits for a screen that shows the frontier.
        self._frontier_job: tuple[Hashable, Work] | None = None
        self._compared: object = None
        self._explained: Decomposition | None = None
        space.on_edit(self.clear, "tolerance")
        space.on_edit(self._forget_result, "split_rank", "start")
        space.on_edit(self._show_best, "gamma")

    @property
    def ready(self) -> bool:
        """A search that starts from Algorithm 1's L̂ waits for the steps to end."""
        return not (self.space.start == "iteration" and self.stepper.busy)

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
        rank = self.space.split_rank if self.space.shown_rank < 0 else self.space.shown_rank
        return next((point for point in self.points if point.max_rank == rank), self.result)

    @property
    def best(self) -> Decomposition | None:
        """The point with the least γ‖S‖₀ + rank(L), once the frontier is traced."""
        if self.lane in self.session.lanes or not self.frontier:
            return None
        gamma = self.space.gamma
        return min(self.points, key=lambda point: gamma * point.nonzeros + point.rank, default=None)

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
                error=lambda error: self.param.update(comparison=failed(str(error))),
            )

    def search(self) -> None:
        """Search at the chosen rank, then along the frontier."""
        space = self.space
        start = space.start
        if start == "iteration":
            start = self.stepper.iteration.L if self.stepper.iteration else "spectral"
        options = {"tolerance": space.tolerance, "time_limit": space.time_limit}
        top = max(default_max_rank(space.problem), space.split_rank + RANKS_BEYOND)
        top = min(top, space.problem.n)
        self._frontier_job = None

        def found(result: Decomposition) -> None:
            self.show(result)
            self._frontier_job = self._job(frontier, max_rank=top, **options)
            self._trace_frontier()

        job = self._job(decompose, rank=space.split_rank, start=start, **options)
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
            result=lambda found: self.param.update(explanation=found or UNEXPLAINED),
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
        self.space.shown_rank = -1
        self.comparison = self._compared = self._frontier_job = None

    def _mark_stopped(self) -> None:
        self.result = self.result and _stopped(self.result)
        self.frontier = tuple(map(_stopped, self.frontier))

    def _trace_frontier(self) -> None:
        if self._frontier_job and self.teacher.shows("frontier"):
            keep = partial(setattr, self, "frontier")
            self._start(*self._frontier_job, result=keep, progress=keep)
            self._frontier_job = None

    def _show_best(self) -> None:
        if self.best:
            self.space.shown_rank = self.best.max_rank

    def _job(self, solver: Callable[..., Any], **options: Any) -> tuple[Hashable, Work]:
        key = (solver.__name__, self.space.fingerprint, digest(*options.values()))
        return key, streamed(solver, self.space.problem, **options)


def _stopped(point: Decomposition) -> Decomposition:
    return replace(point, stop_reason="stopped") if point.stop_reason == "running" else point


def _served_by(better: Decomposition, point: Decomposition) -> Decomposition:
    """The split of `better`, with the rank limit and the bound of `point`."""
    names = ("S", "L", "U", "E", "rank", "nonzeros", "notes", "suggested_tolerance")
    optimal = point.nonzeros_lower_bound >= better.nonzeros
    return replace(
        point,
        **{name: getattr(better, name) for name in names},
        optimal=optimal,
        stop_reason="optimal" if optimal else point.stop_reason,
        trace=(*point.trace, (point.seconds, better.nonzeros, point.nonzeros_lower_bound)),
    )
