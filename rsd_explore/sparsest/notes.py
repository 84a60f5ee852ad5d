"""Warnings for the analyst who reads a split."""

from functools import lru_cache

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem, correlations, entry_scale
from rsd_explore.core.split import Split

# A variable whose Sᵢᵢ is below this share of Rᵢᵢ has no variance of its own.
NO_OWN_VARIANCE = 1e-4
NAMED_VARIABLES = 5
# The suggested τ absorbs about this share of a plain factor fit's residuals.
ABSORBED_SHARE = 0.8


def notes_for(problem: Problem, split: Split, suggested: float | None) -> tuple[str, ...]:
    """Plain-text warnings about `split`; `suggested` comes from `suggested_tolerance`."""
    notes = []
    variances = problem.R.diagonal()
    bare = np.flatnonzero((split.S.diagonal() <= NO_OWN_VARIANCE * variances) & (variances > 0))
    if bare.size and split.nonzeros:
        names = ", ".join(problem.labels[i] for i in bare[:NAMED_VARIABLES])
        more = f" and {bare.size - NAMED_VARIABLES} more" if bare.size > NAMED_VARIABLES else ""
        subject = f"Variable {names} is" if bare.size == 1 else f"Variables {names}{more} are"
        notes.append(
            f"{subject} left no variance of {'its' if bare.size == 1 else 'their'} own: L takes "
            "it all (a Heywood case). The rank may be higher than the data support."
        )
    if suggested is not None:
        n = problem.n
        notes.append(
            f"S is dense: {_pairs(split)} of {n * (n - 1) // 2} pairs are nonzero. With τ = 0, "
            "S + L must equal R exactly, and measured data have no exact sparse split, since "
            f"sampling noise touches every entry. Try a tolerance of τ = {suggested:g}."
        )
    return tuple(notes)


def suggested_tolerance(problem: Problem, split: Split) -> float | None:
    """A τ to try if this exact split has hardly more zeros than U's freedom buys, else None."""
    n, rank, pairs = problem.n, split.rank, _pairs(split)
    total, freedom = n * (n - 1) // 2, n * rank - rank * (rank - 1) // 2
    if rank == 0 or pairs <= total / 4 or total - pairs > freedom + total / 10:
        return None
    reduced, axes = _principal_axes(problem)
    fitted = axes[:, -rank:] @ axes[:, -rank:].T
    upper = np.triu_indices(n, 1)
    own = (split.S / entry_scale(problem))[upper]
    residuals = ((reduced - fitted)[upper], own[own != 0])
    level = min(np.quantile(np.abs(residual), ABSORBED_SHARE) for residual in residuals)
    return float(f"{level:.1g}") or None


@lru_cache(maxsize=1)
def _principal_axes(problem: Problem) -> tuple[Array, Array]:
    """C with each variable's strongest correlation as its communality, and its factors, rising."""
    reduced = correlations(problem)
    np.fill_diagonal(reduced, 0.0)
    np.fill_diagonal(reduced, np.abs(reduced).max(axis=1))
    values, vectors = np.linalg.eigh(reduced)
    return reduced, vectors * np.sqrt(np.maximum(values, 0))


def _pairs(split: Split) -> int:
    return int(np.count_nonzero(np.triu(split.S, 1)))
