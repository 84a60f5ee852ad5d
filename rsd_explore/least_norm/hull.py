"""The hull bound: min ‖R − L‖₁ over 0 ⪯ L ⪯ R, tr(R⁺L) ≤ r, the convex hull of the feasible L."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import (
    Problem,
    checked_rank,
    cones,
    correlations,
    entry_scale,
)
from rsd_explore.core.result import FINISHED, STALLED
from rsd_explore.least_norm.certificate import check_bound, least_value, proves_infeasible
from rsd_explore.least_norm.conic import HullPoint, no_larger_than, solve_conic
from rsd_explore.least_norm.constrained import constrained_estimates
from rsd_explore.least_norm.douglas_rachford import hull_estimates
from rsd_explore.least_norm.records import HullBound
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.reading.inputs import MatrixLike, as_problem

# Douglas–Rachford stops at this relative gap.
GAP = 1e-4
# A small problem that is left with a wider gap than this goes to the interior-point solver.
STALLED_GAP = 1e-3
MAX_ESTIMATES = 200
# With constraint sets it must also meet them to this accuracy, and may take longer.
VIOLATION, MAX_CONSTRAINED_ESTIMATES = 1e-5, 500
# Clarabel's work grows as n⁶. It goes first with constraint sets up to one order, and serves as the
# second solver up to the other.
QUICK_SIZE, INTERIOR_POINT_SIZE = 20, 40
# Up to this order a first estimate is so quick that it is made even after a stop.
QUICK_START_SIZE = 300
WITHOUT_SETS = (
    "The lower bound does not use the constraint sets. It is still valid, because constraints can "
    "only raise the minimum."
)


def hull_bound(
    problem: MatrixLike,
    rank: int,
    *,
    weighted: bool = False,
    time_limit: float | None = None,
    progress: Callable[[float, float], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> HullBound:
    """Compute a quick lower bound on ‖S‖₁, the sum of the absolute values of S.

    The bound is the least ‖S‖₁ over the convex hull of the splits with rank(L) ≤ `rank`.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R.
    rank : int
        The largest rank that L may have.
    weighted : bool
        Bound the number of nonzeros ‖S‖₀ instead.
    time_limit, should_stop
        As in `decompose`. The bound is valid however early the solve ends.
    progress : callable, optional
        Called as `progress(seconds, lower_bound)` a few times a second, and at the end.

    Returns
    -------
    HullBound
        The bound and its certificate.

    Raises
    ------
    InfeasibleError
        If it is proven that no split of this rank satisfies the constraint sets.

    Examples
    --------
    >>> R = rsd.generate(6, 1, seed=1).R
    >>> rsd.hull_bound(R, 1).lower_bound <= rsd.descend_l1(R, 1).l1_norm
    True
    """
    listener = adapter("progress", progress, lambda at: (at.result.seconds, at.result.lower_bound))
    monitor = Monitor(time_limit, should_stop, listener)
    problem = as_problem(problem)
    result = solve_hull(problem, checked_rank(problem, rank, 0), weighted, monitor)
    return replace(result, notes=(*problem.notes, *result.notes))


def solve_hull(problem: Problem, rank: int, weighted: bool, monitor: Monitor) -> HullBound:
    """`hull_bound` for checked arguments. The monitor hears of each bound as a HullBound."""
    box = entry_scale(problem)
    unit = 1.0 if weighted else float(box.mean())
    weights = np.ones_like(box) if weighted else box / unit

    def record(point: HullPoint) -> HullBound:
        share = np.clip((point.Y + point.Y.T) / (2 * weights), -1, 1)
        Y = share / box if weighted else share
        duals = tuple(unit * dual for dual in point.multipliers)
        duals = duals or tuple(np.zeros_like(cone.offset) for cone in cones(problem))
        bound = check_bound(problem, rank, Y, multipliers=duals, weighted=weighted)
        return HullBound(
            bound, Y, duals, point.L * box, rank, weighted, monitor.elapsed, problem=problem
        )

    points: list[HullPoint] = []
    failures: list[str] = []

    def interior_point() -> None:
        try:
            if not monitor.over():
                points.append(_interior_point(problem, rank, weights, monitor))
        except SolverError as error:
            failures.append(str(error))

    def first_order() -> None:
        method = _inside_sets if cones(problem) else _unconstrained
        point = HullPoint(np.zeros_like(box), np.zeros_like(box))
        if problem.n <= QUICK_START_SIZE or not monitor.over():
            for point in method(problem, rank, weights, monitor):
                if monitor.due() and not monitor.over():
                    monitor.report(record(point))
        points.append(point)

    solvers = [first_order]
    if no_larger_than(problem, INTERIOR_POINT_SIZE):
        first = cones(problem) and no_larger_than(problem, QUICK_SIZE)
        solvers.insert(0 if first else 1, interior_point)
    with single_threaded_blas():
        for solve in solvers:
            solve()
            if solved := any(point.gap <= STALLED_GAP for point in points):
                break
        result = max(map(record, points), key=lambda found: found.lower_bound)
    if solved:
        result = replace(result, stop_reason=FINISHED)
    else:
        notes = _notes(result, monitor.reason, failures)
        result = replace(result, stop_reason=monitor.reason or STALLED, notes=notes)
    monitor.report(result)
    return result


def _notes(result: HullBound, reason: str | None, failures: list[str]) -> tuple[str, ...]:
    cause = reason or next(iter(failures), "limit on iterations")
    notes = [f"The solve ended early ({cause}). The bound is valid, but it could be higher."]
    if result.multipliers and not any(dual.any() for dual in result.multipliers):
        notes.append(WITHOUT_SETS)
    return tuple(notes)


def _refuse_on_proof(problem: Problem, rank: int, multipliers: Sequence[Array]) -> None:
    if proves_infeasible(problem, rank, multipliers):
        raise InfeasibleError(f"No split with rank(L) ≤ {rank} satisfies the constraint sets.")


def _interior_point(problem: Problem, rank: int, weights: Array, monitor: Monitor) -> HullPoint:
    """Clarabel's point. Where it finds none, the least violation may prove that there is none."""

    def refute() -> None:
        if cones(problem) and not monitor.over():
            _refuse_on_proof(problem, rank, solve_conic(problem, rank, None, monitor).multipliers)

    try:
        point = solve_conic(problem, rank, weights, monitor)
    except SolverError:
        refute()
        raise
    _refuse_on_proof(problem, rank, point.multipliers)
    if point.gap:
        with suppress(SolverError):
            refute()
    return point


