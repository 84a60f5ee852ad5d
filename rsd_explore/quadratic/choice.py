"""Which factors to take out of a quadratic form: an exact sparse split, an ℓ₁ split, or none."""

import math
from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.fitting.model import is_definite
from rsd_explore.least_norm.descent import descend_l1
from rsd_explore.quadratic.structure import (
    LEAST_SAVING,
    ROUNDING,
    Factors,
    balance,
    dominating_diagonal,
    grow,
    off_diagonal,
    principal_axes,
    products,
    remainder,
    shrink,
    without_residue,
    zero_smallest,
)
from rsd_explore.sparsest.local.exact_zeros import find_split

# Branching on more directions than this is no better than branching on the variables.
MAX_RANK = 12
# A dense split must shrink the products to this share of what as many factors leave of noise,
# and each factor must shrink them by this much more.
LEAST_SHRINKING, FACTOR_PENALTY = 0.6, 0.05
# An exact split that leaves this share of the products needs no rival.
CONVINCING = 0.15
# Newton's method works on dense matrices of this order.
MAX_UNKNOWNS = 1500


@dataclass(frozen=True, eq=False)
class Form:
    """The matrix Q to split. If `concave`, it is −R for a PSD R, and S must be PSD as it stands.

    `widths` are the ranges of the variables: a relaxed product errs in proportion to both.
    """

    Q: Array
    units: Array
    widths: Array
    concave: bool

    def rest(self, factors: Factors) -> Array:
        """The terms that stay in the original variables."""
        return remainder(self.Q, factors, self.units)

    def weight(self, T: Array) -> float:
        """The ℓ₁ norm of T's products, against that of Q's."""
        after, before = (self.widths @ np.abs(off_diagonal(M)) @ self.widths for M in (T, self.Q))
        return float(after / before)

    def valid(self, factors: Factors) -> bool:
        """Whether S is PSD where it must be, and the factors cancel no digits among themselves."""
        box = np.outer(self.units, self.units)
        modest = np.sum((factors.W.T / self.units) ** 2) <= 100 * np.abs(self.Q / box).sum()
        return bool(modest) and (
            not self.concave or is_definite(-self.rest(factors) / box, len(box) * ROUNDING)
        )

    def size(self, factors: Factors, rounded: bool = False) -> float:
        """The products that remain and the entries of the new constraints, against Q's products."""
        T = without_residue(self.rest(factors), self.units) if rounded else self.rest(factors)
        entries = np.count_nonzero(principal_axes(factors, self.units).W)
        penalty = factors.rank * len(self.Q) / 5
        return (products(T) + entries + penalty) / products(self.Q)

    def merit(self, factors: Factors) -> float:
        """The logarithm of `weight`, with a penalty for each factor. The lower, the better."""
        chance = 1.5 * math.log(max(_unfitted(len(self.Q), factors.rank), 1e-9))
        weight = max(self.weight(self.rest(factors)), ROUNDING)
        return math.log(weight) - chance + FACTOR_PENALTY * factors.rank


def choose(
    Q: Array, widths: Array, rank: int | None, concave: bool, monitor: Monitor
) -> Factors | None:
    """The factors to take out of Q, or None if none pay. With a `rank`, they need not pay."""
    form, n = Form(Q, balance(Q), widths, concave), len(Q)
    most = rank or sum(_unfitted(n, k) >= 1 / 4 for k in range(1, min(MAX_RANK, n) + 1))
    fits: list[Factors] = []
    exact, least = None, 1 - LEAST_SAVING
    with monitor.watching(ctrl_c=True):
        for fit in grow(Q, form.units, most, concave, monitor):
            fits.append(fit)
            monitor.report(done=fit.rank, total=most)
            if fit.sharp and form.valid(fit) and (size := form.size(fit)) < least:
                exact, least = fit, size
            if exact and (fit.rank > exact.rank + 1 or products(form.rest(exact)) <= 2 * n):
                break
    dense = None if exact else _dense_choice(form, fits, rank)
    with monitor.watching(ctrl_c=True):
        for start in _starts(form, fits, exact or dense):
            rival = _sparsest(form, start, monitor.within(monitor.remaining / 4))
            if not (rival and form.valid(rival)):
                continue
            # A dense split has the new constraints too, so against it only the zeros count.
            telling = products(form.rest(rival)) <= _unfitted(n, rival.rank) * products(Q) / 2
            if form.size(rival) < least or (dense and telling):
                exact = rival
                break
        if dense and not exact and not (dense.sharp and form.valid(dense)):
            dense = _least_norm(form, dense, monitor)
    best = exact or dense
    return principal_axes(best, 1 / widths) if best and best.rank and form.valid(best) else None


