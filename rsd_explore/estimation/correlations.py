"""Pearson, polyserial and polychoric correlations, each with its influence values.

A row's influence value is what the row adds to the error of a correlation: the error is close to
the weighted mean of these values. So their variance gives the variance of every test.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor

LARGEST = 0.999
# The outer thresholds stand for ±∞, and no probability falls below TINY.
FAR, TINY = 8.0, 1e-14
# The influence values are summed in random groups of rows, so that about this many are stored.
STORED_VALUES = 3_000_000
MIN_GROUPS, MAX_GROUPS = 150, 2500
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)


@dataclass(frozen=True, eq=False)
class _Variable:
    """One column, whose `weights` sum to 1 and are 0 where it has no value.

    `z` is the standardized column. An ordinal variable is a normal one that was cut at
    `thresholds`, and `codes` number its categories from 0.
    """

    weights: Array
    z: Array
    codes: NDArray[np.intp]
    thresholds: Array | None

    def threshold_errors(self, slopes: Array) -> Array:
        """Each row's part in the error of the inner thresholds, combined with these `slopes`."""
        assert self.thresholds is not None
        inner = self.thresholds[1:-1]
        below = np.arange(len(inner) + 1)[:, None] <= np.arange(len(inner))
        return self.weights * ((below - ndtr(inner)) @ (slopes / _density(inner)))[self.codes]


