"""Projections onto the PSD cones of a piece, with the hull inequality or without it."""

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import ssyevd

from rsd_explore.core.checks import Array
from rsd_explore.core.conic import triangle
from rsd_explore.core.errors import SolverError

# In the hull inequality, a smaller eigenvalue of R is raised to this share of the largest.
LEAST_EIGENVALUE = 1e-8
# Newton's method ends with a step below this share of the multiplier, or after so many steps.
NEWTON_ACCURACY, NEWTON_STEPS = 0.05, 20


class Cone:
    """The PSD matrices DMD, where D = diag(`scale`) and M has its range in that of `factor`.

    A matrix is stored as its upper triangle, times √2 off the diagonal so that lengths are kept.
    These are the `rows` of a piece's values, from `start` on.
    """

    def __init__(self, scale: Array, factor: Array, start: int) -> None:
        self.triangle = triangle(len(scale))
        self.rows = slice(start, start + len(self.triangle.rows))
        self.upper = self.triangle.rows * len(scale) + self.triangle.columns
        self.roots = np.sqrt(self.triangle.multiplicity, dtype=np.float32)
        self.weights = self.triangle.pack(np.outer(scale, scale)) * self.roots
        self.basis: Array | None = None
        if factor.shape[1] < len(factor):
            # Without this, a singular R would leave the multipliers unbounded.
            self.basis = np.linalg.qr(scale[:, None] * factor).Q.astype(np.float32)

    def projected(self, entries: Array, piece: int) -> Array:
        """The nearest point of the cone."""
        M = (entries / self.roots).take(self.triangle.position)
        if self.basis is None:
            M = self._nearest(M, piece)
        else:
            M = self.basis @ self._nearest(self.basis.T @ M @ self.basis, piece) @ self.basis.T
        return M.take(self.upper) * self.roots

    def _nearest(self, M: Array, piece: int) -> Array:
        # NumPy's eigh would convert to double precision.
        values, vectors, failed = ssyevd(M.T, overwrite_a=True)
        if failed:
            raise SolverError("an eigenvalue decomposition did not converge")
        first = np.searchsorted(values, 0)
        root = vectors[:, first:] * np.sqrt(values[first:])
        return root @ root.T


class HullCone(Cone):
    """The part of the cone of M = [λ xᵀ; x X] in which tr(R⁺X) ≤ `limit`·λ.

    As a linear row, this inequality would be as badly conditioned as R, and ADMM would all but
    ignore it. In the basis of R's eigenvectors it reads a·diag(M) ≤ 0. The projection is then the
    PSD part of M − μ·diag(a), for the least μ ≥ 0 at which that part satisfies it.
    """

    def __init__(self, scale: Array, factor: Array, start: int, limit: int) -> None:
        super().__init__(scale, factor, start)
        vectors, roots, _ = np.linalg.svd((scale[:, None] * factor)[1:, 1:], full_matrices=False)
        self.basis = block_diag(1.0, vectors)
        eigenvalues = np.maximum(roots**2, LEAST_EIGENVALUE * roots[0] ** 2)
        self.a = np.r_[-limit / scale[0] ** 2, 1 / eigenvalues]
        self.latest: dict[int, float] = {}

    def _nearest(self, M: Array, piece: int) -> Array:
        mu, low, high = self.latest.get(piece, 0.0), 0.0, np.inf
        for _ in range(NEWTON_STEPS):
            values, Q = np.linalg.eigh(M - mu * np.diag(self.a))
            positive, A = np.maximum(values, 0), (Q.T * self.a) @ Q
            # How fast the PSD part falls as μ grows, in the basis Q.
            sizes = np.abs(values)
            slope = A * (positive[:, None] + positive) / (sizes[:, None] + sizes + 1e-300)
            excess = positive @ A.diagonal()
            step = max(excess / (np.sum(slope * A) + 1e-300), -mu)
            if abs(step) <= NEWTON_ACCURACY * mu:
                self.latest[piece] = mu + step
                return Q @ (np.diag(positive) - step * slope) @ Q.T
            low, high = (mu, high) if excess > 0 else (low, mu)
            mu = mu + step if low <= mu + step < high else (low + high) / 2
        self.latest[piece] = mu
        return (Q * positive) @ Q.T
