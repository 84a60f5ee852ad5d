"""The objective of problem (1) in exact arithmetic. In floats, a large γ swallows the rank."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.sparsest.proofs.check import diagonal_bound, margin_for


def exact_objective(gamma: float, nonzeros: float, rank: int) -> Fraction | float:
    """γ·nonzeros + rank. γ is read as the decimal that it prints as, so 10 × 0.1 ties with 1."""
    return Fraction(str(gamma)) * int(nonzeros) + rank if nonzeros < math.inf else math.inf


def count_to_match(gamma: float, nonzeros: int, extra_rank: int) -> int:
    """The fewest nonzeros with which a rank higher by `extra_rank` is no better than `nonzeros`."""
    return max(math.ceil(nonzeros - extra_rank / Fraction(str(gamma))), 0)


def weakest_rank(
    R: Array, gamma: float, tolerance: float, counts: Mapping[int, int]
) -> tuple[int, int]:
    """The (nonzeros, rank) of least objective that is left by proven `counts` under rank limits.

    A count also holds under every lower limit, and the rank inequality under all.
    """
    deviations = np.sqrt(np.where(R.diagonal() > 0, R.diagonal(), np.inf))
    eigenvalues = np.linalg.eigvalsh(R / np.outer(deviations, deviations)).astype(float)
    left, count = [], 0
    for rank in range(len(R), -1, -1):
        own = diagonal_bound(eigenvalues, rank, margin_for(tolerance))
        count = max(count, own, counts.get(rank, 0))
        left.append((count, rank))
    return min(left, key=lambda point: exact_objective(gamma, *point))
