"""The hull bound: min ‖R − L‖₁ over 0 ⪯ L ⪯ R, tr(R⁺L) ≤ r, the convex hull of the feasible L."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from rsd_explore.core.checks import Array, real_number
from rsd_explore.core.errors import InfeasibleError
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

# Splitting stops at this relative gap.
GAP = 1e-4
# A small problem that is left with a wider gap than this goes to the interior-point solver.
STALLED_GAP = 1e-3
MAX_ESTIMATES = 200
PROGRESS_SECONDS = 0.25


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
    began = time.perf_counter()
    problem = as_problem(problem)
    rank = checked_rank(problem, rank, 0)
    if time_limit is not None:
        time_limit = real_number("The time limit", time_limit, 0)
    deadline = began + (math.inf if time_limit is None else time_limit)
    box = entry_scale(problem)
    unit = 1.0 if weighted else float(box.mean())
    weights = np.ones_like(box) if weighted else box / unit

    def record(L: Array, Y: Array, multipliers: tuple[Array, ...] = ()) -> HullBound:
        share = np.clip((Y + Y.T) / (2 * weights), -1, 1)
        Y = share / box if weighted else share
        duals = tuple(unit * dual for dual in multipliers)
        duals = duals or tuple(np.zeros_like(cone.offset) for cone in cones(problem))
        bound = check_bound(problem, rank, Y, multipliers=duals, weighted=weighted)
        return HullBound(bound, Y, duals, L * box, rank, weighted, time.perf_counter() - began)

    def report(L: Array, Y: Array) -> None:
        if progress is not None:
            found = record(L, Y)
            progress(found.seconds, found.lower_bound)

    def over() -> bool:
        return time.perf_counter() >= deadline or (should_stop is not None and should_stop())

    small = problem.n <= INTERIOR_POINT_SIZE
    with threadpool_limits(1, "blas"):
        solution = None
        if cones(problem) and not over():
            solution = solve_conic(problem, rank, weights, deadline - time.perf_counter())
            if solution is None or proves_infeasible(problem, rank, solution.multipliers):
                _refute(problem, rank, deadline)
        if solution is not None:
            result = record(solution.L, solution.Y, solution.multipliers)
        else:
            # Leaving the constraint sets out keeps the bound valid.
            L, Y, gap = _split(problem, rank, weights, over, report)
            if small and gap > STALLED_GAP and not over():
                solution = solve_conic(problem, rank, weights, deadline - time.perf_counter())
            others = [record(solution.L, solution.Y, solution.multipliers)] if solution else []
            result = max([record(L, Y), *others], key=lambda found: found.lower_bound)
    if progress is not None:
        progress(result.seconds, result.lower_bound)
    return result


def _refute(problem: Problem, rank: int, deadline: float) -> None:
    """Raise InfeasibleError if the least violation of the constraints is provably positive."""
    nearest = solve_conic(problem, rank, None, deadline - time.perf_counter())
    if nearest is not None and proves_infeasible(problem, rank, nearest.multipliers):
        raise InfeasibleError(f"No split with rank(L) ≤ {rank} satisfies the constraint sets.")


def _split(
    problem: Problem,
    rank: int,
    weights: Array,
    over: Callable[[], bool],
    report: Callable[[Array, Array], None],
) -> tuple[Array, Array, float]:
    """The best standardized L and Y that splitting finds, and their relative gap."""
    C = correlations(problem)
    if rank >= problem.rank:
        return C, np.zeros_like(C), 0.0
    if rank == 0:
        return np.zeros_like(C), weights * np.sign(C), 0.0
    U, Y, upper, lower = C[:, :0], np.zeros_like(C), math.inf, 0.0
    reported = time.perf_counter()
    for count, (estimate, dual_value) in enumerate(hull_estimates(C, weights, rank), 1):
        if estimate.value < upper:
            U, upper = estimate.U, estimate.value
        if dual_value > lower:
            Y, lower = estimate.Y, dual_value
        now = time.perf_counter()
        if upper - lower <= GAP * upper or count == MAX_ESTIMATES or over():
            break
        if now - reported >= PROGRESS_SECONDS:
            report(U @ U.T, Y)
            reported = now
    return U @ U.T, Y, 1 - lower / upper if upper else 0.0