def _unconstrained(
    problem: Problem, rank: int, weights: Array, monitor: Monitor
) -> Iterator[HullPoint]:
    """The best standardized L and Y that Douglas–Rachford has found, and their relative gap."""
    C = correlations(problem)
    L, Y, upper, lower = C, np.zeros_like(C), math.inf, 0.0
    if rank >= problem.rank:
        yield HullPoint(L, Y, gap=0.0)
        return
    if rank == 0:
        yield HullPoint(np.zeros_like(C), weights * np.sign(C), gap=0.0)
        return
    for estimate, dual_value in islice(hull_estimates(C, weights, rank, monitor), MAX_ESTIMATES):
        if estimate.value < upper:
            L, upper = estimate.U @ estimate.U.T, estimate.value
        if dual_value > lower:
            Y, lower = estimate.Y, dual_value
        yield HullPoint(L, Y, gap=1 - lower / upper if upper else 0.0)
        if upper - lower <= GAP * upper or monitor.over():
            return


def _inside_sets(
    problem: Problem, rank: int, weights: Array, monitor: Monitor
) -> Iterator[HullPoint]:
    """The same with constraint sets. The gap is 1 until an L has all but met them."""
    C, box, sets = correlations(problem), entry_scale(problem), cones(problem)
    if min(rank, problem.rank) == 0:
        values = (cone.offset + cone.matrix @ problem.R.ravel() for cone in sets)
        _refuse_on_proof(problem, rank, [-value for value in values])
        yield from _unconstrained(problem, rank, weights, monitor)
        return
    best, lower, earlier = HullPoint(C, np.zeros_like(C)), 0.0, None
    # An optimum of 0 is approached only to this accuracy.
    floor = VIOLATION * float(np.vdot(weights, np.abs(C)))
    estimates = constrained_estimates(problem, weights, rank, monitor)
    for count, (U, Y, duals) in enumerate(islice(estimates, MAX_CONSTRAINED_ESTIMATES)):
        L = U @ U.T
        if monitor.over():
            # There is time to check only one point.
            yield best if lower else HullPoint(L, Y, duals)
            return
        if (value := least_value(problem, rank, Y, duals, False)) > lower:
            best, lower = HullPoint(L, Y, duals), value
        met = all(cone.violation((C - L) * box) <= VIOLATION for cone in sets)
        upper = float(np.vdot(weights, np.abs(C - L)))
        gap = abs(upper - lower) / (upper + floor) if met else 1.0
        yield replace(best, L=L, gap=gap)
        if gap <= GAP:
            return
        if not met and count % 5 == 4:
            # Where the sets miss the hull, the multipliers run off in a direction that proves it.
            _refuse_on_proof(problem, rank, list(map(np.subtract, duals, earlier or duals)))
            _refuse_on_proof(problem, rank, duals)
            earlier = duals
