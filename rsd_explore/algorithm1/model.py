"""The relaxation as a cvxpy problem for people to read and extend. The solvers do not use it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rsd_explore.algorithm1.anchors import anchor_of, full_ranges
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem, cones, entry_scale, units, whitener


def cvxpy_model(
    problem: Problem,
    settings: Settings,
    anchors: Array | None,
    ranges: Array | None,
    cuts: Iterable[Any],
) -> Any:
    """(SDP+RLT) with these anchors, their ranges and these Cut records, in the units of R."""
    import cvxpy as cp

    R, n, rank, box = problem.R, problem.n, settings.rank, entry_scale(problem)
    S, L, Z = (cp.Variable((n, n), symmetric=True, name=name) for name in "SLZ")
    x = [cp.Variable(n, name=f"x{k}") for k in range(rank)]
    X = [cp.Variable((n, n), symmetric=True, name=f"X{k}") for k in range(rank)]

    def secant(k: int, c: Array, low: float, high: float) -> Any:
        return c @ X[k] @ c <= (low + high) * (c @ x[k]) - low * high

    def inner(A: Array, M: Any) -> Any:
        return cp.sum(cp.multiply(A, M))

    rules = [S + L == R, sum(X) == L, S / box >> 0, -Z <= S, S <= Z, box >= Z]
    for k in range(rank):
        # (4), and (6) with the bounds (7), for variables that are scaled to variance 1.
        column, square = cp.reshape(x[k] / units(problem), (n, 1), order="C"), X[k] / box
        across = column @ np.ones((1, n))
        rules.append(cp.bmat([[np.ones((1, 1)), column.T], [column, square]]) >> 0)
        rules += [cp.abs(across + across.T) <= 1 + square, across - across.T <= 1 - square]
        if settings.hull:
            rules.append(inner(whitener(problem).T @ whitener(problem), X[k]) <= 1)
        if anchors is None:
            rules.append(x[k][anchor_of(problem, settings)] >= 0)
            continue
        rules += [rule for a in anchors[:k] for rule in (X[k] @ a == 0, x[k] @ a == 0)]
        if k < len(anchors):
            ends = (full_ranges(problem, anchors) if ranges is None else ranges)[k]
            rules.append(secant(k, anchors[k], *ends))
    for cone in cones(problem):
        value = cone.offset + cone.matrix @ cp.vec(S, order="C")
        if cone.kind == "psd":
            rules.append(cp.reshape(value, (cone.order, cone.order), order="C") >> 0)
        else:
            rules.append(value == 0 if cone.kind == "zero" else value >= 0)
    for cut in cuts:
        # Without anchors the blocks are alike, and a cut holds for each of them.
        for k in range(rank) if anchors is None else [cut.block]:
            rules.append(secant(k, cut.direction, *cut.breakpoints[[0, -1]]))
            if row := cut.inequality:
                left = row.x @ x[k] + inner(row.X, X[k]) + inner(row.S, S) + inner(row.Z, Z)
                rules.append(left >= row.bound)
    return cp.Problem(cp.Minimize(cp.sum(Z)), rules)
