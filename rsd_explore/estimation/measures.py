"""What is reported beside a model: measures of fit and parallel analysis."""

import numpy as np
from scipy.special import chndtr, chndtrinc

from rsd_explore.core.checks import Array

PARALLEL_DRAWS = 40


def rmsea_interval(chi_square: float, freedom: int, size: float) -> tuple[float, float]:
    """The 90% interval of RMSEA, from the noncentral χ² distribution."""

    def end(probability: float) -> float:
        if chndtr(chi_square, freedom, 0) <= probability:
            return 0.0
        shift = chndtrinc(chi_square, freedom, probability) if chi_square < 1e7 else chi_square
        return float(np.sqrt(shift / freedom / (size - 1)))

    return end(0.95), end(0.05)


def comparative_fit(
    chi_square: float, freedom: int, baseline: float, n: int
) -> tuple[float, float | None]:
    """CFI and TLI. `baseline` is the χ² of the model in which nothing is correlated."""
    entries = n * (n - 1) // 2
    misfit = max(chi_square - freedom, 0)
    cfi = 1 - misfit / max(baseline - entries, misfit) if misfit else 1.0
    if not freedom or baseline <= entries:
        return cfi, None
    return cfi, (baseline / entries - chi_square / freedom) / (baseline / entries - 1)


def parallel_rank(C: Array, size: int) -> int:
    """Horn's rule: how many leading eigenvalues of C exceed 95% of those of uncorrelated data."""
    random, n = np.random.default_rng(0), len(C)
    draws = (random_correlations(np.eye(n), size, random) for _ in range(PARALLEL_DRAWS))
    chance = np.quantile([np.linalg.eigvalsh(drawn) for drawn in draws], 0.95, axis=0)
    return int(np.cumprod((np.linalg.eigvalsh(C) > chance + 1e-9)[::-1]).sum())


def random_correlations(root: Array, size: int, random: np.random.Generator) -> Array:
    """The correlations of `size` normal rows with covariance root·rootᵀ, without drawing them."""
    height = min(len(root), size - 1)
    triangle = np.triu(random.normal(size=(height, len(root))), 1)
    np.fill_diagonal(triangle, np.sqrt(random.chisquare(size - 1 - np.arange(height))))
    scatter = triangle @ root.T
    scatter /= np.linalg.norm(scatter, axis=0)
    return scatter.T @ scatter