def correlate(
    rows: Array, weights: Array, ordinal: NDArray[np.bool_], monitor: Monitor
) -> tuple[Array, NDArray[np.float32]]:
    """C, and for each entry the influence values of groups of rows, scaled like those of one row.

    Each correlation uses all rows in which neither of its variables is NaN.
    """
    count, n = rows.shape
    variables = [_variable(rows[:, i], weights, ordinal[i]) for i in range(n)]
    groups = min(count, int(np.clip(STORED_VALUES // n**2, MIN_GROUPS, MAX_GROUPS)))
    group = np.random.default_rng(0).permutation(count) % groups
    C, influence = np.eye(n), np.zeros((n, n, groups), np.float32)
    for i, j in combinations(range(n), 2):
        monitor.check()
        first, second = (variables[j], variables[i]) if ordinal[i] else (variables[i], variables[j])
        both = first.weights * (second.weights > 0)
        if not both.any():
            continue
        method = (_pearson, _polyserial, _polychoric)[int(ordinal[i]) + int(ordinal[j])]
        correlation, errors = method(first, second, both / both.sum())
        C[i, j] = C[j, i] = correlation
        influence[i, j] = influence[j, i] = np.bincount(group, errors) * np.sqrt(count * groups)
    return C, influence


def _variable(column: Array, weights: Array, ordinal: bool) -> _Variable:
    seen = ~np.isnan(column)
    weights = weights * seen / np.maximum(weights @ seen, TINY)
    codes, thresholds = np.zeros(len(column), np.intp), None
    if ordinal:
        codes[seen] = np.unique(column[seen], return_inverse=True)[1]
        shares = np.cumsum(np.bincount(codes, weights))[:-1]
        thresholds = np.array([-FAR, *ndtri(np.clip(shares, TINY, 1 - TINY)), FAR])
    return _Variable(weights, _standardized(np.nan_to_num(column), weights), codes, thresholds)


def _standardized(values: Array, weights: Array) -> Array:
    centred = values - weights @ values
    return centred / np.maximum(np.sqrt(weights @ centred**2), TINY) * (weights > 0)


def _density(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _most_likely(probabilities: Callable[[float], Array], weights: Array) -> float:
    from scipy.optimize import minimize_scalar

    def loss(correlation: float) -> float:
        return -float(np.vdot(weights, np.log(probabilities(correlation))))

    return float(minimize_scalar(loss, bounds=(-LARGEST, LARGEST), method="bounded").x)


# Each of the three methods returns the correlation, and each row's weight times its influence.


def _pearson(first: _Variable, second: _Variable, weights: Array) -> tuple[float, Array]:
    x, y = _standardized(first.z, weights), _standardized(second.z, weights)
    correlation = float(weights @ (x * y))
    return correlation, weights * (x * y - correlation * (x**2 + y**2) / 2)


def _polyserial(measured: _Variable, item: _Variable, weights: Array) -> tuple[float, Array]:
    assert item.thresholds is not None
    z, ends = measured.z, item.thresholds[[item.codes, item.codes + 1]]

    def probabilities(r: float) -> Array:
        lower, upper = ndtr((ends - r * z) / np.sqrt(1 - r**2))
        return np.maximum(upper - lower, TINY)

    r = _most_likely(probabilities, weights)
    spread = np.sqrt(1 - r**2)
    # The slopes of each row's log-probability in its two thresholds, then in r and in z.
    slopes = _density((ends - r * z) / spread) / (spread * probabilities(r))
    slopes[0] *= -1
    scores = (slopes * (r * ends - z)).sum(axis=0) / spread**2
    in_z = -r * slopes.sum(axis=0)
    weighted = weights * scores
    places = np.concatenate([item.codes, item.codes + 1])
    in_thresholds = np.bincount(places, (weighted * slopes).ravel()).astype(float)
    errors = weighted - item.threshold_errors(in_thresholds[1:-1])
    # The mean and the variance behind z were estimated too.
    errors += measured.weights * (weighted @ in_z * z + weighted @ (in_z * z) * (z**2 - 1) / 2)
    return r, errors / max(weighted @ scores, 1 / len(z))


def _polychoric(first: _Variable, second: _Variable, weights: Array) -> tuple[float, Array]:
    assert first.thresholds is not None and second.thresholds is not None
    a, b = first.thresholds[:, None], second.thresholds
    cells = first.codes * (len(b) - 1) + second.codes
    shape = len(a) - 1, len(b) - 1
    table = np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape).astype(float)
    if table.shape == (2, 2) and (table == 0).sum() == 1:
        # One empty cell would give ±1. As in lavaan, it gets half a row, and the margins stay.
        signs = np.array([[1, -1], [-1, 1]])
        half = min(0.5 / np.count_nonzero(weights), table[table > 0].min() / 2)
        table += half * signs * signs[table == 0]

    def density(r: Array | float) -> Array:
        spread = np.sqrt(1 - r**2)
        return _density(a) * _density((b - r * a) / spread) / spread

    def probabilities(r: float) -> Array:
        # The distribution function's slope in r is the density. We integrate it over arcsin r.
        angles = np.arcsin(r) * (_NODES + 1) / 2
        steps = np.arcsin(r) / 2 * _NODE_WEIGHTS * np.cos(angles)
        gained = np.einsum("k,kab->ab", steps, density(np.sin(angles)[:, None, None]))
        return np.maximum(np.diff(np.diff(ndtr(a) * ndtr(b) + gained), axis=0), TINY)

    r = _most_likely(probabilities, table)
    slopes = np.diff(np.diff(density(r)), axis=0)
    scores = slopes / probabilities(r)
    errors = weights * (scores.ravel()[cells] - np.vdot(weights, scores.ravel()[cells]))
    errors -= first.threshold_errors(_threshold_slopes(scores, first.thresholds, b, r))
    errors -= second.threshold_errors(_threshold_slopes(scores.T, b, first.thresholds, r))
    return r, errors / max(np.vdot(slopes, scores), 1 / len(weights))


def _threshold_slopes(scores: Array, own: Array, other: Array, r: float) -> Array:
    """How fast the mean of the cells' `scores` falls as each inner threshold of `own` rises."""
    inner = own[1:-1, None]
    crossing = _density(inner) * np.diff(ndtr((other - r * inner) / np.sqrt(1 - r**2)))
    return -(np.diff(scores, axis=0) * crossing).sum(axis=1)
