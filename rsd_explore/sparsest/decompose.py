"""Solve problems (1) and (2): the sparsest split found, with a proven bound beside it."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from numpy.typing import ArrayLike

from rsd_explore.core.checks import real_number, whole_number
from rsd_explore.core.errors import InfeasibleError, InputError, SolverError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import Problem, checked_rank, cones
from rsd_explore.least_norm.hull import WITHOUT_SETS
from rsd_explore.reading.inputs import MatrixLike, as_problem
from rsd_explore.sparsest.local.exact_zeros import find_split
from rsd_explore.sparsest.notes import notes_for, suggested_tolerance
from rsd_explore.sparsest.objective import exact_objective
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.sparsest.scheduler import Scheduler
from rsd_explore.sparsest.standing import RankStatus

DEFAULT_MAX_RANK = 12

Point = tuple[float, float, float]


def decompose(
    R: MatrixLike,
    rank: int | None = None,
    *,
    gamma: float | None = None,
    tolerance: float = 0.0,
    time_limit: float | None = 10.0,
    seed: int = 0,
    start: str | ArrayLike | None = None,
    progress: Callable[[Decomposition], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Decomposition:
    """Split R into a low-rank L and an S with as few nonzeros as possible.

    S and L are both positive semidefinite. The search also proves a lower bound on the number of
    nonzeros, and ends when its split meets that bound. For measured data, use `estimate`.

    Parameters
    ----------
    R : array, DataFrame, Problem, Reading, Instance or path
        The matrix to split. A Problem can add constraint sets.
    rank : int, optional
        The largest rank that L may have. Give either `rank` or `gamma`.
    gamma : float, optional
        The cost γ of one nonzero. The search then chooses the rank too, by minimizing
        γ‖S‖₀ + rank(L).
    tolerance : float
        τ. Each entry of S + L may differ from R by τ√(RᵢᵢRⱼⱼ). With 0, the split is exact.
    time_limit : float or None
        Seconds after which the best split so far is returned. With None there is no limit, and a
        hard problem may run until you press Ctrl-C, which also returns the best split.
    seed : int
        The seed of the search's random choices.
    start : "spectral", "hull" or array, optional
        The first guess at L: from eigenvectors (the default), from the hull bound, or your own.
    progress : callable, optional
        Called with the result so far whenever the split or the bound improves.
    should_stop : callable, optional
        Called often. The search ends when it returns true.

    Returns
    -------
    Decomposition
        The best split found, with its bound.

    Raises
    ------
    InfeasibleError
        If it is proven that no split satisfies the constraint sets.
    SolverError
        If no split was found that satisfies them, although one may exist.

    Examples
    --------
    >>> R = rsd.generate(6, 1, seed=1).R
    >>> result = rsd.decompose(R, 1)
    >>> result.nonzeros, result.optimal
    (10, True)
    """
    monitor = Monitor(time_limit, should_stop, adapter("progress", progress))
    problem = as_problem(R)
    if (rank is None) == (gamma is None):
        raise InputError(
            "Give either a rank or γ (gamma), and not both. With γ, the search chooses the rank."
        )
    if gamma is None:
        ranks = [checked_rank(problem, rank, 0)]
    else:
        gamma = real_number("γ", gamma, 0, 1e100, above=True)
        # Only a remainder lets L have a higher rank than R, and only constraints make that useful.
        ranks = list(range((problem.n if problem.constraints else problem.rank) + 1))
    reporter = _Reporter(_scheduler(problem, ranks, gamma, tolerance, seed, start, monitor))

    def result(reason: str) -> Decomposition:
        return reporter.results(reason)[0] if gamma is None else reporter.best_for_gamma(reason)

    return result(reporter.run(result))


def frontier(
    R: MatrixLike,
    max_rank: int | None = None,
    *,
    rank: int | None = None,
    tolerance: float = 0.0,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: Callable[[tuple[Decomposition, ...]], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> tuple[Decomposition, ...]:
    """Find the sparsest split under each limit on the rank, from 0 to `max_rank`.

    Parameters
    ----------
    R : array, DataFrame, Problem, Reading, Instance or path
        The matrix to split.
    max_rank : int, optional
        The highest limit. The default is half of n, but no more than 12 or the rank of R.
    rank : int, optional
        Another name for `max_rank`, the one that the other solvers use.
    tolerance, time_limit, seed, should_stop
        As in `decompose`. All ranks share the one time limit.
    progress : callable, optional
        Called with the tuple of results so far whenever a split or a bound improves.

    Returns
    -------
    tuple of Decomposition
        One for each limit. Neither the counts nor the bounds rise with the limit. A limit is left
        out if no split under it was found in the constraint sets.

    Examples
    --------
    >>> points = rsd.frontier(rsd.generate(6, 1, seed=1), 1)
    >>> [(point.max_rank, point.nonzeros) for point in points]
    [(0, 36), (1, 10)]
    """
    monitor = Monitor(time_limit, should_stop, adapter("progress", progress))
    problem = as_problem(R)
    if rank is not None:
        if max_rank is not None:
            raise InputError("rank and max_rank are two names for one limit. Give only one.")
        max_rank = rank
    if max_rank is None:
        max_rank = default_max_rank(problem)
    ranks = list(range(whole_number("The highest rank", max_rank, 0, problem.n) + 1))
    reporter = _Reporter(_scheduler(problem, ranks, None, tolerance, seed, None, monitor))
    return reporter.results(reporter.run(reporter.results))


def default_max_rank(problem: Problem) -> int:
    """The highest rank limit of a frontier, unless the caller chooses another."""
    return min((problem.n + 1) // 2, DEFAULT_MAX_RANK, problem.rank)


def _scheduler(
    problem: Problem,
    ranks: list[int],
    gamma: float | None,
    tolerance: float,
    seed: int,
    start: str | ArrayLike | None,
    monitor: Monitor,
) -> Scheduler:
    tolerance = real_number("The tolerance τ", tolerance, 0, 1)
    seed = whole_number("The seed", seed, 0)
    if start is not None:
        # A bad start is refused even if the search turns out not to need one.
        find_split(problem, 0, start=start, monitor=Monitor(0))
    return Scheduler(
        problem, ranks, gamma=gamma, tolerance=tolerance, seed=seed, start=start, monitor=monitor
    )


class _Reporter:
    """Runs a search, keeps the history of its values and bounds, and turns it into results."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._traces: dict[int, list[Point]] = {rank: [] for rank in scheduler.standings}
        self._objective_trace: list[Point] = []

    def run(self, result: Callable[[str], object]) -> str:
        """Report `result` on each change. Returns the stop reason; raises if there is no split."""
        scheduler = self._scheduler

        def on_change() -> None:
            if self._record() and scheduler.monitor.listener:
                scheduler.monitor.report(result("running"))

        reason = scheduler.run(on_change)
        self._record()
        highest = scheduler.standings[max(scheduler.standings)]
        if highest.best is not None:
            return reason
        limit = "" if scheduler.gamma else f" with rank(L) ≤ {highest.rank}"
        if highest.bound == math.inf:
            raise InfeasibleError(f"No split{limit} satisfies the constraint sets.")
        raise SolverError(
            f"No split{limit} was found that satisfies the constraint sets ({reason}). Such a "
            f"split may still exist. If it does, its S has at least {highest.bound:.0f} nonzeros."
        )

    def results(self, reason: str) -> tuple[Decomposition, ...]:
        """The result under each rank limit that has a split; for γ, only the limits examined."""
        scheduler = self._scheduler
        shown = set(scheduler.standings)
        if scheduler.gamma is not None:
            shown = {0, self._winner().rank, *scheduler.examined}
        standings = (scheduler.standings[rank] for rank in sorted(shown))
        return tuple(self._result(item, reason) for item in standings if item.best is not None)

    def best_for_gamma(self, reason: str) -> Decomposition:
        """The result for problem (1)."""
        scheduler, results = self._scheduler, self.results(reason)
        _, objective, bound = self._objective_trace[-1]
        optimal = all(standing.closed for standing in scheduler.standings.values())
        winner = self._winner().rank
        return replace(
            next(result for result in results if result.max_rank == winner),
            optimal=optimal,
            stop_reason="optimal" if optimal else reason,
            trace=tuple(self._objective_trace),
            gamma=scheduler.gamma,
            objective=objective,
            objective_lower_bound=bound,
            frontier=results,
        )

    def _winner(self) -> RankStatus:
        """The lowest rank limit under which the best objective is reached."""
        return min(self._scheduler.standings.values(), key=self._objective)

    def _objective(self, standing: RankStatus) -> Fraction | float:
        return exact_objective(self._scheduler.gamma or 1.0, standing.count, standing.rank)

    def _record(self) -> bool:
        """Extend the traces. Returns whether there is a split and anything was new."""
        scheduler, seconds = self._scheduler, self._scheduler.monitor.elapsed
        standings = scheduler.standings.values()
        for item in standings:
            if item.bound > item.count:
                raise SolverError(
                    f"Internal error: at rank {item.rank} the lower bound, {item.bound}, is above "
                    f"the {item.count} nonzeros of a split that was found, so neither can be "
                    "trusted. Please report this."
                )
        points = [
            (self._traces[item.rank], item.count, item.bound)
            for item in standings
            if item.best is not None
        ]
        if points and (gamma := scheduler.gamma) is not None:
            winner = self._winner()
            objective = gamma * winner.count + winner.rank
            # A closed rank cannot beat the winner, and the others are bounded below it.
            bounds = [gamma * item.bound + item.rank for item in standings if not item.closed]
            points.append((self._objective_trace, objective, min([objective, *bounds])))
        fresh = [point for point in points if not point[0] or point[0][-1][1:] != point[1:]]
        for trace, value, bound in fresh:
            trace.append((seconds, value, bound))
        return bool(fresh)

    def _shortcomings(self, standing: RankStatus) -> tuple[str, ...]:
        """Notes on what may have kept a gap open."""
        scheduler, notes = self._scheduler, []
        proof = standing.certificate
        without_sets = standing.bound == proof.lower_bound and not proof.constraints
        if cones(scheduler.problem) and without_sets:
            notes.append(WITHOUT_SETS)
        if scheduler.failures:
            notes.append(
                f"A part of the search was skipped after a numerical failure "
                f"({scheduler.failures[0]}). The split and the bound are still valid."
            )
        return tuple(notes)

    def _result(self, standing: RankStatus, reason: str) -> Decomposition:
        scheduler, split = self._scheduler, standing.best
        assert split is not None
        optimal = standing.bound == standing.count
        suggested, notes = None, tuple[str, ...]()
        if reason != "running":
            with scheduler.surviving():
                if not scheduler.tolerance:
                    suggested = suggested_tolerance(scheduler.problem, split)
                notes = notes_for(scheduler.problem, split, suggested, standing.closed)
            notes += () if standing.closed else self._shortcomings(standing)
        if standing.closed:
            reason = "optimal" if optimal else "cannot win"
        elif reason != "running" and not scheduler.has_work(standing.rank):
            reason = "undecided"
        return Decomposition(
            S=split.S,
            L=split.L,
            U=split.U,
            E=split.E,
            labels=scheduler.problem.labels,
            problem=scheduler.problem,
            rank=split.rank,
            max_rank=standing.rank,
            tolerance=scheduler.tolerance,
            nonzeros=int(standing.count),
            nonzeros_lower_bound=int(standing.bound),
            optimal=optimal,
            stop_reason=reason,
            seconds=scheduler.monitor.elapsed,
            certificate=standing.certificate,
            trace=tuple(self._traces[standing.rank]),
            notes=(*scheduler.problem.notes, *notes),
            suggested_tolerance=suggested,
        )
