"""A walk among exact splits, each step of which gives up some zeros of S for others.

Where few variables share a factor, U's columns span sparse vectors. Moving L along one changes few
entries, so there are many nearly equal local minima, and reweighting seldom ends in the best.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from rsd_explore.core.checks import Array
from rsd_explore.fitting.least_squares import MAX_NUMBERS
from rsd_explore.fitting.model import ZERO, Model

CLOSE = 30 * ZERO
# Entries of a direction below this are rounding, and so is a pivot below this share of the first.
NEGLIGIBLE = 1e-6
MAX_TRIALS = 150
# A move that loses one zero is taken with odds of exp(−1/TEMPERATURE).
TEMPERATURE = 0.15
# The walk ends after this many sweeps without gain, or this many in a row without a move.
PATIENCE, STUCK = 8, 2


def walk(model: Model, U: Array, random: np.random.Generator) -> Iterator[Array]:
    """Yield loadings with ever more zeros than U has. S ⪰ 0 is not kept on the way."""
    most, stale, stuck = _zeros(model, U), 0, 0
    while stale < PATIENCE and stuck < STUCK:
        stale, stuck = stale + 1, stuck + 1
        for i in random.permutation(model.n + U.shape[1]):
            model.monitor.check()
            moved = _move_row(model, U, i, random) if i < model.n else _move_core(model, U, random)
            if moved is not None:
                U, stuck = moved, 0
                if (zeros := _zeros(model, U)) > most:
                    most, stale = zeros, 0
                    yield U


def _zeros(model: Model, U: Array) -> int:
    return int(np.sum(np.abs(model.C - U @ U.T) <= CLOSE))


def _move_row(model: Model, U: Array, i: int, random: np.random.Generator) -> Array | None:
    """Change row i so that all but one of r independent zeros in it stay."""
    residuals = model.C[i] - U @ U[i]
    others = np.arange(model.n) != i
    dual = _dual_basis(U[others], np.where(np.abs(residuals[others]) <= CLOSE, 1, 1e-3), random)
    if dual is None or not (move := _exchange(residuals[others], (U[others] @ dual).T, random)):
        return None
    U = U.copy()
    U[i] += move[1] * dual[:, move[0]]
    return U


def _move_core(model: Model, U: Array, random: np.random.Generator) -> Array | None:
    """Write L = AGAᵀ, where r rows of A form the identity, and change an entry in G's first row."""
    dual = _dual_basis(U, np.ones(model.n), random)
    if dual is None or U.shape[1] * model.n**2 > MAX_NUMBERS:
        return None
    dual = random.permutation(dual, axis=1)
    A, (i, j) = U @ dual, np.triu_indices(model.n, 1)
    directions = A[i, 0] * A[j].T + A[j, 0] * A[i].T
    if not (move := _exchange((model.C - U @ U.T)[i, j], directions, random)):
        return None
    change = move[1] * np.outer(dual[:, 0], dual[:, move[0]])
    values, vectors = np.linalg.eigh(np.eye(len(dual)) + change + change.T)
    return U @ (vectors * np.sqrt(values)) if values[0] > 0 else None


def _dual_basis(rows: Array, preference: Array, random: np.random.Generator) -> Array | None:
    """The inverse of r independent `rows`, drawn at random; None if they have a lower rank."""
    count, r = rows.shape
    if count < r:
        return None
    weighted = rows.T * preference * np.exp(random.standard_normal(count))
    triangle, order = qr(weighted, mode="r", pivoting=True, check_finite=False)
    if abs(triangle[r - 1, r - 1]) <= NEGLIGIBLE * abs(triangle[0, 0]):
        return None
    return np.linalg.inv(rows[order[:r]])


def _exchange(
    residuals: Array, directions: Array, random: np.random.Generator
) -> tuple[int, float] | None:
    """A direction and a step along it that zeroes a residual, or None to stay."""
    nonzero = np.abs(residuals) > CLOSE
    touched = np.abs(directions) > NEGLIGIBLE
    # A step cannot gain more than the nonzeros that it touches.
    hopeful = (touched & nonzero).sum(axis=1) + 1 >= (touched & ~nonzero).sum(axis=1)
    trials = np.argwhere(touched & nonzero & hopeful[:, None])
    if not len(trials):
        return None
    k, j = random.permutation(trials)[: min(MAX_TRIALS, MAX_NUMBERS // len(residuals))].T
    steps = residuals[j] / directions[k, j]
    left = np.sum(np.abs(residuals - steps[:, None] * directions[k]) > CLOSE, axis=1)
    scores = np.r_[left, nonzero.sum()] - TEMPERATURE * random.gumbel(size=len(k) + 1)
    best = np.argmin(scores)
    return (k[best], steps[best]) if best < len(k) else None
