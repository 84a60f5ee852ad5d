"""Decomposing for one visitor: the search at one rank, the frontier, and why an entry is there."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import param

from rsd_explore.plots.page.run import Heuristic
from rsd_explore.plots.page.split import EXACTLY_ZERO, UNEXPLAINED
from rsd_explore.sparsest.decompose import DEFAULT_MAX_RANK, decompose, frontier
from rsd_explore.sparsest.explain import explain_entry
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.state.following import heuristic_job
from rsd_explore.ui.state.jobs import digest
from rsd_explore.ui.state.session import in_worker
from rsd_explore.ui.state.stepping import Stepper
from rsd_explore.ui.state.workspace import Workspace

# The frontier reaches at least this far past the chosen rank.
RANKS_BEYOND = 2


class Decomposer(param.Parameterized):
    """The decompositions of the matrix on screen."""

    result = param.Parameter(None, doc="The Decomposition at the chosen rank.")
    frontier = param.Parameter((), doc="A Decomposition for each rank limit.")
    comparison = param.Parameter(None, doc="The paper's Heuristic at the rank on screen.")
    explanation = param.Parameter(None, doc="An Explanation, or a sentence on why there is none.")
    asked = param.Boolean(False, doc="Whether a search was started for the current settings.")

    def __init__(self, space: Workspace, stepper: Stepper) -> None:
        super().__init__()
        self.space, self.session, self.stepper = space, space.session, stepper
        self._compared: object = None
        self._explained: Decomposition | None = None
        space.on_edit(self.clear, "tolerance")
        space.on_edit(self._forget_result, "split_rank", "start")
        space.on_edit(self._show_best, "gamma")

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
        if "split" in self.session.lanes or not self.frontier:
            return None
        gamma = self.space.gamma
        return min(self.points, key=lambda point: gamma * point.nonzeros + point.rank, default=None)

    def clear(self) -> None:
        """Forget every result."""
        self._forget_result()
        self.frontier = ()

    def keep_up(self) -> None:
        """Start what the Decompose view lacks: the search, and the paper's heuristic beside it."""
        if not self.asked and not (self.space.start == "iteration" and self.stepper.busy):
            self.search()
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
        n = space.problem.n
        last = min(max(space.split_rank + RANKS_BEYOND, min(n // 2, DEFAULT_MAX_RANK)), n)
        self.asked = True

        def found(result: Decomposition) -> None:
            self.result = result
            self._stream("frontier", frontier, self._keep_frontier, max_rank=last, **options)

        self._stream("result", decompose, found, rank=space.split_rank, start=start, **options)

    def stop(self) -> None:
        """End the search, keeping the best so far."""

        def stopped(point: Decomposition) -> Decomposition:
            running = point.stop_reason == "running"
            return replace(point, stop_reason="stopped") if running else point

        self.session.cancel("split")
        self.param.update(
            result=self.result and stopped(self.result), frontier=tuple(map(stopped, self.frontier))
        )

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
        self.session.run(
            "explain",
            (
                "explain",
                self.space.fingerprint,
                digest(shown.S),
                shown.max_rank,
                shown.tolerance,
                i,
                j,
            ),
            in_worker(explain_entry, self.space.problem, shown, i, j),
            result=lambda found: self.param.update(explanation=found or UNEXPLAINED),
            error=self.space.warn,
        )

    def forget_explanation(self) -> None:
        """Drop the explanation, which belongs to one split."""
        self.session.cancel("explain")
        self.explanation = self._explained = None

    def _forget_result(self) -> None:
        self.stop()
        self.session.cancel("compare")
        self.forget_explanation()
        self.space.shown_rank, self._compared = -1, None
        self.param.update(result=None, comparison=None, asked=False)

    def _keep_frontier(self, points: tuple[Decomposition, ...]) -> None:
        self.frontier = points

    def _show_best(self) -> None:
        if self.best:
            self.space.shown_rank = self.best.max_rank

    def _stream(self, name: str, function: Any, then: Any, **options: Any) -> None:
        call = partial(function, self.space.problem, **options)
        self.session.run(
            "split",
            (name, self.space.fingerprint, digest(*options.values())),
            lambda claim, report: claim.stream(call, report),
            result=then,
            progress=partial(setattr, self, name),
            error=self._fail,
            long=True,
        )

    def _fail(self, error: Exception) -> None:
        self.stop()
        self.space.warn(error)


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
