"""The maximum-likelihood fit of UUᵀ + S at one rank, with S on the diagonal and given pairs.

For a fixed S, the best U comes from the eigenproblem Cv = λSv. So only S is searched, by a damped
Newton method, and a faint barrier keeps it positive definite.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, eigh

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.estimation.sample import NO_PAIRS, RIDGE, Entries, Sample

MAX_STEPS, MAX_CONJUGATE_STEPS = 100, 12
# While searching, a fit may end this far above its least deviance.
ROUGH = 0.02
FINE = 1e-11
# A start is kept this far from singular, since Newton steps leave the boundary slowly.
INSIDE = 0.05
# S is on the edge of the cone if it leaves less than this share of the most that it could.
EDGE = 1e-3


@dataclass(frozen=True, eq=False)
class ModelFit:
    """S with the eigenpairs of Cv = λSv, largest first, scaled so that VᵀSV = I."""

    sample: Sample
    rank: int
    pairs: Entries
    S: Array
    values: Array
    V: Array

    @cached_property
    def factors(self) -> int:
        """The rank of L: only an eigenvalue above 1 makes a factor."""
        return int((self.values[: self.rank] > 1).sum())

    @cached_property
    def discrepancy(self) -> float:
        """F = log|Σ| − log|C| + tr(Σ⁻¹C) − n."""
        rest = self.values[self.factors :]
        return float((rest - np.log(rest) - 1).sum())

    @property
    def U(self) -> Array:
        """The best loadings for this S."""
        return self.S @ self.V[:, : self.factors] * np.sqrt(self.values[: self.factors] - 1)

    @property
    def Q(self) -> Array:
        """Σ⁻¹ less its part along the factors: the metric for S once U has adapted."""
        rest = self.V[:, self.factors :]
        return rest @ rest.T

    @property
    def residual(self) -> Array:
        """Σ⁻¹(C − Σ)Σ⁻¹, the negative gradient of F in S."""
        rest = self.V[:, self.factors :]
        return (rest * (self.values[self.factors :] - 1)) @ rest.T

    @property
    def found(self) -> Entries:
        """The pairs that the search added. They follow the expected ones in `pairs`."""
        return self.pairs[:, self.sample.expected.shape[1] :]

    @cached_property
    def triangular(self) -> Entries:
        """The found pairs in a triangle of pairs with the signs that a factor would give."""
        signs, (i, j) = np.sign(self.S - np.diag(self.S.diagonal())), self.found
        return self.found[:, (signs[i] * signs[j] * signs[i, j, None] > 0).any(axis=1)]

    @property
    def groups(self) -> list[list[int]]:
        """Separate sets of three or more variables, all paired as a factor would pair them."""
        closed = np.eye(len(self.S), dtype=bool)
        closed[*self.triangular] = closed[*self.triangular[::-1]] = True
        rows, copies = np.unique(closed, axis=0, return_counts=True)
        return [
            np.flatnonzero(row).tolist()
            for row in rows[(rows.sum(axis=1) == copies) & (copies > 2)]
        ]

    @property
    def edge(self) -> Array:
        """For each variable, the unique variance below which it counts as having none."""
        return EDGE / np.linalg.inv(self.S + self.U @ self.U.T).diagonal()

    @property
    def heywood(self) -> NDArray[np.bool_]:
        """For each variable, whether the factors leave it no unique variance."""
        return self.S.diagonal() < np.maximum(self.edge, 10 * RIDGE * self.sample.singular)

    @cached_property
    def free(self) -> Entries:
        """The entries of S that are fitted: the diagonal, then the pairs."""
        return np.hstack([np.diag_indices(len(self.S)), self.pairs])


def information(Q: Array, first: Entries, second: Entries) -> Array:
    """The Fisher information of one observation between moves of S along eᵢeⱼᵀ + eⱼeᵢᵀ."""
    left, right = Q[:, second[0]], Q[:, second[1]]
    block = left[first[0]] * right[first[1]]
    block += right[first[0]] * left[first[1]]
    return block


def degrees_of_freedom(n: int, rank: int, pairs: int = 0) -> int:
    """The distinct entries of C less the parameters."""
    return ((n - rank) ** 2 - n - rank) // 2 - pairs


def start(sample: Sample, rank: int, found: Entries = NO_PAIRS, S: Array | None = None) -> ModelFit:
    """A point to improve: S cut down to the diagonal and the pairs, or else the usual guess."""
    pairs = np.hstack([sample.expected, found])
    if S is None:
        own = (1 - rank / (2 * sample.n)) * sample.own if rank else sample.C.diagonal()
        return _at(sample, rank, pairs, np.diag(own))
    kept = np.eye(sample.n, dtype=bool)
    kept[*pairs] = kept[*pairs[::-1]] = True
    S = S * kept
    least = np.linalg.eigvalsh(S / np.sqrt(np.outer(sample.own, sample.own)))[0]
    return _at(sample, rank, pairs, S + max(INSIDE - least, 0) * np.diag(sample.own))


def maximize(fit: ModelFit, monitor: Monitor, *, fine: bool = False) -> ModelFit:
    """Climb to a local maximum of the likelihood, or as far as the monitor allows."""
    enough = max(ROUGH / fit.sample.evidence, FINE)
    barriers = np.geomspace(enough, FINE, 4) if fine else [enough]
    for barrier in barriers:
        damping = barrier if fine else 0.02
        for _ in range(MAX_STEPS):
            if monitor.over():
                return fit
            try:
                better = _line_search(fit, _newton_step(fit, barrier, damping), barrier)
            except np.linalg.LinAlgError:
                break
            gain = _merit(fit, barrier) - _merit(better, barrier)
            fit = better
            if gain < barrier and damping < 30 * barrier:
                break
            damping = min(0.3 * gain, 0.1)
    return fit


def _at(sample: Sample, rank: int, pairs: Entries, S: Array) -> ModelFit:
    values, V = eigh(sample.C, S, check_finite=False)
    return ModelFit(sample, rank, pairs, S, np.maximum(values[::-1], 1e-14), V[:, ::-1].copy())


def _merit(fit: ModelFit, barrier: float) -> float:
    """F − barrier·log|S|, up to a constant."""
    return fit.discrepancy + barrier * float(np.log(fit.values).sum())


def _newton_step(fit: ModelFit, barrier: float, damping: float) -> Array:
    """Conjugate gradients on the exact Hessian, with the information as their preconditioner.

    Fisher scoring alone crawls when the model fits badly, as most that a search tries do.
    """
    V, free, k = fit.V, fit.free, fit.factors
    top, rest = fit.values[:k], fit.values[k:, None]
    # In the basis V, the Hessian multiplies each entry of a move by one number.
    curvature = np.zeros_like(V)
    curvature[k:, k:] = rest + rest.T - 1
    curvature[k:, :k] = rest * (1 - rest) / np.maximum(top - rest, 1e-3)
    curvature[:k, k:] = curvature[k:, :k].T
    curvature += barrier + damping
    inverse = V @ V.T
    scoring = information(fit.Q, free, free)
    scoring += information(np.sqrt(barrier + damping) * inverse, free, free)
    factored = cho_factor(scoring.T, overwrite_a=True, check_finite=False)

    def move(x: Array) -> Array:
        half = np.zeros_like(V)
        half[*free] = x
        return half + half.T

    left = (fit.residual + barrier * inverse)[*free]
    step, direction = np.zeros_like(left), cho_solve(factored, left, check_finite=False)
    size = first = left @ direction
    for _ in range(MAX_CONJUGATE_STEPS):
        bent = (V @ (curvature * (V.T @ move(direction) @ V)) @ V.T)[*free]
        if (bend := direction @ bent) <= 0.02 * size:
            # Flat or concave along this direction, so go downhill by the information's measure.
            return move(step + direction)
        step, left = step + size / bend * direction, left - size / bend * bent
        solved = cho_solve(factored, left, check_finite=False)
        size, before = left @ solved, size
        if size < 0.01 * first:
            break
        direction = solved + size / before * direction
    return move(step)


def _line_search(fit: ModelFit, step: Array, barrier: float) -> ModelFit:
    """The first point along `step` that is better and well inside the cone, or `fit` itself."""
    stretch = np.linalg.eigvalsh(fit.V.T @ step @ fit.V)
    length, merit = 1 / max(1, -stretch[0] / 0.9, stretch[-1] / 4), _merit(fit, barrier)
    for _ in range(8):
        trial = _at(fit.sample, fit.rank, fit.pairs, fit.S + length * step)
        if _merit(trial, barrier) < merit:
            return trial
        length /= 3
    return fit
