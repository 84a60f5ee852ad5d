"""Tests of pairs: Wald tests for those in a fit, and score tests for those outside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import chdtrc, ndtri

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.estimation.likelihood import Entries, ModelFit, degrees_of_freedom, information

# A pair is not identified if the fitted parameters leave it less of its information than this.
IDENTIFIED = 1e-5
SCREENED = 500
# One round adds no pair whose statistic is below this share of the first one's.
BATCH_SHARE = 0.2


def thresholds(n: int, level: float, count: int) -> Array:
    """The χ² that the 1st, …, `count`-th pair must reach in the Benjamini–Hochberg procedure."""
    p_values = np.minimum(level * np.arange(1, count + 1) / max(n * (n - 1) // 2, 1), 1)
    return ndtri(p_values / 2) ** 2


@dataclass(frozen=True, eq=False)
class Tested:
    """A fit with each pair's residual correlation, its standard error and its χ² statistic."""

    fit: ModelFit
    correlations: Array
    errors: Array
    statistics: Array

    @property
    def adjusted(self) -> Array:
        """The p-values. Those of the found pairs are adjusted for all n(n − 1)/2 pairs."""
        expected, found = np.split(chdtrc(1, self.statistics), [self.fit.sample.expected.shape[1]])
        n, order = len(self.fit.S), np.argsort(found)
        scaled = found[order] * (n * (n - 1) / 2) / (1 + np.arange(len(order)))
        found = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1)[np.argsort(order)]
        return np.concatenate([expected, found])


def untested(fit: ModelFit) -> Tested:
    """A fit to which the search has added no pairs."""
    if fit.pairs.size:
        return Tests(fit, 1.0, Monitor()).tested
    return Tested(fit, np.zeros(0), np.zeros(0), np.zeros(0))


