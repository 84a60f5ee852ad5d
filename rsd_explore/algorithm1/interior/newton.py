"""The block-arrow Newton systems of the two programs.

The variables are the pieces and a tail: the distance (t, Δ) for a cut, the cuts' slacks for the
relaxation. They meet only in Av = b, so H is block diagonal and A·H⁻¹·Aᵀ·dy = r − A·H⁻¹·g.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import DTypeLike, NDArray

from rsd_explore.algorithm1.conic.programs import Separation
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.interior import lapack
from rsd_explore.algorithm1.interior.hessian import Hessians
from rsd_explore.core.checks import Array


class Arrow(ABC):
    """Scalings arrive in the order of the rows of G: the region's PSD cones, its rows on |S|, its
    side rows, any equations, the secants and the tail's cone.
    """

    routine: type[lapack.Routine]

    def __init__(
        self, region: Region, secants: Array, A: sp.csr_array, precision: DTypeLike
    ) -> None:
        self.region, self.A, self.At = region, A, A.T
        self.count = len(secants)
        self.hessians = Hessians(region, secants)
        self._allocate(precision)

    def factor(self, scalings: Sequence[Any]) -> None:
        split = len(self.region.semidefinite)
        absolute, *sides, secants = (
            rows.weights.reshape(self.count, -1) for rows in scalings[split:-1]
        )
        Q = [scaling.Q for scaling in scalings[:split]]
        self.hessians.assemble(self.blocks, Q, absolute, np.hstack(sides), secants)
        for routine in self._block_routines:
            routine()
        self._assemble_link(scalings[-1])
        self._factor_link()

    def solve(self, g: Array, r: Array) -> tuple[Array, Array]:
        dy = lapack.solve_factored(self.link, r - self.A @ self._apply_inverse(g))
        return self._apply_inverse(g + self.At @ dy), dy

    def sharpen(self) -> bool:
        if self.link.dtype == np.float64:
            return False
        self._allocate(np.float64)
        return True

    def _allocate(self, precision: DTypeLike) -> None:
        self.blocks = np.zeros((self.count, self.region.core, self.region.core), dtype=precision)
        self.link = np.zeros((self.A.shape[0], self.A.shape[0]), dtype=precision)
        self._block_routines = [self.routine(block) for block in self.blocks]
        self._factor_link = lapack.Cholesky(self.link)

    def _apply_inverse(self, g: Array) -> Array:
        end = self.count * self.region.size
        pieces = g[:end].reshape(self.count, -1)
        cores = zip(self.blocks, self.hessians.reduced(pieces), strict=True)
        steps = np.array([self._solve_core(matrix, vector) for matrix, vector in cores])
        steps = self.hessians.completed(steps, pieces)
        return np.concatenate([steps.ravel(), self._solve_tail(g[end:])])

    @abstractmethod
    def _assemble_link(self, tail: Any) -> None: ...

    @abstractmethod
    def _solve_core(self, matrix: lapack.Matrix, g: Array) -> Array: ...

    @abstractmethod
    def _solve_tail(self, g: Array) -> Array: ...


class MinimumArrow(Arrow):
    """One piece, linked by λ = 1 and by rows·p − slacks = 0. `links` holds all those rows."""

    routine = lapack.Cholesky

    def __init__(self, region: Region, links: Array, A: sp.csr_array) -> None:
        super().__init__(region, np.zeros((1, 0, region.size)), A, np.float64)
        self._links = links

    def _assemble_link(self, tail: Any) -> None:
        hessians, on_Z = self.hessians, self._links[:, self.region.core :]
        half = scipy.linalg.solve_triangular(
            self.blocks[0], hessians.reduced(self._links).T, lower=True, check_finite=False
        )
        self._tail = 1 / tail.weights
        self.link[:] = half.T @ half + (on_Z * hessians.give) @ on_Z.T
        self.link += np.diag(np.concatenate([[0.0], self._tail]))

    def _solve_core(self, matrix: lapack.Matrix, g: Array) -> Array:
        return lapack.solve_factored(matrix, g)

    def _solve_tail(self, g: Array) -> Array:
        return self._tail * g


class CutArrow(Arrow):
    """ν pieces, linked by Σ entries·p − Δ/weights = the point to be cut off."""

    routine = lapack.Inversion

    def __init__(self, task: Separation, A: sp.csr_array, precision: DTypeLike) -> None:
        region = task.region
        super().__init__(region, region.restricted(task.secants)[:, None], A, precision)
        self._norm = task.norm
        self._core = A.shape[0] - region.Z.shape[0]

    def _assemble_link(self, tail: Any) -> None:
        link, core, inverses = self.link, self._core, self.blocks
        if (lift := self.region.lift) is not None:
            full = (np.tril(matrix) + np.tril(matrix, -1).T for matrix in inverses)
            inverses = np.array([lift @ matrix @ lift.T for matrix in full], dtype=link.dtype)

        # Z follows S at `slope`, so its rows of H⁻¹ are multiples of those of S.
        slope = self.hessians.slope.astype(link.dtype)
        pairs = slope.shape[1]
        on_S = slice(core - pairs, core)
        # With the pieces on the middle axis, a sum over them is a product, which BLAS does.
        rows, ones = inverses.swapaxes(0, 1), np.ones(self.count, dtype=link.dtype)
        by_row, by_column = slope.T.copy()[:, None], rows[on_S, :, on_S] * slope
        np.matmul(ones, rows, out=link[:core, :core])
        np.matmul(by_row, rows[on_S], out=link[core:, None, :core])
        np.copyto(link[core:, on_S], (ones @ by_column).T, where=~np.tri(pairs, dtype=bool))
        np.matmul(by_row, by_column, out=link[core:, None, core:])

        self._diagonal, self._spikes = (
            _euclidean_inverse(tail)
            if self._norm.euclidean
            else _paper_inverse(self._norm.groups, tail.weights)
        )
        weights = self._norm.weights
        diagonal = np.einsum("ii->i", link)
        diagonal[core:] += self.hessians.give.sum(axis=0)
        diagonal[1:] += self._diagonal[-len(weights) :] / weights**2
        spikes = np.zeros((len(self._spikes), len(link)))
        spikes[:, 1:] = self._spikes[:, -len(weights) :] / weights
        lapack.add_outer_products(link, spikes)

    def _solve_core(self, matrix: lapack.Matrix, g: Array) -> Array:
        return lapack.multiply(matrix, g)

    def _solve_tail(self, g: Array) -> Array:
        return self._diagonal * g + (self._spikes @ g) @ self._spikes


def _euclidean_inverse(scaling: Any) -> tuple[Array, Array]:
    """The inverse Hessian of ‖Δ‖ ≤ t as diag(d) + UᵀU."""
    diagonal = np.full(len(scaling.axis), scaling.size**2)
    diagonal[0] *= -1
    return diagonal, np.sqrt(2) * scaling.size * scaling.axis[None]


def _paper_inverse(groups: NDArray[np.intp], weights: Array) -> tuple[Array, Array]:
    """The same for the rows t[groups] − Δ ≥ 0, t[groups] + Δ ≥ 0 and t[0] − t[1] ≥ 0."""
    below, above = np.split(weights[:-1], 2)
    give = 1 / (below + above)
    on_t = np.diag(np.bincount(groups, 4 * below * above * give))
    on_t[:2, :2] += weights[-1] * np.array([[1, -1], [-1, 1]])
    identity = np.eye(len(on_t))
    follow = np.hstack([identity, identity[:, groups] * (below - above) * give])
    spikes = np.linalg.solve(np.linalg.cholesky(on_t), follow)
    return np.concatenate([np.zeros(len(on_t)), give]), spikes
