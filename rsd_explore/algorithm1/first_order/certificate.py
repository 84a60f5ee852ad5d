"""Safe bounds from the multipliers of the linear constraints alone.

ADMM leaves far larger residuals than an interior-point method, and bounding them over the box
|p| ≤ 1 would cost most of the bound. They are minimized over the PSD constraints instead.
"""

import numpy as np

from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.conic.safe import ROUNDING
from rsd_explore.algorithm1.first_order.splitting import Splitting
from rsd_explore.core.checks import Array

# How many values of t `least_over_block` tries. With the hull, the first guess is far too large.
TRIALS, HULL_TRIALS = 2, 8


def least_over_block(g: Array, E: Array, t: float, limit: int | None) -> float:
    """A lower bound on gᵀw + E•W over wwᵀ ⪯ W ⪯ I, with tr W ≤ `limit` if there is one.

    For every t > 0, gᵀw ≥ −t − (gᵀw)²/4t ≥ −t − ggᵀ•W/4t. So −t plus the negative eigenvalues of
    E − ggᵀ/4t is a bound, and the best t gives the minimum itself. `t` is a guess of that one.
    With a limit, only that many of the eigenvalues count.
    """
    best, length = -np.inf, float(np.linalg.norm(g))
    low, high = 1e-6 * length + 1e-100, length / 2 + 1e-100
    t = min(max(t, low), high)
    trials = TRIALS if limit is None else HULL_TRIALS
    for _ in range(trials if length > 0 else 1):
        values, vectors = np.linalg.eigh(E - np.outer(g, g) / (4 * t))
        margin = ROUNDING * len(g) * (t + np.abs(values).sum() + length**2 / t)
        best = max(best, float(np.minimum(values[:limit], 0).sum() - t - margin))
        # The derivative in t would be 0 here, if the eigenvectors stayed the same.
        better = float(np.linalg.norm((g @ vectors * (values < 0))[:limit])) / 2
        low, high = (t, min(high, better)) if better > t else (max(low, better), t)
        t = (low * high) ** 0.5
    return best


class Certificate:
    """Turns any multipliers of a Splitting into safe bounds, in double precision."""

    def __init__(self, region: Region, splitting: Splitting, own: Array) -> None:
        self.region, self.splitting, self.own = region, splitting, own
        self.adjoint = splitting.unscaled.T
        self.sizes = abs(splitting.unscaled).sum(axis=1), np.abs(own).sum(axis=2)

    def minimum(self, piece: int, objective: Array, multipliers: Array) -> float:
        """A lower bound on `objective @ p` over this piece, at λ = 1 and with Z ≤ 1."""
        region, splitting = self.region, self.splitting
        given = splitting.parts(multipliers)[0][piece] * splitting.weights[piece]
        y = np.maximum(given, 0.0)
        y[splitting.equations] = given[splitting.equations]
        pairs, first = len(region.triangle.rows), splitting.first_linear
        y[: first + 2 * pairs] = 0.0
        if region.merged:
            # X and S are bounded one by one below, so R − S − X ⪰ 0 needs its multiplier.
            y[first - pairs : first] = given[first - pairs : first]
        shared, own = np.split(y, [splitting.first_own])
        left = objective - self.adjoint @ shared - own @ self.own[piece]
        size = np.abs(objective).sum() + np.abs(shared) @ self.sizes[0] + own @ self.sizes[1][piece]

        # |S| ≤ Z ≤ 1 gives aZ ≥ dS whenever |d| ≤ a, and aZ ≥ a where a is negative.
        on_x, *on_X, on_S, on_Z = np.split(left[1:], np.arange(region.order, len(left) - 1, pairs))
        above, below = given[first : first + 2 * pairs].reshape(2, -1)
        room = np.maximum(on_Z, 0.0)
        on_S = self._matrix(on_S + np.clip(above - below, -room, room))
        bound = left[0] + np.minimum(on_Z, 0.0).sum() - ROUNDING * region.order * size

        F = region.factor
        if region.merged:
            on_others = self._matrix(y[first - pairs : first])
            for E, limit in ((on_S, None), (on_others, region.limits[1])):
                bound += least_over_block(0 * F[0], F.T @ E @ F, 0.0, limit)
            E = self._matrix(on_X[0])
        else:
            bound += np.sum(on_S * region.correlations)
            E = -on_S
        return float(bound + least_over_block(on_x @ F, F.T @ E @ F, given[0], region.limits[0]))

    def _matrix(self, coefficients: Array) -> Array:
        return self.region.triangle.unpack(coefficients / self.region.triangle.multiplicity)
