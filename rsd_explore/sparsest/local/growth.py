"""A start for weak factors: add them one at a time, to a fit that discounts large residuals.

The leading eigenvectors of R follow S wherever a factor is weaker than the pairs. But once the
stronger factors are fitted the pairs stand out, and the next factor shows in the other entries.
"""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.fitting.alternating import best_multiple, row_step
from rsd_explore.fitting.least_squares import MAX_NUMBERS
from rsd_explore.fitting.model import ZERO, Model, leading_factor

# Above this rank, several factors are added at once.
MAX_STAGES = 12
STEPS, LAST_STEPS = 6, 18
# Each run draws from these ranges: the residual that halves an entry's weight, in medians, and the
# pull on each row of U towards 0, which keeps a factor from serving one variable alone.
CUTOFFS = (1.5, 3.0)
PULLS = (0.2, 1.5)


def applies(model: Model) -> bool:
    """Whether the pairs outnumber the unknowns, and the fits of all rows can be held at once."""
    n, r = model.n, model.rank
    return (n - r) ** 2 > n + r and n * r * r <= MAX_NUMBERS


def grow(model: Model, random: np.random.Generator) -> Array:
    """Loadings that fit most pairs of C."""
    C, n = model.C, model.n
    cutoff, pull = random.uniform(*CUTOFFS), random.uniform(*PULLS)
    U = C[:, :0]
    for stage in np.array_split(range(model.rank), min(model.rank, MAX_STAGES)):
        residual = C - U @ U.T
        weights = _weights(residual, cutoff)
        new = leading_factor(weights / weights.max() * residual, len(stage))
        U = np.hstack([U, new * max(best_multiple(new, residual, weights), 0) ** 0.5])
        for _ in range(STEPS if U.shape[1] < model.rank else LAST_STEPS):
            model.monitor.check()
            residual = C - U @ U.T
            ridge = pull * np.linalg.inv(U.T @ U / n + ZERO * np.eye(U.shape[1]))
            U = row_step(U, residual, _weights(residual, cutoff), ridge)
    return U


def _weights(residual: Array, cutoff: float) -> Array:
    """Cauchy weights on the pairs, scaled between their rows' median residuals and the usual."""
    medians = np.median(np.abs(residual), axis=1)
    # The floor keeps a row that is already exact from outweighing all others.
    medians += 1e-3 * medians.mean() + ZERO
    scales = np.sqrt(medians * np.median(medians))
    weights = 1 / (np.outer(scales, scales) + (residual / cutoff) ** 2)
    np.fill_diagonal(weights, 0)
    return weights
