"""What a certificate proves, worked out with NumPy alone.

Everything is in correlation units, Cᵢⱼ = Rᵢⱼ/√(RᵢᵢRⱼⱼ). The bounds hold for every split with S and
L PSD, rank(L) ≤ r and a remainder of at most `margin_for(τ)` in each entry.
"""

import math

import numpy as np

from rsd_explore.core.checks import Array, real_number, square_matrix, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, correlations
from rsd_explore.core.split import ACCURACY
from rsd_explore.least_norm.certificate import least_over_hull
from rsd_explore.sparsest.proofs.minors import Mask, dependent_columns
from rsd_explore.sparsest.proofs.records import Certificate, Submatrix

# A certificate may come from a file, so the work that one submatrix can ask for is limited.
MAX_ENTRIES_TO_CHECK = 10**7


def margin_for(tolerance: float) -> float:
    """The remainder that proofs allow for.

    Beyond τ, one ACCURACY is for the remainder of a computed split, one for the shift of its
    diagonal that makes S exactly PSD, and one for rounding in the proof itself.
    """
    return tolerance + 3 * ACCURACY


def diagonal_bound(eigenvalues: Array, rank: int, margin: float) -> int:
    """The rank inequality: the fewest nonzeros on S's diagonal, from C's rising eigenvalues.

    If d diagonal entries are 0, so are their rows, and that d×d block of C is within d·margin
    of rank r. By interlacing, the (d − r)-th smallest eigenvalue of C is then at most d·margin.
    """
    n = len(eigenvalues)
    zeros = np.arange(rank + 1, n + 1)
    return n - int(zeros[eigenvalues[: n - rank] <= zeros * margin].max(initial=rank))


def forced_entries(C: Array, rank: int, margin: float) -> Mask:
    """The entries that are nonzero by themselves: the 1×1 submatrices, which serve at rank 0."""
    return (np.abs(C) > margin) & (rank == 0)


def rounded_bound(constant: float, reduced: Array, diagonal: Mask, low: Mask, high: Mask) -> int:
    """The least count that is at least constant + reduced·y for some y with low ≤ y ≤ high.

    Nonzeros off the diagonal come in pairs, so the count has the parity of the diagonal's.
    """
    y = np.where(reduced < 0, high, low)
    rounding = 1e-9 * (1 + abs(constant) + np.abs(reduced).sum())
    value = constant + reduced[y].sum() - rounding
    parity = int(y[diagonal].sum()) % 2
    bound = 2 * math.ceil((value - parity) / 2) + parity
    flips = np.abs(reduced[diagonal & high & ~low])
    if flips.size:
        bound = min(bound, 2 * math.ceil((value + flips.min() - 1 + parity) / 2) + 1 - parity)
    return max(bound, 0)


def hull_count(C: Array, Y: Array, rank: int, margin: float) -> int:
    """The weighted hull bound on ‖S‖₀ from Y, using L ⪯ C + n·margin·I and |Sᵢⱼ| ≤ 1 + margin."""
    Y = (Y + Y.T) / 2
    value = least_over_hull(C, Y, rank, len(C) * margin) - margin * np.abs(Y).sum()
    return max(math.ceil(value / (1 + margin) - 1e-6), 0)


def weighted_sum_bound(C: Array, fewest_diagonal: int, certificate: Certificate) -> int:
    """Add up the certificate's inequalities, taking its submatrices on trust."""
    n, rank = len(C), certificate.rank
    constant = certificate.rank_multiplier * fewest_diagonal
    weights = certificate.rank_multiplier * np.eye(n)
    for submatrix, multiplier in zip(certificate.submatrices, certificate.multipliers, strict=True):
        weights[np.ix_(submatrix.rows, submatrix.columns)] += multiplier
        constant += multiplier * (len(submatrix.columns) - rank)
    if (links := certificate.diagonal_multipliers) is not None:
        weights += np.diag(links.sum(axis=1)) - links
    forced = forced_entries(C, rank, margin_for(certificate.tolerance))
    reduced = 1 - (weights + weights.T) / 2
    return rounded_bound(constant, reduced, np.eye(n, dtype=bool), forced, np.ones((n, n), bool))


def proven_bound(problem: Problem, certificate: Certificate) -> int:
    """Verify every part of `certificate` and return the bound on ‖S‖₀ that it proves."""
    C = correlations(problem)
    rank = whole_number("The certificate's rank", certificate.rank, 0, problem.n)
    margin = margin_for(real_number("The certificate's tolerance", certificate.tolerance, 0))
    if len(certificate.multipliers) != len(certificate.submatrices):
        raise InputError("The certificate needs one multiplier for each submatrix.")
    for multiplier in (*certificate.multipliers, certificate.rank_multiplier):
        real_number("A multiplier", multiplier, 0, 1e12)
    for number, submatrix in enumerate(certificate.submatrices, 1):
        _check_submatrix(f"Submatrix {number} of the certificate", C, submatrix, rank, margin)
    if certificate.diagonal_multipliers is not None:
        _check_entries("diagonal_multipliers", certificate.diagonal_multipliers, len(C), 0, 1e12)
    fewest_diagonal = diagonal_bound(np.linalg.eigvalsh(C).astype(float), rank, margin)
    bound = weighted_sum_bound(C, fewest_diagonal, certificate)
    if certificate.hull is not None:
        _check_entries("hull", certificate.hull, len(C), -1, 1)
        bound = max(bound, hull_count(C, certificate.hull, rank, margin))
    if whole_number("The certificate's lower bound", certificate.lower_bound, 0) > bound:
        raise InputError(
            f"The certificate claims {certificate.lower_bound} nonzeros but proves only {bound}."
        )
    return bound


def _check_submatrix(name: str, C: Array, submatrix: Submatrix, rank: int, margin: float) -> None:
    rows, columns = (
        [whole_number(f"{name}: an index", index, 0, len(C) - 1) for index in side]
        for side in (submatrix.rows, submatrix.columns)
    )
    if len(rows) != rank + 1 or len(columns) <= rank:
        raise InputError(f"{name} must have {rank + 1} rows and at least as many columns.")
    if math.comb(len(columns), len(rows)) * len(rows) ** 2 > MAX_ENTRIES_TO_CHECK:
        raise InputError(f"{name} has too many columns to check.")
    # A repeated row or column fails here too.
    if dependent_columns(C[np.ix_(rows, columns)], margin).size:
        raise InputError(f"{name} has columns that are dependent within the margin {margin:g}.")


def _check_entries(field: str, value: Array, n: int, low: float, high: float) -> None:
    name = f"The certificate's {field}"
    matrix = square_matrix(name, value)
    fits = isinstance(value, np.ndarray) and len(matrix) == n
    if not fits or matrix.min() < low or matrix.max() > high:
        raise InputError(f"{name} must be a {n}×{n} array with entries from {low:g} to {high:g}.")
