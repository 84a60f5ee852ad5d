"""The hull bound: min ‖R − L‖₁ over 0 ⪯ L ⪯ R, tr(R⁺L) ≤ r, the convex hull of the feasible L."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InfeasibleError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import (
    Problem,
    as_problem,
    checked_rank,
    cones,
    correlations,
    entry_scale,
)
from rsd_explore.least_norm.certificate import check_bound, proves_infeasible
from rsd_explore.least_norm.conic import INTERIOR_POINT_SIZE, solve_conic
from rsd_explore.least_norm.douglas_rachford import hull_estimates
from rsd_explore.parallel.blas import single_threaded_blas

# Douglas–Rachford stops at this relative gap.
GAP = 1e-4
# A small problem that is left with a wider gap than this goes to the interior-point solver.
STALLED_GAP = 1e-3
MAX_ESTIMATES = 200


@dataclass(frozen=True, eq=False)
class HullBound:
    """A lower bound at rank(L) ≤ `rank`, on ‖S‖₁ or, if `weighted`, on ‖S‖₀.

    `check_bound` recomputes it from `certificate` (the matrix Y) and `multipliers` (one vector
    for each constraint). `L` is the relaxation's solution; its rank may be above `rank`.
    """

    lower_bound: float
    certificate: Array
    multipliers: tuple[Array, ...]
    L: Array
    rank: int
    weighted: bool
    seconds: float

    def __repr__(self) -> str:
        norm = "‖S‖₀" if self.weighted else "‖S‖₁"
        return f"HullBound({norm} ≥ {self.lower_bound:.6g} at rank {self.rank})"


def hull_bound(
    problem: Problem | ArrayLike,
    rank: int,
    *,
    weighted: bool = False,
    time_limit: float | None = None,
    progress: Callable[[float, float], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> HullBound:
    """Bound ‖S‖₁ from below over all splits with rank(L) ≤ `rank`, or ‖S‖₀ with `weighted`.

    The bound is valid however early `time_limit` (seconds) or a true `should_stop()` ends the
    solve. `progress(seconds, lower_bound)` is called a few times a second and at the end; with
    constraint sets, neither function is called during the solve. Raises InfeasibleError on proof
    that no such split satisfies the constraint sets.
    """
    listener = adapter("progress", progress, lambda at: (at.result.seconds, at.result.lower_bound))
    monitor = Monitor(time_limit, should_stop, listener)
    problem = as_problem(problem)
    return solve_hull(problem, checked_rank(problem, rank, 0), weighted, monitor)


def solve_hull(problem: Problem, rank: int, weighted: bool, monitor: Monitor) -> HullBound:
    """`hull_bound` for checked arguments. The monitor hears of each bound as a HullBound."""
    box = entry_scale(problem)
    unit = 1.0 if weighted else float(box.mean())
    weights = np.ones_like(box) if weighted else box / unit

    def record(L: Array, Y: Array, multipliers: tuple[Array, ...] = ()) -> HullBound:
        share = np.clip((Y + Y.T) / (2 * weights), -1, 1)
        Y = share / box if weighted else share
        duals = tuple(unit * dual for dual in multipliers)
        duals = duals or tuple(np.zeros_like(cone.offset) for cone in cones(problem))
        bound = check_bound(problem, rank, Y, multipliers=duals, weighted=weighted)
        return HullBound(bound, Y, duals, L * box, rank, weighted, monitor.elapsed)

    small = problem.n <= INTERIOR_POINT_SIZE
    with single_threaded_blas():
        solution = None
        if cones(problem) and not monitor.over():
            solution = solve_conic(problem, rank, weights, monitor.remaining)
            if solution is None or proves_infeasible(problem, rank, solution.multipliers):
                _refute(problem, rank, monitor)
        if solution is not None:
            result = record(solution.L, solution.Y, solution.multipliers)
        else:
            # Leaving the constraint sets out keeps the bound valid.
            L, Y, gap = _first_order(problem, rank, weights, monitor, record)
            if small and gap > STALLED_GAP and not monitor.over():
                solution = solve_conic(problem, rank, weights, monitor.remaining)
            others = [record(solution.L, solution.Y, solution.multipliers)] if solution else []
            result = max([record(L, Y), *others], key=lambda found: found.lower_bound)
    monitor.report(result)
    return result


def _refute(problem: Problem, rank: int, monitor: Monitor) -> None:
    """Raise InfeasibleError if the least violation of the constraints is provably positive."""
    nearest = solve_conic(problem, rank, None, monitor.remaining)
    if nearest is not None and proves_infeasible(problem, rank, nearest.multipliers):
        raise InfeasibleError(f"No split with rank(L) ≤ {rank} satisfies the constraint sets.")


def _first_order(
    problem: Problem,
    rank: int,
    weights: Array,
    monitor: Monitor,
    record: Callable[[Array, Array], HullBound],
) -> tuple[Array, Array, float]:
    """The best standardized L and Y that Douglas–Rachford finds, and their relative gap."""
    C = correlations(problem)
    if rank >= problem.rank:
        return C, np.zeros_like(C), 0.0
    if rank == 0:
        return np.zeros_like(C), weights * np.sign(C), 0.0
    U, Y, upper, lower = C[:, :0], np.zeros_like(C), math.inf, 0.0
    for count, (estimate, dual_value) in enumerate(hull_estimates(C, weights, rank), 1):
        if estimate.value < upper:
            U, upper = estimate.U, estimate.value
        if dual_value > lower:
            Y, lower = estimate.Y, dual_value
        if upper - lower <= GAP * upper or count == MAX_ESTIMATES or monitor.over():
            break
        if monitor.due():
            monitor.report(record(U @ U.T, Y))
    return U @ U.T, Y, 1 - lower / upper if upper else 0.0
