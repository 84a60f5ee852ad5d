"""Moves of single rows of U. A local minimum often has a few rows wrong and the others right."""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.fitting.least_squares import MAX_NUMBERS
from rsd_explore.fitting.model import ZERO, Model

MAX_REFITS = 500
# A row adds a direction to those before it if this share of its length lies outside their span.
INDEPENDENT = 1e-6


def repair_rows(
    model: Model, U: Array, width: float, random: np.random.Generator, batches: int = 1
) -> Array:
    """Refit each row that has few zeros to random sets of r others, and keep a better fit."""
    n, r = U.shape
    if not 0 < r < n - 2 or r * r > MAX_NUMBERS / 20:
        return U
    U, close = U.copy(), model.tolerance + 30 * width
    zeros = (np.abs(model.C - U @ U.T) <= close).sum(axis=1)
    suspects = np.argsort(zeros)[: np.sum(zeros < 0.7 * np.quantile(zeros, 0.75))]
    for i in np.tile(suspects, max(1, batches // max(1, len(suspects)))):
        rows, hits = _refits(model, U, i, close, 40 * r, random)
        U[i] = rows[np.argmax(hits)]
    return U


def _refits(
    model: Model, U: Array, i: int, close: float, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Row i and up to `count` exact fits of it to r other rows, with the zeros that each has.

    The r rows are drawn one by one, each outside the span of those before. Rows drawn blindly
    would nearly always be dependent if variables load on the same few factors.
    """
    n, r = U.shape
    count = min(count, MAX_REFITS, MAX_NUMBERS // (r * r))
    others, targets = np.delete(U, i, axis=0), np.delete(model.C[i], i)
    lengths = np.sum(others**2, axis=1)
    # Each draw's order of preference, and the squared length of each row outside its span.
    order, outside = 1 + random.random((count, n - 1)), np.tile(lengths, (count, 1))
    rows, basis = np.tile(U[i], (count, 1)), np.zeros((count, r, r))
    for k in range(r):
        model.monitor.check()
        chosen = np.argmax(order * (outside > INDEPENDENT**2 * lengths + ZERO**2), axis=1)
        row = others[chosen]
        new = row - np.einsum(
            "ck,ckr->cr", np.einsum("ckr,cr->ck", basis[:, :k], row), basis[:, :k]
        )
        length = np.sqrt(np.einsum("cr,cr->c", new, new))
        length[length**2 <= INDEPENDENT**2 * lengths[chosen] + ZERO**2] = np.inf
        basis[:, k] = new = new / length[:, None]
        rows += new * ((targets[chosen] - np.einsum("cr,cr->c", rows, row)) / length)[:, None]
        outside -= (new @ others.T) ** 2
    rows = np.vstack([U[i], rows])
    hits = (np.abs(targets - rows @ others.T) <= close).sum(axis=1)
    return rows, hits * (np.sum(rows**2, axis=1) <= 1 + close)
