"""Entries of L that follow from the zeros of S, because every larger submatrix of L is singular."""

import math

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.sparsest.proofs.minors import Mask, subsets

MAX_SQUARE_ENTRIES = 200_000
# An entry known less well than this is of no use to a proof.
MAX_RADIUS = 0.1


def implied_entries(C: Array, rank: int, margin: float, zero: Mask) -> tuple[Array, Array] | None:
    """Centres and radii that enclose the standardized L if S is 0 on `zero`; None if it cannot be.

    The radius is infinite where nothing follows, which is everywhere off `zero` if n is large.
    """
    n, size = len(C), rank + 1
    centre, radius = np.where(zero, C, 0.0), np.where(zero, margin, np.inf)
    if not 0 < rank < n or (math.comb(n, size) * size) ** 2 > MAX_SQUARE_ENTRIES:
        return centre, radius
    sets = subsets(n, size)
    rows, columns = (sets[side] for side in np.triu_indices(len(sets)))
    while True:
        at = rows[:, :, None], columns[:, None, :]
        unknown = np.isinf(radius[at])
        missing = unknown.sum(axis=(1, 2))
        errors = np.where(unknown, 0.0, radius[at]).max(axis=(1, 2))
        smallest = np.linalg.svd(centre[at][missing == 0], compute_uv=False)[:, -1]
        if np.any(smallest > size * errors[missing == 0]):
            return None
        before = np.isinf(radius).sum()
        for k in np.flatnonzero(missing == 1):
            p, q = np.argwhere(unknown[k])[0]
            i, j = rows[k, p], columns[k, q]
            if np.isinf(radius[i, j]):
                order = np.ix_(np.roll(rows[k], -p), np.roll(columns[k], -q))
                value, error = _corner(centre[order], errors[k])
                if error < MAX_RADIUS:
                    centre[[i, j], [j, i]], radius[[i, j], [j, i]] = value, error
        if np.isinf(radius).sum() == before:
            return centre, radius


def _corner(square: Array, error: float) -> tuple[float, float]:
    """The first entry that makes `square` singular, and how far `error` elsewhere can move it."""
    row, column, rest = square[0, 1:], square[1:, 0], square[1:, 1:]
    if np.linalg.svd(rest, compute_uv=False)[-1] <= 2 * len(rest) * error:
        return 0.0, math.inf
    left, right = np.linalg.solve(rest.T, row), np.linalg.solve(rest, column)
    # The test above keeps the higher-order terms below the first-order one.
    first_order = error * (1 + np.abs(left).sum()) * (1 + np.abs(right).sum())
    return float(row @ right), float(2 * first_order)
