"""Expectation propagation, for ranks at which reweighting misses the sparse S.

If N spans the null space of L, then NᵀSN = NᵀRN: linear equations in a sparse unknown. Each pair
of S is taken to be 0 or near ±size; the size, the share of each sign and the distribution of the
diagonal are learned from the matrix by expectation maximization. N follows the estimate of S.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from rsd_explore.core.checks import Array
from rsd_explore.fitting.model import ZERO, Model, leading_factor
from rsd_explore.sparsest.local.prior import Prior

MAX_EQUATIONS, MAX_ORDER = 700, 64
MAX_TOLERANCE = 1e-3
ITERATIONS = 80
RELINEARIZE_EVERY = 5
DAMPING = 0.15
SETTLED = 1e-3
# Each run draws from these ranges. No entry keeps more than the cap's share of its cavity's
# variance, and the others absorb the excess. The prior narrows by the cooling factor each step.
# The density is only the first guess at the share of nonzero pairs.
SHARE_CAPS = (0.65, 0.9)
COOLINGS = (0.82, 0.94)
DENSITIES = (0.06, 0.24)
# Slowly drifting noise on the odds of a zero, which shakes the iteration out of false optima.
SHAKE, SHAKE_MEMORY = 0.2, 0.9


@dataclass(frozen=True, eq=False)
class Belief:
    """Standardized loadings for the mean of S, and whether that mean became certain."""

    U: Array
    settled: bool


def applies(model: Model) -> bool:
    """Whether the equations are nearly exact, few enough to solve, and more than n."""
    nullity = model.n - model.rank
    sized = model.n < nullity * (nullity + 1) // 2 <= MAX_EQUATIONS and model.n <= MAX_ORDER
    return sized and model.tolerance <= MAX_TOLERANCE


def propagate(model: Model, spread: float, scale: Array, random: np.random.Generator) -> Belief:
    """One run from a random prior, whose nonzeros have the variance `spread` × size².

    The entries of S are taken to be alike once variable i is multiplied by `scale[i]`.
    """
    n, R = model.n, model.C * np.outer(scale, scale)
    nullity, pairs = n - model.rank, n * (n - 1) // 2
    trailing = np.linalg.eigvalsh(R)[:nullity]
    # The unit in which a pair of S is expected to have variance 1.
    unit = np.sqrt(0.6 * trailing.var() / nullity) + ZERO
    equations = _Equations(R / unit, nullity)
    prior = Prior(n, random.uniform(*DENSITIES), trailing.mean() / unit)
    cap, cooling = random.uniform(*SHARE_CAPS), random.uniform(*COOLINGS)
    centres = np.r_[np.zeros(pairs), np.full(n, prior.diagonal_mean)]
    widths = np.r_[np.ones(pairs), np.full(n, prior.diagonal_variance)]
    means, doubt, shake = centres, 1.0, random.standard_normal(pairs)
    for iteration in range(ITERATIONS):
        model.monitor.check()
        if iteration % RELINEARIZE_EVERY == 0:
            equations.linearize(means)
        cavities = equations.cavities(centres, widths, doubt)
        if cavities is None:
            break
        hints, noises = cavities
        shake = SHAKE_MEMORY * shake + (1 - SHAKE_MEMORY**2) ** 0.5 * random.standard_normal(pairs)
        # A prior that starts narrow commits before it has learned its size and signs.
        means, variances = prior.update(
            hints, noises, max(spread, 0.3 * cooling**iteration), SHAKE * shake
        )
        doubt = variances[:pairs].mean()
        if doubt < SETTLED:
            break
        shares = np.clip(variances / noises, 1e-6, cap)
        excess = (variances / noises - shares)[:pairs].sum()
        room = cap - shares[:pairs]
        shares[:pairs] += room * min(1.0, max(excess, 0) / (room.sum() + 1e-9))
        widths = DAMPING * widths + (1 - DAMPING) * noises * shares / (1 - shares)
        centres = DAMPING * centres + (1 - DAMPING) * (means + widths * (means - hints) / noises)
        centres[pairs:], widths[pairs:] = prior.diagonal_mean, prior.diagonal_variance
    U = leading_factor(R - unit * equations.matrix(means), model.rank)
    return Belief(U / scale[:, None], bool(doubt < SETTLED))


class _Equations:
    """NᵀSN = NᵀRN in the pairs of S followed by its diagonal. Single precision is enough."""

    def __init__(self, R: Array, nullity: int) -> None:
        self.R, self.nullity = R, nullity
        self.i, self.j = (np.r_[side, np.arange(len(R))] for side in np.triu_indices(len(R), 1))
        self.a, self.b = np.triu_indices(nullity)
        self.norms = np.where(self.a == self.b, 1, 2**0.5).astype(np.float32)

    def matrix(self, entries: Array) -> Array:
        S = np.zeros_like(self.R)
        S[self.i, self.j] = S[self.j, self.i] = entries
        return S

    def linearize(self, entries: Array) -> None:
        values, vectors = np.linalg.eigh(self.R - self.matrix(entries))
        N = vectors[:, : self.nullity].astype(np.float32)
        left, right = N[:, self.a] * self.norms, N[:, self.b]
        self.A = left[self.i] * right[self.j] + left[self.j] * right[self.i]
        self.A[-len(N) :] /= 2
        self.origin = entries
        self.gap = np.where(self.a == self.b, values[self.a], 0)
        # An error in N disturbs the equations to second order, through L's small eigenvalues.
        self.curvature = 2 * np.sum(1 / np.maximum(values[self.nullity :], 1) ** 2)

    def cavities(self, centres: Array, widths: Array, doubt: float) -> tuple[Array, Array] | None:
        """Each entry's mean and variance given the equations and Gaussians on all the others."""
        scaled = self.A * np.sqrt(widths).astype(np.float32)[:, None]
        K = blas.ssyrk(1.0, scaled.T, lower=True)
        K.flat[:: len(K) + 1] += 4 * self.curvature * doubt**2 + 1e-4
        root, failed = lapack.spotrf(K, lower=True, overwrite_a=True)
        if failed:
            return None
        inverse = lapack.strtri(root, lower=True, overwrite_c=True)[0]
        whitened = self.A @ inverse.T
        precisions = np.einsum("ij,ij->i", whitened, whitened).astype(float) + 1e-9
        residual = self.gap - (centres - self.origin).astype(np.float32) @ self.A
        pull = whitened @ (inverse @ residual.astype(np.float32))
        hints, noises = centres + pull / precisions, np.maximum(1 / precisions - widths, 1e-6)
        return (hints, noises) if np.abs(hints).max() < 1e12 else None
