"""The correlations to be fitted, with what is known about their sampling error."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.estimation.cases import Cases, standardized
from rsd_explore.estimation.correlations import correlate

# Two rows: the i and the j of each entry.
Entries: TypeAlias = NDArray[np.intp]
NO_PAIRS: Entries = np.zeros((2, 0), np.intp)

# A singular matrix makes the likelihood unbounded, so it gets this much more on its diagonal.
RIDGE = 1e-6
SINGULAR = 1e-9
# Rows are weighted once products of variables vary this many times more than in normal data.
HEAVY_TAILS = 1.2
T_DEGREES, T_STEPS = 5, 10
MAX_ROWS = 5000
# If C was estimated entry by entry, its eigenvalues are kept so many standard errors above 0.
CLEARANCE = 3.0
# Cochran's rule: a test of a table of counts needs this many rows to be expected in each cell.
EXPECTED_ROWS = 5


@dataclass(frozen=True, eq=False)
class Influence:
    """For each row or group of rows, which stands for its `share`, the matrix Ψ of its influence.

    `values` holds the matrices along its last axis. For plain rows Ψ is zzᵀ, apart from terms that
    no test sees, and `values` holds only the vectors z.
    """

    values: NDArray[np.floating]
    share: Array

    def scores(self, Q: NDArray[np.floating]) -> Callable[[Entries], Array]:
        """A function that gives chosen entries of QΨQ, with a column for each Ψ."""
        if self.values.ndim == 2:
            halves = Q @ self.values
            return lambda entries: halves[entries[0]] * halves[entries[1]]
        Q = Q.astype(self.values.dtype)
        whole = Q @ np.tensordot(Q, self.values, 1)
        return lambda entries: whole[*entries].astype(float)

    def variance(self, scores: Array) -> Array:
        """The variance of each row of `scores`."""
        return scores**2 @ self.share - (scores @ self.share) ** 2


@dataclass(frozen=True, eq=False)
class Sample:
    """The correlations C of `size` observations, and the `expected` pairs that every model holds.

    `own` is each variable's variance given all others, the scale of S's diagonal. Each test takes
    its variance from the `influence`, times its entry of `serial` for related rows. `inflation`
    is how many times that exceeds the variance in normal data on average, apart from `serial`.
    `noise` is the same ratio for the entries of C, if they were estimated one by one.
    C may be `weighted` against heavy tails, or shrunk towards I by the share `shrinkage`.
    The search leaves out the `untestable` pairs, whose answers are too rare.
    """

    C: Array
    size: int
    own: Array
    singular: bool
    inflation: float = 1.0
    weighted: bool = False
    influence: Influence | None = None
    noise: float = 1.0
    shrinkage: float = 0.0
    serial: Array | None = None
    expected: Entries = field(default_factory=NO_PAIRS.copy)
    untestable: Entries = field(default_factory=NO_PAIRS.copy)

    @property
    def n(self) -> int:
        return len(self.C)

    @cached_property
    def serial_mean(self) -> float:
        """How many rows of a time series, or of clusters, are worth one independent row."""
        return 1.0 if self.serial is None else float(self.serial[np.triu_indices(self.n, 1)].mean())

    @property
    def evidence(self) -> float:
        """What turns a discrepancy into a deviance, with Bartlett's correction for a small N."""
        size = self.size - 1 - (2 * min(self.n, self.size) + 5) / 6
        return size / (self.inflation * self.serial_mean)


