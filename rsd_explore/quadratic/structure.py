"""The factors behind a quadratic form's products: how many, of which curvature, and how exact.

A square xᵢ² is easy for a solver whatever its sign, so only the entries off the diagonal are
fitted. Factors are added one at a time, each concave or convex as the residual asks.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.fitting.alternating import best_multiple, row_step

# A term this small, against the usual size in its row and column, is rounding.
ROUNDING = 1e-10
# Most programs export 6 digits, which changes a coefficient by up to this share.
TYPED_ROUNDING = 5e-6
# What such rounding leaves of a term that should vanish is below this, in the units of ROUNDING.
RESIDUE = 1e-4
STEPS, SHRINKING_STEPS, POLISHING_STEPS = 12, 80, 300
# The share of the products that an exact split must remove to be worth its new constraints.
LEAST_SAVING = 0.25
# Residuals are told from zeros down to this share of the usual entry.
FINEST = 1e-5


@dataclass(frozen=True, eq=False)
class Factors:
    """Q ≈ W·diag(signs)·Wᵀ off the diagonal. If `sharp`, most of the rest is nearly 0."""

    W: Array
    signs: Array
    sharp: bool = False

    @property
    def rank(self) -> int:
        """The number of factors."""
        return len(self.signs)

    @property
    def matrix(self) -> Array:
        """The low-rank part of Q."""
        return (self.W * self.signs) @ self.W.T


def off_diagonal(Q: Array) -> Array:
    """Q with a zero diagonal."""
    return Q - np.diag(Q.diagonal())


def products(Q: Array) -> int:
    """The number of terms xᵢxⱼ with i < j."""
    return int(np.count_nonzero(np.triu(Q, 1)))


def balance(Q: Array) -> Array:
    """Units for the variables in which each row's products have a mean size of 1."""
    sizes = np.abs(off_diagonal(Q))
    counts, units = np.count_nonzero(sizes, axis=1), np.ones(len(Q))
    for _ in range(12):
        means = sizes @ (1 / units) / units / np.maximum(counts, 1)
        units *= np.sqrt(np.where(counts, means, 1))
    return units


def remainder(Q: Array, factors: Factors, units: Array) -> Array:
    """Q less the factors, with exact zeros where only rounding is left."""
    L = factors.matrix
    L = (L + L.T) / 2
    T = Q - L
    return np.where((np.abs(T) > ROUNDING * np.outer(units, units)) | (L == 0), T, 0.0)


def without_residue(T: Array, units: Array) -> Array:
    """T with zeros for the terms that are small enough to come from rounded coefficients."""
    return np.where(np.abs(T) > RESIDUE * np.outer(units, units), T, 0.0)


def dominating_diagonal(T: Array, units: Array) -> Array:
    """A small diagonal D ⪰ 0 with D − T ⪰ 0."""
    D = np.diag(np.maximum(T.diagonal(), 0))
    top = np.linalg.eigvalsh((T - D) / np.outer(units, units))[-1]
    return D + np.diag(max(top, 0) * units**2 * off_diagonal(T).any(axis=1))


def principal_axes(factors: Factors, units: Array) -> Factors:
    """The same matrix from columns that are orthogonal in these `units`, the longest first."""
    basis, triangle = np.linalg.qr(factors.W / units[:, None])
    values, vectors = np.linalg.eigh((triangle * factors.signs) @ triangle.T)
    order = np.argsort(-np.abs(values))
    order = order[np.abs(values[order]) > 1e-13 * np.abs(values).max(initial=0)]
    W = basis @ vectors[:, order] * np.sqrt(np.abs(values[order])) * units[:, None]
    W[np.abs(W) < 1e-12 * np.linalg.norm(factors.W, axis=1, keepdims=True)] = 0
    W[~factors.W.any(axis=1)] = 0
    W *= np.where(W.sum(axis=0) < 0, -1, 1)
    return Factors(W + 0.0, np.sign(values[order]), factors.sharp)


def grow(Q: Array, units: Array, most: int, concave: bool, monitor: Monitor) -> Iterator[Factors]:
    """Yield a fit at each rank up to `most`. With `concave`, every sign is −1."""
    C = off_diagonal(Q) / np.outer(units, units)
    n, fit = len(C), Factors(C[:, :0], np.zeros(0))
    for _ in range(most):
        monitor.check()
        residual = off_diagonal(C - fit.matrix)
        weights = _weights(residual, 2 * _usual(residual, C))
        values, vectors = eigh(weights * residual, subset_by_index=(0, 0) if concave else None)
        end = 0 if concave or -values[0] >= 0.999 * values[-1] else n - 1
        new = vectors[:, end] * abs(best_multiple(vectors[:, [end]], residual, weights)) ** 0.5
        fit = Factors(np.column_stack([fit.W, new]), np.append(fit.signs, 1.0 if end else -1.0))
        for _ in range(STEPS):
            monitor.check()
            residual = off_diagonal(C - fit.matrix)
            width = _usual(residual, C)
            fit = _step(fit, residual, _weights(residual, width), 0.1 * width)
        best = _sharpened(C, fit, monitor) or fit
        yield Factors(best.W * units[:, None], best.signs, best.sharp)