class Tests:
    """The sampling distribution of S's free entries around one fit."""

    def __init__(self, fit: ModelFit, level: float, monitor: Monitor) -> None:
        self._fit, self._level, self._monitor = fit, level, monitor
        sample, self._Q = fit.sample, fit.Q
        self._size = max(sample.size - 1 - fit.factors, 1)
        self._floor = sample.inflation if sample.weighted else 1.0
        known = information(self._Q, fit.free, fit.free)
        # The ridge gives an unidentified parameter a huge variance, where it would have none.
        known[np.diag_indices_from(known)] *= 1 + 1e-9
        known[np.diag_indices_from(known)] += 1e-14
        factored = cho_factor(known.T, overwrite_a=True, check_finite=False)
        monitor.check()
        self._covariance = cho_solve(factored, np.eye(len(known)), check_finite=False)
        self._influence = None
        if sample.influence is not None:
            monitor.check()
            self._scores = sample.influence.scores(self._Q)
            self._influence = self._covariance @ self._scores(fit.free)
        pairs = slice(sample.n, None)
        self._normal = self._covariance.diagonal()[pairs]
        influence = None if self._influence is None else self._influence[pairs]
        self._ratios = self._excess(fit.pairs, self._normal, influence)

    @cached_property
    def tested(self) -> Tested:
        """The fit with its pairs' figures; the standard errors are by the delta method."""
        fit, (i, j) = self._fit, self._fit.pairs
        own = fit.S.diagonal()
        scale = np.sqrt(own[i] * own[j])
        correlations = fit.S[i, j] / scale
        places = np.array([len(own) + np.arange(len(i)), i, j])
        slopes = np.array([1 / scale, -correlations / own[i], -correlations / own[j]])
        blocks = self._covariance[places[:, None], places]
        normal = np.maximum(np.einsum("ak,abk,bk->k", slopes, blocks, slopes), 1e-300)
        influence = None
        if self._influence is not None:
            influence = np.einsum("ak,akm->km", slopes, self._influence[places])
        errors = np.sqrt(normal * self._excess(fit.pairs, normal, influence) / self._size)
        return Tested(fit, correlations, errors, self._wald(fit.S[i, j], self._normal))

    def inflation(self) -> float:
        """How many times the deviance of a true model exceeds its degrees of freedom on average.

        This is Satorra and Bentler's factor: the residuals' variance over that in normal data.
        """
        fit, influence = self._fit, self._fit.sample.influence
        freedom = degrees_of_freedom(len(fit.S), fit.factors, fit.pairs.shape[1])
        if influence is None or self._influence is None or freedom < 1:
            return fit.sample.inflation
        rest = fit.V[:, fit.factors :].T
        every = np.indices((len(rest), len(rest))).reshape(2, -1)
        total = influence.variance(influence.scores(rest)(every)).sum() / 2
        # The free entries of S take up a part of that variance.
        fitted = (self._scores(fit.free) * self._influence).sum(axis=0) @ influence.share
        return max(float(total - fitted) / freedom, 1.0)

    def weak(self) -> list[int]:
        """Which of the found pairs to drop: the weakest in turn, until all others pass."""
        fit, n = self._fit, len(self._Q)
        values, covariance = fit.S[*fit.pairs], self._covariance[n:, n:]
        variances, dropped = self._normal.copy(), list[int]()
        pivots = np.zeros((len(values), len(values)))
        expected = fit.sample.expected.shape[1]
        for needed in thresholds(n, self._level, len(values) - expected)[::-1]:
            statistics = self._wald(values, np.maximum(variances, 1e-300))
            statistics[:expected] = statistics[dropped] = np.inf
            if statistics[worst := int(statistics.argmin())] >= needed:
                break
            earlier, root = pivots[: len(dropped)], np.sqrt(max(variances[worst], 1e-300))
            pivots[len(dropped)] = pivot = (covariance[worst] - earlier[:, worst] @ earlier) / root
            values, variances = values - pivot * values[worst] / root, variances - pivot**2
            dropped.append(worst)
        return [position - expected for position in dropped]

    def strong(self, most: int, barred: Array) -> tuple[Entries, float]:
        """Up to `most` pairs to add, and the best statistic. None is where `barred` > 0.

        Each is tested given those before it, in the model made linear at this fit.
        """
        fit, residual = self._fit, self._fit.residual
        needed = thresholds(len(residual), self._level, fit.found.shape[1] + most)[-most:]
        pairs, own, links, explained = self._outside(barred, max(SCREENED, 2 * most))
        # The second term is 0 unless S is at the edge of the cone.
        scores = residual[*pairs] - residual[*fit.free] @ explained
        variances = own - (links * explained).sum(axis=0)
        near = (variances > IDENTIFIED * own) & (
            self._size * scores**2 > variances * needed[-1] / 2
        )
        pairs, own, scores, variances = pairs[:, near], own[near], scores[near], variances[near]
        links, explained = links[:, near], explained[:, near]
        efficient = None
        if self._influence is not None:
            self._monitor.check()
            efficient = self._scores(pairs) - links.T @ self._influence
        weights = self._size / self._excess(pairs, variances, efficient)
        pivots, chosen, best, passed = np.zeros((most, len(own))), list[int](), 0.0, 0
        for k in range(min(most, len(own))):
            statistics = (
                weights * scores**2 / np.where(variances > IDENTIFIED * own, variances, np.inf)
            )
            top = int(statistics.argmax())
            best = max(best, statistics[top])
            if statistics[top] < max(needed[-1], BATCH_SHARE * best):
                break
            passed = k + 1 if statistics[top] >= needed[k] else passed
            shared = information(self._Q, pairs, pairs[:, [top]])[:, 0] - explained[:, top] @ links
            root = np.sqrt(variances[top])
            pivots[k] = pivot = (shared - pivots[:k, top] @ pivots[:k]) / root
            scores, variances = scores - pivot * scores[top] / root, variances - pivot**2
            chosen.append(top)
        return pairs[:, chosen[:passed]], best

    def unidentified(self) -> Entries:
        """Pairs outside the fit that no test can see, since its parameters can imitate them."""
        pairs, own, links, explained = self._outside(np.zeros_like(self._Q), 10 * SCREENED)
        return pairs[:, own - (links * explained).sum(axis=0) <= IDENTIFIED * own]

    def _outside(self, barred: Array, most: int) -> tuple[Entries, Array, Array, Array]:
        """The likeliest other pairs: their information, alone and with the fit, and regression."""
        fit, Q = self._fit, self._Q
        allowed = np.triu(barred <= 0, 1)
        allowed[*fit.pairs] = allowed[*fit.sample.untestable] = False
        pairs = np.array(np.nonzero(allowed))
        own = Q.diagonal()[pairs].prod(axis=0) + Q[*pairs] ** 2 + 1e-300
        likeliest = np.argsort(-(fit.residual[*pairs] ** 2) / own, kind="stable")[:most]
        links = information(Q, fit.free, pairs[:, likeliest])
        self._monitor.check()
        return pairs[:, likeliest], own[likeliest], links, self._covariance @ links

    def _excess(self, pairs: Entries, normal: Array, influence: Array | None) -> Array:
        """How many times the `normal` variance to use, given each observation's influence."""
        sample = self._fit.sample
        if influence is None or sample.influence is None:
            return np.ones_like(normal)
        excess = np.maximum(sample.influence.variance(influence) / normal, self._floor)
        return excess if sample.serial is None else excess * sample.serial[*pairs]

    def _wald(self, values: Array, variances: Array) -> Array:
        # A covariance's variance grows with its size. Taking that out makes the test of a lone
        # pair equal to the score test that let it in.
        squares = values**2 / variances
        return self._size * squares / (1 - np.minimum(squares, 0.5)) / self._ratios
