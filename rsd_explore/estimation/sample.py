"""The correlations to be fitted, with what is known about their sampling error."""

from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor

# A singular matrix makes the likelihood unbounded, so it gets this much more on its diagonal.
RIDGE = 1e-6
SINGULAR = 1e-9
# Rows are weighted once products of variables vary this many times more than in normal data.
HEAVY_TAILS = 1.2
T_DEGREES, T_STEPS = 5, 10
MAX_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Sample:
    """The correlations C of `size` observations.

    `own` is each variable's variance given all others, the scale of S's diagonal. `inflation` is
    how many times more an entry of C varies than in normal data. `rows` are standardized
    observations, each standing for its `share` of the sample, from which a test takes its own
    variance. If C is `weighted` against heavy tails, so are they.
    """

    C: Array
    size: int
    own: Array
    singular: bool
    inflation: float = 1.0
    weighted: bool = False
    rows: Array | None = None
    share: Array | None = None

    @property
    def n(self) -> int:
        return len(self.C)

    @property
    def evidence(self) -> float:
        """What turns a discrepancy into a deviance, with Bartlett's correction for a small N."""
        return (self.size - 1 - (2 * min(self.n, self.size) + 5) / 6) / self.inflation


def prepare(C: Array, size: int, rows: Array | None, weigh: bool, monitor: Monitor) -> Sample:
    """The sample behind C. With `weigh`, heavy-tailed `rows` replace C by a robust estimate."""
    n, inflation, weighted, share = len(C), 1.0, False, None
    values, vectors = np.linalg.eigh(C)
    singular = bool(values[0] < SINGULAR)
    if rows is not None:
        rows = standardized(rows)
        whitened = rows @ (vectors / np.sqrt(values + n / len(rows))) @ vectors.T
        inflation = _cokurtosis(standardized(whitened))
        weigh = weigh and not monitor.over()
        if weigh and inflation > HEAVY_TAILS and len(rows) >= 2 * n and not singular:
            robust, slope, left = _downweighted(rows, monitor)
            robust_C = robust.T @ robust / len(rows)
            # The weights can erase a variable that is constant but for a few rows.
            if np.linalg.eigvalsh(robust_C)[0] > max(SINGULAR, 0.01 * values[0]):
                C, rows, inflation, weighted = robust_C, robust / np.sqrt(slope), left, True
                values, vectors = np.linalg.eigh(C)
        rows, share = _thinned(rows)
    if singular:
        C, values = C + RIDGE * np.eye(n), np.maximum(values, 0) + RIDGE
        own = 1 / (vectors**2 @ (1 / (values + 0.1)))
    else:
        own = (size - 1) / max(size - n, 1) / (vectors**2 @ (1 / values))
    return Sample(C, size, np.minimum(own, 1), singular, inflation, weighted, rows, share)


def standardized(rows: Array) -> Array:
    """Columns with mean 0 and mean square 1."""
    rows = rows - rows.mean(axis=0)
    deviations = np.sqrt((rows**2).mean(axis=0))
    return rows / np.where(deviations > 0, deviations, 1.0)


def _cokurtosis(rows: Array) -> float:
    """The mean of xᵢ²xⱼ² over i ≠ j, as a multiple of its value in normal data.

    It is 1 unless the excess is beyond chance.
    """
    count, n = rows.shape
    if n < 2:
        return 1.0
    squares, C = rows**2, rows.T @ rows / count
    found = (squares.sum(axis=1) ** 2 - (squares**2).sum(axis=1)).mean()
    normal = (n * (n - 1) + 2 * ((C**2).sum() - np.trace(C))) * (count - 1) / (count + 1)
    excess = float(found / normal) - 1
    if excess < 3 * np.sqrt(8 / (n * (n - 1) * count)):
        return 1.0
    # Whitening by the rows' own covariance draws the far ones in.
    return 1 + excess / max(1 - n / count, 0.5) ** 2


def _downweighted(rows: Array, monitor: Monitor) -> tuple[Array, float, float]:
    """Rows under the weights of a multivariate t fit, with that fit's slope and inflation.

    The weights follow the estimate, which magnifies its error by 1/slope (Tyler's formula).
    """
    count, n = rows.shape
    weights = np.ones(count)
    for _ in range(T_STEPS):
        centred = rows - weights @ rows / weights.sum()
        scatter = (centred.T * weights) @ centred / weights.sum()
        distances = ((centred @ np.linalg.inv(scatter)) * centred).sum(axis=1)
        weights = (T_DEGREES + n) / (T_DEGREES + distances)
        if monitor.over():
            break
    fourth = float(np.mean((weights * distances) ** 2)) / (n * (n + 2))
    slope = 1 - 2 * fourth / (T_DEGREES + n)
    robust = centred * np.sqrt(weights)[:, None]
    return robust / np.sqrt((robust**2).mean(axis=0)), slope, max(fourth / slope**2, 1.0)


def _thinned(rows: Array) -> tuple[Array, Array]:
    """At most MAX_ROWS rows and their shares. The far ones, which decide a variance, all stay."""
    if len(rows) <= MAX_ROWS:
        return rows, np.full(len(rows), 1 / len(rows))
    reach = (rows**2).sum(axis=1) ** 2
    order = np.argsort(reach, kind="stable")
    chance = np.minimum(MAX_ROWS / 2 * (reach[order] / reach.sum() + 1 / len(rows)), 1)
    kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    share = 1 / chance[kept]
    return rows[order[kept]], share / share.sum()
