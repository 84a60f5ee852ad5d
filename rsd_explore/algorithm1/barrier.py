"""Heuristic (21) by a barrier method in its r_heur unknowns, where a conic solver needs r_heur⁴.

It minimises ‖R − V·diag(γ)·Vᵀ‖₁ over γ ≥ 0 with A·diag(γ)·Aᵀ ⪯ I. Each |s| is replaced by the least
of t·z − log(z² − s²) over z, which is q − log(1 + q) with q = √(1 + t²s²), up to a constant.
"""

from contextlib import suppress

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor

GAP = 1e-7
# An optimum of 0 is approached to this share of ‖R‖₁.
FLOOR = 1e-10
GROWTH = 10
NEWTON_STEPS, HALVINGS = 50, 30


def barrier_weights(R: Array, V: Array, A: Array, monitor: Monitor) -> Array:
    """The best γ met before the gap closes or the monitor ends the work. Every one is feasible."""
    n, k = V.shape
    R, V = R / R.max(), V / R.max() ** 0.5
    gamma = best = np.full(k, 0.5 / np.linalg.norm(A, 2) ** 2)

    def rest(gamma: Array) -> Array:
        return R - (V * gamma) @ V.T

    def merit(gamma: Array) -> float:
        monitor.check()
        if gamma.min() > 0:
            with suppress(np.linalg.LinAlgError):
                root = np.linalg.cholesky(np.eye(len(A)) - (A * gamma) @ A.T)
                q = np.hypot(1, t * rest(gamma))
                # The weight n lets these k barriers keep pace with the n² of the entries.
                walls = np.log(gamma).sum() + 2 * np.log(root.diagonal()).sum()
                return float((q - np.log1p(q)).sum() - n * walls)
        return np.inf

    least = np.abs(rest(best)).sum()
    t, parameter = n * n / np.abs(R).sum(), 2 * n * (n + k)
    # A Newton system that rounding has made singular marks the accuracy within reach.
    with monitor.watching(), suppress(np.linalg.LinAlgError):
        while parameter / t > GAP * least + FLOOR * np.abs(R).sum():
            t *= GROWTH
            for _ in range(NEWTON_STEPS):
                gradient, hessian = _derivatives(rest(gamma), V, A, gamma, t, monitor)
                move = -np.linalg.solve(hessian, gradient)
                decrement, before = -gradient @ move, merit(gamma)
                lengths = 0.5 ** np.arange(HALVINGS)
                good = (a for a in lengths if merit(gamma + a * move) < before - a * decrement / 10)
                if decrement < 1 or not (length := next(good, 0.0)):
                    break
                gamma = gamma + length * move
                if (value := np.abs(rest(gamma)).sum()) < least:
                    best, least = gamma, value
    return best


def _derivatives(
    S: Array, V: Array, A: Array, gamma: Array, t: float, monitor: Monitor
) -> tuple[Array, Array]:
    n, q = len(S), np.hypot(1, t * S)
    inverse = A.T @ np.linalg.solve(np.eye(len(A)) - (A * gamma) @ A.T, A)
    gradient = n * (inverse.diagonal() - 1 / gamma) - np.sum((t * t * S / (1 + q)) @ V * V, axis=0)
    hessian = n * (inverse**2 + np.diag(gamma**-2))
    roots = t * np.sqrt((2 - np.eye(n)) / (q * (1 + q)))
    for i in range(n):
        monitor.check()
        rows = V[i] * V[i:] * roots[i, i:, None]
        hessian += rows.T @ rows
    return gradient, hessian
