"""The hull problem as a conic program, for small problems that need an accurate answer."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.conic import Block, triangle
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import (
    Problem,
    cones,
    correlations,
    entry_scale,
    factor,
    units,
    whitener,
)
from rsd_explore.least_norm.direct import dense_entries, minimize


@dataclass(frozen=True, eq=False)
class HullPoint:
    """The standardized L and dual point Y, and one multiplier for each constraint.

    `gap` is the relative gap to the hull's minimum, or 1 where that is not known.
    """

    L: Array
    Y: Array
    multipliers: tuple[Array, ...] = ()
    gap: float = 1.0


def no_larger_than(problem: Problem, n: int) -> bool:
    """Whether the program is about as small as at order n, with its matrix inequalities."""
    orders = [cone.order for cone in cones(problem) if cone.kind == "psd"]
    return problem.n <= n and dense_entries(orders) <= dense_entries([n, n])


def solve_conic(problem: Problem, rank: int, weights: Array | None, monitor: Monitor) -> HullPoint:
    """Minimize Σ weights·|S| over the hull, or the constraints' violation if `weights` is None.

    Raises SolverError if the solver ends without a point. Nothing in the result is checked.
    """
    n, scale, pairs = problem.n, units(problem), triangle(problem.n)
    C, F, G = correlations(problem), factor(problem) / scale[:, None], whitener(problem) * scale
    # With F = I the program is sparse and W is L itself, which halves the solver's work.
    plain = problem.rank == n and np.linalg.cond(F) < 1e3
    F = np.eye(n) if plain else F if problem.rank else np.zeros((n, 1))
    identity, inner = np.eye(F.shape[1]), triangle(F.shape[1])
    sizes = [1, len(inner.rows), len(pairs.rows), 1 if weights is None else len(pairs.rows)]
    variables = sp.eye_array(sum(sizes), format="csr")
    one, W, S, Z = (variables[at] for at in np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]))
    W, whole = W[inner.position.ravel()], S[pairs.position.ravel()]

    def times(values: Array, variable: sp.csr_array = one) -> sp.csr_array:
        return sp.csr_array(np.reshape(values, (-1, 1))) @ variable

    sparse_F = sp.csr_array(F)
    L = sp.kron(sparse_F, sparse_F, format="csr")[pairs.rows * n + pairs.columns] @ W
    trace = sp.csr_array((G.T @ G if plain else identity).reshape(1, -1)) @ W
    hull = [
        Block("zero", S + L - times(pairs.pack(C))),
        Block("psd", W),
        Block("psd", times(C if plain else identity) - W),
        Block("nonnegative", rank * one - trace),
    ]
    sides, rescale = [], sp.diags_array(entry_scale(problem).ravel())
    for cone in cones(problem):
        kind, value = cone.kind, times(cone.offset) + cone.matrix @ rescale @ whole
        if weights is None:
            if kind == "zero":
                kind, value = "nonnegative", sp.vstack([value, -value], format="csr")
            value += times(np.eye(cone.order) if kind == "psd" else np.ones(value.shape[0]), Z)
        sides.append(Block(kind, value))
    limits = Z if weights is None else sp.vstack([Z - S, Z + S], format="csr")
    cost = (np.ones(1) if weights is None else pairs.functional(weights)) @ Z
    blocks = [Block("nonnegative", limits), *sides, *hull]
    x, (limit, *duals), converged = minimize(cost[1:], blocks, monitor)
    Y = np.zeros_like(C) if weights is None else pairs.unpack(_net(limit) / pairs.multiplicity)
    multipliers = tuple(
        dual if len(dual) == len(cone.offset) else _net(dual)
        for cone, dual in zip(cones(problem), duals, strict=False)
    )
    return HullPoint(pairs.unpack(L @ np.r_[1.0, x]), Y, multipliers, 0.0 if converged else 1.0)


def _net(dual: Array) -> Array:
    """The multiplier of a function that is limited from both sides."""
    first, second = np.split(dual, 2)
    return first - second
