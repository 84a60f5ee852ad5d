"""Cholesky pivots: moving a whole row of S into L costs one rank and keeps S PSD."""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.fitting.model import ZERO, Model


def pivot_out(model: Model, U: Array, rows: list[int] | None = None) -> Array:
    """Add columns to U, up to the rank allowed, that each empty one row of C − UUᵀ.

    They empty `rows` if given, or else greedily the rows that remove the most nonzeros.
    """
    S = model.C - U @ U.T
    columns = list(U.T)
    # The savings cost a matrix product, so a large problem reuses them for several pivots.
    refresh = 1 + model.n * model.rank // 5000
    savings = np.zeros(model.n)
    while len(columns) < model.rank:
        model.monitor.check()
        diagonal = S.diagonal()
        # A pivot far below the largest would magnify rounding errors.
        usable = diagonal > max(ZERO, 1e-6 * diagonal.max())
        if rows is not None:
            usable &= np.isin(np.arange(model.n), rows)
        if not usable.any():
            break
        if rows is None and (len(columns) - U.shape[1]) % refresh == 0:
            savings = _savings(S)
        pivot = np.argmax(np.where(usable, savings + diagonal / 2, -np.inf))
        columns.append(S[pivot] / np.sqrt(S[pivot, pivot]))
        S = S - np.outer(columns[-1], columns[-1])
    return np.array(columns).reshape(-1, model.n).T


def _savings(S: Array) -> Array:
    """For each pivot, the nonzeros in its row and column less the zeros that it fills in."""
    pattern = (np.abs(S) > ZERO).astype(np.float32)
    degrees = pattern.sum(axis=1, dtype=float)
    fill = degrees**2 - ((pattern @ pattern) * pattern).sum(axis=1)
    # Rows that are multiples of the pivot's vanish with it.
    twins = (np.outer(S.diagonal(), S.diagonal()) - S**2 < ZERO) * pattern
    copies = np.maximum(twins.sum(axis=1), 1)
    return copies * (2 * degrees - copies) - fill