def shrink(Q: Array, fit: Factors, units: Array, widths: Array, monitor: Monitor) -> Factors:
    """Lower the ℓ₁ norm of the products and concave squares that stay, weighted by `widths`."""
    C, reach = Q / np.outer(units, units), widths * units / np.mean(widths * units)
    fit = best = Factors(fit.W / units[:, None], fit.signs)
    usual, least = _usual(off_diagonal(C - fit.matrix), C), np.inf
    for smoothing in np.geomspace(usual, usual / 30, SHRINKING_STEPS):
        residual = C - fit.matrix
        costs = np.outer(reach, reach) * ((residual < 0) | ~np.eye(len(C), dtype=bool))
        if (norm := np.vdot(costs, np.abs(residual))) < least:
            best, least = fit, norm
        if monitor.over():
            break
        fit = _step(fit, residual, costs * smoothing / np.hypot(residual, smoothing))
    return Factors(best.W * units[:, None], best.signs)


def zero_smallest(Q: Array, fit: Factors, units: Array, count: int) -> Factors | None:
    """Move W so that the `count` smallest products vanish; None if Newton's method fails."""
    C, W = Q / np.outer(units, units), fit.W / units[:, None]
    i, j = np.triu_indices(len(C), 1)
    chosen = np.argsort(np.abs(C - (W * fit.signs) @ W.T)[i, j])[:count]
    i, j, before = i[chosen], j[chosen], np.inf
    while True:
        others = W * fit.signs
        residual = C[i, j] - np.sum(others[i] * W[j], axis=1)
        if (left := np.abs(residual).max(initial=0)) < ROUNDING / 1000:
            return Factors(W * units[:, None], fit.signs)
        if not left < 0.9 * before:
            return None
        jacobian = np.zeros((count, *W.shape))
        jacobian[np.arange(count), i], jacobian[np.arange(count), j] = others[j], others[i]
        J = jacobian.reshape(count, -1)
        move = J.T @ np.linalg.solve(J @ J.T + ROUNDING * np.eye(count), residual)
        W, before = W + move.reshape(W.shape), left


def _usual(residual: Array, C: Array) -> float:
    return float(np.abs(residual).sum() / np.count_nonzero(C)) + ROUNDING


def _weights(residual: Array, width: float) -> Array:
    """Cauchy weights: a residual far above `width` is taken for a term of the sparse part."""
    squares = (residual / width) ** 2
    # A row that lags behind the others would otherwise lock on to its few best entries.
    lag = np.partition(squares, len(squares) // 2)[:, len(squares) // 2]
    weights = off_diagonal(1 / (1 + 9 * np.add.outer(lag, lag) + squares))
    return weights / weights.max()


def _step(fit: Factors, residual: Array, weights: Array, pull: float = 0.0) -> Factors:
    return Factors(
        row_step(fit.W, residual, weights, pull * np.eye(fit.rank), fit.signs), fit.signs
    )


def _sharpened(C: Array, fit: Factors, monitor: Monitor) -> Factors | None:
    """Narrow the weights until only exact zeros count; None once too few entries fit."""
    present, residual = C != 0, off_diagonal(C - fit.matrix)
    # Any W fits as many entries as it has itself.
    needed = LEAST_SAVING * present.sum() + fit.W.size
    width = 2 * _usual(residual, C)
    while width > FINEST:
        monitor.check()
        if np.sum(present & (np.abs(residual) < 3 * width)) < needed:
            return None
        for _ in range(2):
            fit = _step(fit, residual, _weights(residual, width))
            residual = off_diagonal(C - fit.matrix)
        width *= 0.75
    zeros, before = off_diagonal((np.abs(residual) < 30 * width).astype(float)), np.inf
    for _ in range(POLISHING_STEPS):
        monitor.check()
        if (left := float(np.vdot(zeros * residual, residual))) >= 0.99 * before:
            break
        fit = _step(fit, residual, zeros)
        residual, before = off_diagonal(C - fit.matrix), left
    # A variable that no factor touches keeps its terms to the last digit.
    return Factors(np.where(np.abs(fit.W) > 1e-13, fit.W, 0.0), fit.signs, True)