def _unfitted(n: int, rank: int) -> float:
    """The share of the products beyond those that any matrix lets `rank` factors fit."""
    return 1 - (n * rank - rank * (rank - 1) / 2) / (n * (n - 1) / 2)


def _dense_choice(form: Form, fits: list[Factors], rank: int | None) -> Factors | None:
    # A split that only rounding keeps from being exact is better than any other dense split.
    sizes = {fit: form.size(fit, rounded=True) for fit in fits if fit.sharp and form.valid(fit)}
    if sizes and min(sizes.values()) < 1 - LEAST_SAVING:
        return min(sizes, key=sizes.__getitem__)
    if rank or not fits:
        return fits[-1] if fits else None
    best = min(fits, key=form.merit)
    # Smaller products do not make up for many more of them.
    filled = products(form.rest(best)) > 2 * products(form.Q)
    return best if form.merit(best) < math.log(LEAST_SHRINKING) and not filled else None


def _starts(form: Form, fits: list[Factors], best: Factors | None) -> list[Factors]:
    """The fits worth a thorough search. A spare factor may have hidden a few wrong rows."""
    if best is None:
        return []
    if not best.sharp:
        # Sampling noise leaves residuals that are all alike, and no zeros to find.
        sizes = np.abs(form.rest(best) / np.outer(form.units, form.units))[
            off_diagonal(form.Q) != 0
        ]
        return [best] if np.median(sizes) < sizes.mean() / 2 else []
    first = next(fit for fit in fits if fit.sharp)
    left = products(form.rest(best)) / products(form.Q)
    if best is first and left <= CONVINCING:
        return []
    ranks = {first.rank, best.rank, first.rank - (left > 1 - LEAST_SAVING)}
    return [fit for fit in fits if fit.rank in ranks]


def _sparsest(form: Form, fit: Factors, monitor: Monitor) -> Factors | None:
    """The thorough search for exact zeros, on R = D + VVᵀ − Q with the convex factors V of `fit`.

    A diagonal D keeps the pattern of Q, where its negative eigenvectors would destroy it.
    """
    V = fit.W[:, fit.signs > 0]
    # Inexact convex factors would leave it no zeros to find.
    if monitor.over() or (V.size and not fit.sharp):
        return None
    R = V @ V.T - form.Q
    if not form.concave:
        # More than the fit needs, so that S ⪰ 0 leaves the search room.
        R += 2 * dominating_diagonal(form.rest(fit), form.units) + np.diag(1e-3 * form.units**2)
    split = find_split(R, fit.rank - V.shape[1], max_restarts=2, monitor=monitor)
    if split is None:
        return None
    return Factors(np.hstack([split.U, V]), np.repeat([-1.0, 1.0], [split.rank, V.shape[1]]), True)


def _thinned(form: Form, fit: Factors, monitor: Monitor) -> Factors:
    """An ℓ₁ minimum has about as many zeros as W has entries. Each one spares the solver a term."""
    n, weight = len(form.Q), form.weight(form.rest(fit))
    freedom = min(1 - _unfitted(n, fit.rank), 1) * n * (n - 1) / 2
    for share in (0.95, 0.9, 0.8, 0.7, 0.5):
        if fit.W.size > MAX_UNKNOWNS or monitor.over():
            break
        thin = zero_smallest(form.Q, fit, form.units, int(share * freedom))
        if thin and form.valid(thin) and form.weight(form.rest(thin)) <= 1.02 * weight:
            return thin
    return fit


def _least_norm(form: Form, fit: Factors, monitor: Monitor) -> Factors:
    """A local minimum of the ℓ₁ norm. Keeping a given R's S PSD takes the slower descent."""
    fit = shrink(form.Q, fit, form.units, form.widths, monitor)
    if not form.concave or form.valid(fit):
        return _thinned(form, fit, monitor)
    split = descend_l1(-form.Q, fit.rank, start=-fit.matrix, should_stop=monitor.over)
    return Factors(split.U, -np.ones(split.rank)) if split else fit
