"""The bound that a node's multipliers prove, computed without any solver.

With C ⪯ FFᵀ, every standardized L of rank ≤ r is FVVᵀFᵀ for an n×r matrix V with ‖V‖₂ ≤ 1. V can
rotate, so it is taken lower triangular with a nonnegative diagonal. A node is a set of rows a with
aᵀz ≥ 0, where z is 1 followed by the columns of V. Arrays may have a leading axis of nodes.
"""

from typing import NamedTuple

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.core.matrices import psd_projection, symmetric
from rsd_explore.core.problem import Problem, cones, correlations, entry_scale, units
from rsd_explore.least_norm.certificate import EPSILON, UNDERFLOW, dual_projection

NEWTON_STEPS = 8


class Duals(NamedTuple):
    """Multipliers in the units of R. Any values give a valid bound, as they are projected first.

    `Y` is for the norm, with |Yᵢⱼ| ≤ 1. `ball` has a row for each row a, for (aᵀz)·z, and `pairs`
    is for the products of two rows. `left` and `right` are for VVᵀ ⪯ I and VᵀV ⪯ I, and are empty
    at r = 1. `sets` is for the constraint sets, end to end.
    """

    Y: Array
    ball: Array
    pairs: Array
    left: Array
    right: Array
    sets: Array


def covering_factor(problem: Problem) -> Array:
    """A square F with C ⪯ FFᵀ beyond all rounding, so that nothing rests on the rank of R."""
    values, vectors = np.linalg.eigh(correlations(problem))
    return vectors * np.sqrt(np.maximum(values, 0) + 16 * problem.n * EPSILON * values[-1])


class Lifting:
    """The coordinates z for one problem, rank and factor F. Raises InputError unless C ⪯ FFᵀ."""

    def __init__(self, problem: Problem, rank: int, F: Array) -> None:
        n = problem.n
        self.n, self.rank, self.F, self.size = n, rank, F, 1 + n * rank
        self.C, self.box, self.units = correlations(problem), entry_scale(problem), units(problem)
        self.sets = cones(problem)
        self.set_ends = np.cumsum([0, *(len(cone.offset) for cone in self.sets)])
        rounding = 2 * n * EPSILON * np.linalg.norm(F, 2) ** 2
        # Written with `not`, so that the NaN of an overflow is refused too.
        if not np.linalg.eigvalsh(F @ F.T - self.C)[0] >= rounding:
            raise InputError("The certificate's factor F does not cover R: FFᵀ ⪰ R fails.")
        self.free = np.flatnonzero(np.r_[True, np.tri(n, rank, dtype=bool).T.ravel()])
        self.sign_rows = np.eye(self.size)[1 + (n + 1) * np.arange(rank)]

    def row(self, direction: Array, threshold: float) -> Array:
        """The row for ⟨direction, U⟩ ≥ threshold, where L = UUᵀ in the units of R."""
        return np.r_[-threshold, ((direction.T * self.units) @ self.F).ravel()]

    def blocks(self, B: Array) -> Array:
        """A view of the part of zzᵀ that holds V, indexed by (column, entry, column, entry)."""
        return B[..., 1:, 1:].reshape(*B.shape[:-2], self.rank, self.n, self.rank, self.n)

    def columns(self, vectors: Array) -> Array:
        """Vᵀ, for vectors like z."""
        return vectors[..., 1:].reshape(*vectors.shape[:-1], self.rank, self.n)

    def lagrangian(self, rows: Array, duals: Duals) -> tuple[Array, Array]:
        """M such that ‖S‖₁ ≥ zᵀMz throughout the node, and an allowance for rounding."""
        Y = np.clip(symmetric(duals.Y), -1, 1) * self.box
        constant, size = np.zeros(Y.shape[:-2]), _mass(Y)
        for cone, start, end in zip(self.sets, self.set_ends, self.set_ends[1:], strict=False):
            dual = np.array(
                [dual_projection(cone, part) for part in np.atleast_2d(duals.sets[..., start:end])]
            )
            Y = Y - (dual @ cone.matrix).reshape(Y.shape) * self.box
            constant -= (dual @ cone.offset).reshape(constant.shape)
            size = size + np.abs(dual).sum(axis=1).reshape(constant.shape)
        ball, pairs = duals.ball.copy(), np.maximum(duals.pairs, 0)
        ball[..., 0] = np.maximum(ball[..., 0], _nuclear_norm(self.columns(ball)) + UNDERFLOW)
        M = -symmetric(rows.mT @ (ball + pairs @ rows))
        lengths = np.linalg.norm(rows, axis=-1, keepdims=True) + UNDERFLOW
        size = size * np.linalg.norm(self.F, axis=1).max() ** 2
        size += _mass(lengths * ball) + _mass(lengths * pairs * lengths.mT)
        gain, blocks = self.F.T @ Y @ self.F, self.blocks(M)
        if self.rank > 1:
            left, right = psd_projection(duals.left), psd_projection(duals.right)
            gain -= left
            blocks += right[..., :, None, :, None] * np.eye(self.n)[:, None, :]
            constant -= np.einsum("...ii", left) + np.einsum("...ii", right)
            size += _mass(left) + _mass(right)
        for column in range(self.rank):
            blocks[..., column, :, column, :] -= gain
        M[..., 0, 0] += constant + np.sum(Y * self.C, axis=(-2, -1))
        rounding = 8 * (self.size + rows.shape[-2]) * (1 + self.rank) * EPSILON
        return M[..., self.free[:, None], self.free], rounding * size + UNDERFLOW

    def bound(self, M: Array, allowance: Array, level: Array | float) -> Array:
        """The least of zᵀMz is at least this, for any `level`, since z₀ = 1 and ‖z‖² ≤ 1 + r."""
        M = M.copy()
        M[..., 0, 0] -= level
        values = np.linalg.eigvalsh(M)
        least = values[..., 0] - 4 * self.size * EPSILON * np.abs(values).max(axis=-1)
        return level + (1 + self.rank) * np.minimum(least, 0) - allowance

    def best_level(self, M: Array) -> tuple[Array, Array]:
        """The level that gives the highest bound, and an estimate of that bound.

        This is a trust-region problem, and Newton's method rises to the root of its equation.
        """
        values, vectors = np.linalg.eigh(M[:, 1:, 1:])
        squares = (M[:, :1, 1:] @ vectors)[:, 0] ** 2
        tiny = 1e-12 * np.abs(M).max(axis=(1, 2)) + 1e-300
        shift = np.maximum((np.sqrt(squares / self.rank) - values).max(axis=1), 0) + tiny
        for _ in range(NEWTON_STEPS):
            spread = values + shift[:, None]
            terms = squares / spread / spread
            length = terms.sum(axis=1)
            excess = np.maximum(np.sqrt(length / self.rank) - 1, 0)
            shift += excess * length / np.maximum((terms / spread).sum(axis=1), 1e-300)
        level = M[:, 0, 0] + shift - (squares / (values + shift[:, None])).sum(axis=1)
        return level, level - (1 + self.rank) * shift


def _nuclear_norm(A: Array) -> Array:
    if A.shape[-2] == 1:
        return np.linalg.norm(A[..., 0, :], axis=-1)
    return np.linalg.svd(A, compute_uv=False).sum(axis=-1)


def _mass(A: Array) -> Array:
    return np.abs(A).sum(axis=(-2, -1))
