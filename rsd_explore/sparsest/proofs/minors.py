"""Test every square submatrix of a wide matrix for nonsingularity at once."""

import math
from functools import lru_cache
from itertools import chain, combinations

import numpy as np
from numpy.typing import NDArray

from rsd_explore.core.checks import Array

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@lru_cache(maxsize=256)
def subsets(count: int, size: int) -> Indices:
    """Every choice of `size` among `count` positions, one in each row, in dictionary order."""
    flat = chain.from_iterable(combinations(range(count), size))
    return np.fromiter(flat, dtype=np.intp).reshape(-1, size)


def dependent_columns(A: Array, margin: float, patience: float = math.inf) -> Indices:
    """The sets of k columns of the k-row matrix A whose σ_min is not above k·margin, one per row.

    Any other k columns stay independent when each entry moves by `margin`. If more than
    `patience` sets are in doubt after a quick test, all of those are returned.
    """
    size, count = A.shape
    _, singular_values, axes = np.linalg.svd(A)
    # With Q the orthonormal basis of A's rows, σ_min(A[:, J]) ≥ σ_min(A)·|det Q[:, J]|. That minor
    # equals, up to sign, the complementary minor of the complement of Q, which may be smaller.
    minors = _minors(axes[:size]) if 2 * size <= count else _minors(axes[size:])[::-1]
    doubtful = subsets(count, size)[singular_values[-1] * np.abs(minors) <= size * margin]
    if len(doubtful) > patience:
        return doubtful
    return doubtful[np.linalg.svd(A.T[doubtful], compute_uv=False)[:, -1] <= size * margin]


def _minors(Q: Array) -> Array:
    """The determinants of all square submatrices with every row, by expansion row after row."""
    minors = np.ones(1)
    for size, row in enumerate(Q, 1):
        terms = row[subsets(len(row), size)] * minors[_smaller_subsets(len(row), size)]
        minors = terms @ (-1.0) ** np.arange(size)
    return minors


@lru_cache(maxsize=256)
def _smaller_subsets(count: int, size: int) -> Indices:
    """Entry (s, t) is the place of subset s, less its t-th member, among the smaller subsets."""
    binomial = np.array([[math.comb(a, b) for b in range(size)] for a in range(count)])
    later = count - 1 - subsets(count, size)
    weights = np.arange(size - 1, 0, -1)
    after = [binomial[np.delete(later, t, axis=1), weights].sum(axis=1) for t in range(size)]
    return math.comb(count, size - 1) - 1 - np.column_stack(after)