def prepare(C: Array, size: int, cases: Cases | None, weigh: bool, monitor: Monitor) -> Sample:
    """The sample behind the Pearson correlations C, or the better correlations that `cases` need.

    With `weigh`, plain rows with heavy tails replace C by a robust estimate.
    """
    if cases is None:
        return _sample(C, size)
    if not cases.plain:
        return _entry_by_entry(cases, size, monitor)
    rows, n, weighted = standardized(cases.rows), len(C), False
    values, vectors = np.linalg.eigh(C)
    whitened = rows @ (vectors / np.sqrt(values + n / len(rows))) @ vectors.T
    inflation = _cokurtosis(standardized(whitened))
    weigh = weigh and not monitor.over()
    if weigh and inflation > HEAVY_TAILS and len(rows) >= 2 * n and values[0] >= SINGULAR:
        robust, slope, left = _downweighted(rows, monitor)
        robust_C = robust.T @ robust / len(rows)
        # The weights can erase a variable that is constant but for a few rows.
        if np.linalg.eigvalsh(robust_C)[0] > max(SINGULAR, 0.01 * values[0]):
            C, rows, inflation, weighted = robust_C, robust / np.sqrt(slope), left, True
    rows, share = _thinned(rows)
    influence = Influence(rows.T, share)
    return replace(_sample(C, size), inflation=inflation, weighted=weighted, influence=influence)


def _sample(C: Array, size: int) -> Sample:
    n, (values, vectors) = len(C), np.linalg.eigh(C)
    singular = bool(values[0] < SINGULAR)
    if singular:
        C, values = C + RIDGE * np.eye(n), np.maximum(values, 0) + RIDGE
        own = 1 / (vectors**2 @ (1 / (values + 0.1)))
    else:
        own = (size - 1) / max(size - n, 1) / (vectors**2 @ (1 / values))
    return Sample(C, size, np.minimum(own, 1), singular)


def _entry_by_entry(cases: Cases, size: int, monitor: Monitor) -> Sample:
    """The sample for rows that are ordinal, incomplete or of unequal weight."""
    count, n = cases.rows.shape
    weights = np.ones(count) if cases.weights is None else cases.weights
    C, values = correlate(cases.rows, weights, cases.ordinal, monitor)
    influence = Influence(values, np.full(values.shape[2], 1 / values.shape[2]))
    # Such a C need not be PSD, and the likelihood overrates an eigenvalue that is small by chance.
    # Shrinking towards I mends both, and changes neither the rank nor the pairs of a true model.
    eigenvalues, vectors = np.linalg.eigh(C)
    errors = np.sqrt(
        influence.variance(influence.scores(vectors.T)(np.array(np.diag_indices(n)))) / size
    )
    least = np.minimum(CLEARANCE * errors, 0.5)
    low = eigenvalues < least - SINGULAR
    shrinkage = float(((least - eigenvalues)[low] / (1 - eigenvalues[low])).max(initial=0))
    noise = _inflation(influence, np.eye(n), 1 - C**2)
    values *= 1 - shrinkage
    sample = _sample((1 - shrinkage) * C + shrinkage * np.eye(n), size)
    # Before any model is known, C⁻¹ stands in for the metric Q of the tests.
    Q = np.linalg.inv(sample.C + np.eye(n) if sample.singular else sample.C)
    inflation = _inflation(influence, Q, np.sqrt(np.outer(Q.diagonal(), Q.diagonal()) + Q**2))
    sample = replace(sample, noise=noise, shrinkage=shrinkage, untestable=_too_rare(cases))
    return replace(sample, inflation=inflation, influence=influence)


def _too_rare(cases: Cases) -> Entries:
    """The pairs of items in which hardly a row would leave the usual answer of both by chance."""
    shares = np.ones(len(cases.ordinal))
    for j in np.flatnonzero(cases.ordinal):
        column = cases.rows[:, j]
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        shares[j] = 1 - counts.max() / counts.sum()
    rare = len(cases.rows) * np.outer(shares, shares) < EXPECTED_ROWS
    return np.array(np.nonzero(np.triu(rare, 1)))


def _inflation(influence: Influence, Q: NDArray[np.floating], normal: Array) -> float:
    """The mean variance of QΨQ off its diagonal, in units of the `normal` standard deviations."""
    pairs = np.array(np.triu_indices(len(Q), 1))
    ratios = influence.variance(influence.scores(Q)(pairs)) / np.maximum(normal[*pairs], 1e-3) ** 2
    return max(float(ratios.mean()), 1.0) if ratios.size else 1.0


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
