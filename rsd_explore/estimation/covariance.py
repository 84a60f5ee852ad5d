"""`estimate` as a scikit-learn covariance estimator. Nothing else imports scikit-learn."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem
from rsd_explore.estimation.estimate import MIN_SAMPLES, estimate
from rsd_explore.estimation.result import Estimate
from rsd_explore.estimation.significance import thresholds
from rsd_explore.reading.reader import Reading

try:
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError(
        "FactorCovariance needs scikit-learn 1.6 or later. Install the extra `sklearn`."
    ) from error


class FactorCovariance(EmpiricalCovariance):
    """A covariance estimator for scikit-learn, made of factors and tested pairs.

    Parameters
    ----------
    rank, pairs, level, min_size, time_limit
        As in `estimate`.
    shrink : bool
        Draw the pairs towards 0, because the search overestimates those that only just passed
        their tests.
    store_precision : bool
        Also keep the inverse of the covariance matrix, as other estimators of scikit-learn do.

    Attributes
    ----------
    estimate_ : Estimate
        The result of `estimate`.
    covariance_ : ndarray
        Its L + S, after shrinking.

    Examples
    --------
    >>> rows = rsd.generate(6, 1, seed=1).sample(500)
    >>> rsd.FactorCovariance(rank=1).fit(rows).covariance_.shape
    (6, 6)
    """

    def __init__(
        self,
        *,
        rank: int | None = None,
        pairs: str = "test",
        level: float = 0.05,
        min_size: float = 0.0,
        shrink: bool = True,
        time_limit: float | None = 60.0,
        store_precision: bool = True,
    ) -> None:
        super().__init__(store_precision=store_precision)
        self.rank = rank
        self.pairs = pairs
        self.level = level
        self.min_size = min_size
        self.shrink = shrink
        self.time_limit = time_limit

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit to X, which has one observation a row. `y` is ignored."""
        rows = validate_data(self, X, dtype=np.float64, ensure_min_samples=MIN_SAMPLES)
        # Not through `read`, which may leave out a column or take a square X for a matrix.
        labels = getattr(self, "feature_names_in_", None)
        R = np.atleast_2d(np.cov(rows - rows[0], rowvar=False))
        problem = Problem(R, labels=labels, samples=len(rows))
        self.estimate_ = result = estimate(
            Reading(problem, "observations", (), problem.labels, observations=rows),
            rank=self.rank,
            pairs=self.pairs,
            # Polychoric correlations are not those of the numbers in X.
            ordinal="none",
            level=self.level,
            min_size=self.min_size,
            time_limit=self.time_limit,
        )
        if result.stop_reason == "interrupted":
            # Ctrl-C must end a whole cross-validation, not just this fold.
            raise KeyboardInterrupt
        self.location_ = rows.mean(axis=0)
        self._set_covariance(result.L + (_shrunk(result) if self.shrink else result.S))
        return self


def _shrunk(result: Estimate) -> Array:
    """S with its pairs scaled by one factor, as in James–Stein, which keeps it PSD."""
    if result.level is None or not result.pairs:
        return result.S
    needed = thresholds(len(result.S), result.level, len(result.pairs)).sum()
    found = sum((pair.correlation / pair.standard_error) ** 2 for pair in result.pairs)
    kept = max(1 - needed / found, 0)
    return kept * result.S + (1 - kept) * np.diag(result.S.diagonal())
