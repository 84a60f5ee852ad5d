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
        cones, spans = splitting.cones, region.spans(region.order)
        on_last = slice(cones[-2].rows.stop - pairs, cones[-2].rows.stop)
        if len(spans) > 1:
            # S and the parts are bounded one by one below, so their sum R needs its multiplier.
            y[on_last] = given[on_last]
        shared, own = np.split(y, [splitting.first_own])
        left = objective - self.adjoint @ shared - own @ self.own[piece]
        size = np.abs(objective).sum() + np.abs(shared) @ self.sizes[0] + own @ self.sizes[1][piece]

        # |S| ≤ Z ≤ 1 gives aZ ≥ dS whenever |d| ≤ a, and aZ ≥ a where a is negative.
        on_Z = left[region.core :]
        above, below = given[first : first + 2 * pairs].reshape(2, -1)
        room = np.maximum(on_Z, 0.0)
        on_S = self._matrix(left[spans[-1][1]] + np.clip(above - below, -room, room))
        bound = left[0] + np.minimum(on_Z, 0.0).sum() - ROUNDING * region.order * size

        on_X = [self._matrix(left[X]) for _, X in spans[:-1]]
        if on_X:
            F = region.factor
            bound += least_over_block(0 * F[0], F.T @ on_S @ F, 0.0, None)
            on_X.append(self._matrix(y[on_last]))
        else:
            bound += np.sum(on_S * region.correlations)
            on_X.append(-on_S)
        for part, (x, _), E, cone in zip(region.parts, spans, on_X, cones, strict=False):
            F = part.factor
            g = 0 * F[0] if part.block is None else left[x] @ F
            bound += least_over_block(g, F.T @ E @ F, given[cone.rows.start], part.limit)
        return float(bound)

    def _matrix(self, coefficients: Array) -> Array:
        return self.region.triangle.unpack(coefficients / self.region.triangle.multiplicity)
