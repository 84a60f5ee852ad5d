"""Decomposing for one visitor: the search at one rank, the frontier, and why an entry is there."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import param

from rsd_explore.sparsest.decompose import DEFAULT_MAX_RANK, decompose, frontier
from rsd_explore.sparsest.explain import explain_entry
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.jobs import digest
from rsd_explore.ui.session import in_worker

if TYPE_CHECKING:
    from rsd_explore.ui.store import Store

# The frontier reaches at least this far past the chosen rank.
RANKS_BEYOND = 2


class Decomposer(param.Parameterized):
    """The decompositions of the matrix on screen."""

    result = param.Parameter(None, doc="The Decomposition at the chosen rank.")
    frontier = param.Parameter((), doc="A Decomposition for each rank limit.")
    comparison = param.Parameter(None, doc="The paper's Heuristic at the rank on screen.")
    explanation = param.Parameter(None, doc="An Explanation, or a sentence on why there is none.")
    asked = param.Boolean(False, doc="Whether a search was started for the current settings.")

    def __init__(self, store: "Store") -> None:
        super().__init__()
        self.store, self.session = store, store.session
        store.on_edit(self.clear, "tolerance")
        store.on_edit(self._forget_result, "split_rank", "start")
        store.on_edit(self._show_best, "gamma")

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
        return tuple(points)

    @property
    def shown(self) -> Decomposition | None:
        """The decomposition on screen."""
        rank = self.store.split_rank if self.store.shown_rank < 0 else self.store.shown_rank
        return next((point for point in self.points if point.max_rank == rank), self.result)

    @property
    def best(self) -> Decomposition | None:
        """The point with the least γ‖S‖₀ + rank(L)."""
        gamma = self.store.gamma
        return min(self.points, key=lambda point: gamma * point.nonzeros + point.rank, default=None)

    def clear(self) -> None:
        """Forget every result."""
        self._forget_result()
        self.frontier = ()

    def search(self) -> None:
        """Search at the chosen rank, then along the frontier."""
        store = self.store
        start = store.start
        if start == "iteration":
            start = store.iteration.L if store.iteration else "spectral"
        options = {"tolerance": store.tolerance, "time_limit": store.time_limit}
        n = store.problem.n
        last = min(max(store.split_rank + RANKS_BEYOND, min(n // 2, DEFAULT_MAX_RANK)), n)
        self.asked = True

        def found(result: Decomposition) -> None:
            self.result = result
            self._stream("frontier", frontier, self._keep_frontier, max_rank=last, **options)

        self._stream("result", decompose, found, rank=store.split_rank, start=start, **options)

    def stop(self) -> None:
        """End the search, keeping the best so far."""

        def stopped(point: Decomposition) -> Decomposition:
            running = point.stop_reason == "running"
            return replace(point, stop_reason="stopped") if running else point

        self.session.cancel("split")
        self.param.update(
            result=self.result and stopped(self.result), frontier=tuple(map(stopped, self.frontier))
        )

    def compare(self) -> None:
        """Solve the paper's heuristic at the rank on screen."""
        if self.shown and self.store.iteration:
            self.store.stepper.solve_heuristic(
                "compare", self.shown.max_rank, lambda found: self.param.update(comparison=found)
            )

    def explain(self, i: int, j: int) -> None:
        """Find a submatrix of R that forces a nonzero at or near entry (i, j)."""
        shown = self.shown
        self.forget_explanation()
        if shown is None:
            return
        if shown.S[i, j] == 0:
            self.explanation = "That entry of S is exactly 0. Tap a coloured one."
            return
        none = "No small submatrix of R was found that forces a nonzero near this entry."
        self.session.run(
            "explain",
            (
                "explain",
                self.store.fingerprint,
                digest(shown.S),
                shown.max_rank,
                shown.tolerance,
                i,
                j,
            ),
            in_worker(explain_entry, self.store.problem, shown, i, j),
            result=lambda found: self.param.update(explanation=found or none),
            error=self.store.warn,
        )

    def forget_explanation(self) -> None:
        """Drop the explanation, which belongs to one split."""
        self.session.cancel("explain")
        self.explanation = None

    def _forget_result(self) -> None:
        self.stop()
        self.session.cancel("compare")
        self.forget_explanation()
        self.store.shown_rank = -1
        self.param.update(result=None, comparison=None, asked=False)

    def _keep_frontier(self, points: tuple[Decomposition, ...]) -> None:
        self.frontier = points

    def _show_best(self) -> None:
        if self.best:
            self.store.shown_rank = self.best.max_rank

    def _stream(self, name: str, function: Any, then: Any, **options: Any) -> None:
        call = partial(function, self.store.problem, **options)
        self.session.run(
            "split",
            (name, self.store.fingerprint, digest(*options.values())),
            lambda claim, report: claim.stream(call, report),
            result=then,
            progress=partial(setattr, self, name),
            error=self._fail,
            long=True,
        )

    def _fail(self, error: Exception) -> None:
        self.stop()
        self.store.warn(error)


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
