"""Find submatrix inequalities that a fractional support y violates.

Take r + 1 rows T. The columns of L[T, :] lie in one hyperplane, so among columns J of which any
r + 1 are independent in R, at most r can be free of nonzeros of S: Σ y[T, J] ≥ |J| − r.
"""

import math

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.sparsest.proofs.minors import Indices, Mask, dependent_columns, subsets
from rsd_explore.sparsest.proofs.records import Submatrix

MAX_COLUMNS = 40
# Columns are also limited by the entries in all the square submatrices among them. A wide margin
# leaves most of those in doubt, and then each one takes a singular value decomposition.
MAX_SQUARE_ENTRIES, MAX_DOUBTFUL_ENTRIES = 1_000_000, 3_000
WIDE_MARGIN = 1e-6
MIN_VIOLATION = 1e-4
# These sizes, in matrix entries touched, keep one call to about a tenth of a second.
SAMPLED_ENTRIES = 100_000
WORK_PER_CALL = 20_000_000
WORK_PER_SUBMATRIX = 20_000
GENERATIONS = 6
# The share of a chosen inequality's violation that is expected to spread evenly over its entries.
SPREAD = 0.25


def widest(n: int, rank: int, margin: float) -> int:
    """The most columns that a submatrix is given."""
    size = width = rank + 1
    entries = MAX_SQUARE_ENTRIES if margin < WIDE_MARGIN else MAX_DOUBTFUL_ENTRIES
    while width < min(n, MAX_COLUMNS) and math.comb(width + 1, size) * size**2 <= entries:
        width += 1
    return width


def violated_submatrices(
    C: Array, rank: int, margin: float, y: Array, support: Mask, random: np.random.Generator
) -> list[Submatrix]:
    """Valid submatrices of C whose inequalities y violates, spread over the matrix; 1 ≤ r < n.

    `support` is that of the best known S, or all true. It only guides the search: of the columns
    that it misses, no more than r can be independent.
    """
    n, size = len(C), rank + 1
    width = widest(n, rank, margin)
    rows = _promising_rows(y, support, rank, width, random)
    gains = _gains(y, support, rows, 1e-6 * (1 + random.random((len(rows), n))))
    columns = np.argsort(-gains, axis=1)[:, :width]
    gains = np.take_along_axis(gains, columns, axis=1)
    widths, violations = (gains > 0).sum(axis=1), gains.sum(axis=1) - rank
    effort = 1 if margin < WIDE_MARGIN else MAX_SQUARE_ENTRIES // MAX_DOUBTFUL_ENTRIES // 5
    raised, work = np.zeros_like(y), 0
    found: list[Submatrix] = []
    for k in np.argsort(-violations / np.sqrt(np.maximum(widths, 1))):
        if violations[k] < MIN_VIOLATION or work > WORK_PER_CALL or len(found) >= n * n // 4:
            break
        T, J = rows[k][:, None], columns[k, : widths[k]]
        if raised[T, J].sum() >= violations[k]:
            continue
        work += WORK_PER_SUBMATRIX + effort * math.comb(J.size, size) * size**2 + 5 * size**3
        J = J[independent_columns(C[T, J], margin)]
        violation = J.size - rank - y[T, J].sum()
        if violation >= MIN_VIOLATION:
            found.append(Submatrix(tuple(rows[k].tolist()), tuple(sorted(J.tolist()))))
            raised[T, J] += SPREAD * violation / (size * J.size)
            raised[J, T] += SPREAD * violation / (size * J.size)
    return found


def independent_columns(A: Array, margin: float) -> Mask:
    """Keep columns of the k-row matrix A of which any k are independent beyond `margin`.

    The column in the most dependent sets goes first, and the later one in a tie.
    """
    keep = np.ones(A.shape[1], dtype=bool)
    # The wider margin keeps the checker's rounding from reversing a decision.
    dependent = dependent_columns(A, 1.001 * margin, MAX_DOUBTFUL_ENTRIES / len(A) ** 2 + 1)
    while dependent.size:
        counts = np.bincount(dependent.ravel())
        worst = np.flatnonzero(counts == counts.max())[-1]
        keep[worst] = False
        dependent = dependent[(dependent != worst).all(axis=1)]
    return keep


def _promising_rows(
    y: Array, support: Mask, rank: int, width: int, random: np.random.Generator
) -> Indices:
    """Sets of r + 1 rows: all of them if they are few, else a sample improved by exchanges."""
    n, size = len(y), rank + 1
    count = max(SAMPLED_ENTRIES // (n * size), 4)
    if math.comb(n, size) <= count * GENERATIONS // 2:
        return subsets(n, size)

    def score(rows: Indices) -> Array:
        gains = _gains(y, support, rows, 1e-9 * np.arange(1.0, n + 1))
        return np.sort(gains, axis=1)[:, -width:].sum(axis=1)

    rows = random.random((count, n)).argsort(axis=1)[:, :size]
    scores = score(rows)
    for _ in range(GENERATIONS):
        parents = np.tile(np.argsort(-scores)[: count // 4], 4)
        newcomers = random.integers(n, size=len(parents))
        fresh = (rows[parents] != newcomers[:, None]).all(axis=1)
        parents, children = parents[fresh], rows[parents[fresh]]
        leaving = random.integers(size, size=len(parents))
        children[np.arange(len(parents)), leaving] = newcomers[fresh]
        gained = score(children)
        # A child replaces only its own parent, so the sample stays varied.
        better = np.argsort(gained)
        better = better[gained[better] > scores[parents[better]]]
        rows[parents[better]], scores[parents[better]] = children[better], gained[better]
    return np.unique(np.sort(rows[np.argsort(-scores)[: count // 2]], axis=1), axis=0)


def _gains(y: Array, support: Mask, rows: Indices, tie_break: Array) -> Array:
    """What each column adds to the violation. Of those that the support misses, r can be used."""
    gains = 1 - y[rows.T].sum(axis=0) - tie_break
    missed = ~support[rows.T].any(axis=0)
    cutoff = np.sort(np.where(missed, gains, -1.0), axis=1)[:, 1 - rows.shape[1]]
    gains[(missed & (gains < cutoff[:, None])) | (gains < 0)] = 0.0
    return gains
