"""The hull problem as a conic model, for constraint sets and for matrices that stall splitting."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import (
    Problem,
    cones,
    correlations,
    entry_scale,
    factor,
    units,
    whitener,
)

# Clarabel's work grows as n⁶; past this order SCS is the faster.
INTERIOR_POINT_SIZE = 40


@dataclass(frozen=True, eq=False)
class ConicSolution:
    """The standardized L and dual point Y, and one multiplier for each constraint."""

    L: Array
    Y: Array
    multipliers: tuple[Array, ...]


def solve_conic(
    problem: Problem, rank: int, weights: Array | None, seconds: float
) -> ConicSolution | None:
    """Minimize Σ weights·|S| over the hull, or the constraints' violation if `weights` is None.

    Returns None if the solver ends without a point. Nothing in the result is checked.
    """
    import cvxpy as cp

    n, scale, box = problem.n, units(problem), entry_scale(problem)
    C, F, G = correlations(problem), factor(problem) / scale[:, None], whitener(problem) * scale
    if problem.rank == n and np.linalg.cond(F) < 1e3:
        # In L itself the model is sparse, which halves the solver's work.
        L = cp.Variable((n, n), symmetric=True)
        rules = [L >> 0, C - L >> 0, cp.sum(cp.multiply(G.T @ G, L)) <= rank]
    else:
        F = F if problem.rank else np.zeros((n, 1))
        W = cp.Variable((F.shape[1],) * 2, symmetric=True)
        L, rules = F @ W @ F.T, [W >> 0, np.eye(F.shape[1]) - W >> 0, cp.trace(W) <= rank]
    S = cp.vec(C - L, order="C")
    slack = cp.Variable(nonneg=True) if weights is None else 0.0
    sides = []
    for cone in cones(problem):
        value = cone.offset + (cone.matrix @ sp.diags_array(box.ravel())) @ S
        if cone.kind == "psd":
            square = cp.reshape(value, (cone.order, cone.order), order="C")
            sides.append([square + slack * np.eye(cone.order) >> 0])
        elif cone.kind == "nonnegative":
            sides.append([value >= -slack])
        else:
            sides.append([value >= -slack, value <= slack] if weights is None else [-value == 0])
    rules += [rule for side in sides for rule in side]
    rows, columns = np.triu_indices(n)
    objective, limits = slack, []
    if weights is not None:
        Z, entries = cp.Variable(len(rows)), S[rows * n + columns]
        limits = [entries <= Z, -entries <= Z]
        objective = (weights * (2 - np.eye(n)))[rows, columns] @ Z
    model = cp.Problem(cp.Minimize(objective), rules + limits)
    if not _solved(model, n, seconds):
        return None
    Y = np.zeros((n, n))
    if limits:
        Y[rows, columns] = _net_dual(limits) / 2
    solution = ConicSolution(L.value, Y + Y.T, tuple(map(_net_dual, sides)))
    finite = all(np.isfinite(part).all() for part in (solution.L, Y, *solution.multipliers))
    return solution if finite else None


def _solved(model: Any, n: int, seconds: float) -> bool:
    import cvxpy as cp

    seconds = min(max(seconds, 1e-3), 1e9)
    try:
        with warnings.catch_warnings():
            # An inexact solution only weakens the bound, which is recomputed from it.
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            if n <= INTERIOR_POINT_SIZE:
                model.solve(solver=cp.CLARABEL, time_limit=seconds, max_threads=1)
            else:
                model.solve(solver=cp.SCS, eps=1e-5, max_iters=5000, time_limit_secs=seconds)
    except cp.SolverError:
        return False
    return model.status in cp.settings.SOLUTION_PRESENT


def _net_dual(rules: list[Any]) -> Array:
    """The multiplier of one rule, or of a pair that limits a function from both sides."""
    first, *others = (np.ravel(rule.dual_value) for rule in rules)
    return first - sum(others)
