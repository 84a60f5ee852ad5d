"""Warnings for the analyst who reads a split."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem, correlations
from rsd_explore.core.split import Split
from rsd_explore.fitting.model import leading_factor

# A variable whose Sᵢᵢ is below this share of Rᵢᵢ has no variance of its own.
NO_OWN_VARIANCE = 1e-4
NAMED_VARIABLES = 5
# The search can adjust U to bring some residuals within τ: at least this many for each parameter.
ABSORBED = 1 / 8
FACTORING_ROUNDS = 10


def notes_for(
    problem: Problem, split: Split, suggested: float | None, settled: bool = False
) -> tuple[str, ...]:
    """Plain-text warnings about `split`; `suggested` comes from `suggested_tolerance`.

    A rank limit is `settled` once its bound shows that no better split is left to find.
    """
    notes = []
    variances = problem.R.diagonal()
    bare = np.flatnonzero((split.S.diagonal() <= NO_OWN_VARIANCE * variances) & (variances > 0))
    # Under sets 𝒮 and 𝓛 that may be just what was asked for.
    if bare.size and split.nonzeros and not problem.constraints:
        names = ", ".join(problem.labels[i] for i in bare[:NAMED_VARIABLES])
        more = f" and {bare.size - NAMED_VARIABLES} more" if bare.size > NAMED_VARIABLES else ""
        subject = f"Variable {names} has" if bare.size == 1 else f"Variables {names}{more} have"
        notes.append(
            f"{subject} no variance left in S, because the factors in L explain all of it. This "
            "is called a Heywood case. It can mean that the rank is too high for the data."
        )
    if suggested is not None:
        n = problem.n
        dense = (
            f"S is dense: {_pairs(split)} of its {n * (n - 1) // 2} entries above the diagonal "
            "are nonzero."
        )
        if problem.samples:
            cause = (
                f"R comes from {problem.samples} observations. Sampling noise changes every entry, "
                "so such a matrix has no exact sparse split."
            )
        elif settled:
            cause = "The lower bound rules out a better split under this limit on the rank."
        else:
            cause = (
                "The search may have missed a sparser split: try more time, another seed or "
                "another rank. Or R may have no sparse split, as is usual for measured data."
            )
        notes.append(
            f"{dense} {cause} For measured data, use estimate, which tests which entries are "
            f"more than noise. Or try a tolerance of τ = {suggested:g}, which keeps small "
            "differences between R and L out of S."
        )
    return tuple(notes)


def suggested_tolerance(problem: Problem, split: Split) -> float | None:
    """A τ to try if this exact split has hardly more zeros than U has parameters, else None.

    Noise alone would exceed this τ in so few entries that the search can adjust U to remove them.
    """
    n, rank, pairs = problem.n, split.rank, _pairs(split)
    total, parameters = n * (n - 1) // 2, n * rank - rank * (rank - 1) // 2
    if rank == 0 or pairs <= total / 4 or total - pairs > parameters + total / 10:
        return None
    residual, upper = _factor_residual(problem, rank), np.triu_indices(n, 1)
    own = np.maximum(residual.diagonal(), NO_OWN_VARIANCE)
    # A residual's noise is √(ownᵢ·ownⱼ/N). Without N, the typical residual stands in for 1/√N.
    spreads = np.sqrt(np.outer(own, own))[upper]
    if problem.samples:
        spreads /= np.sqrt(problem.samples)
    else:
        typical = np.median(np.abs(residual[upper]) / spreads) / ndtri(0.75)
        spreads *= typical * np.sqrt(total / max(total - parameters, total / 4))
    if not spreads.any():
        return None
    spreads = np.sort(spreads)[:: -(1 + total // 2000)]
    levels = spreads[0] * np.linspace(0.2, 6, 200)
    beyond = 2 * total * ndtr(-levels[:, None] / spreads).mean(axis=1)
    return min(float(f"{levels[np.argmax(beyond <= ABSORBED * parameters)]:.2g}"), 1.0)


def _factor_residual(problem: Problem, rank: int) -> Array:
    """C − UUᵀ after some rounds of principal-axis factoring."""
    C, U = correlations(problem), _principal_axes(problem)[:, :rank]
    reduced = C.copy()
    for _ in range(FACTORING_ROUNDS):
        np.fill_diagonal(reduced, np.minimum((U**2).sum(axis=1), C.diagonal()))
        basis = np.linalg.qr(reduced @ U)[0]
        U = basis @ leading_factor(basis.T @ reduced @ basis, rank)
    return C - U @ U.T


@lru_cache(maxsize=1)
def _principal_axes(problem: Problem) -> Array:
    """The factors of C with each variable's strongest correlation as its communality."""
    reduced = correlations(problem)
    np.fill_diagonal(reduced, 0.0)
    np.fill_diagonal(reduced, np.abs(reduced).max(axis=1))
    return leading_factor(reduced, problem.n)


def _pairs(split: Split) -> int:
    return int(np.count_nonzero(np.triu(split.S, 1)))
