"""The Hessians of a stack of pieces, with Z eliminated: the diagonal blocks of the arrow."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from rsd_explore.checks import Array
from rsd_explore.solvers import lapack
from rsd_explore.solvers.region import Region, triangle

# A row with more entries than this is added to the Hessian as a dense one.
SPARSE_ROW = 8


class Hessians:
    """Factors each piece's Hessian on its core (λ, x, [X], S).

    Zᵢⱼ meets only Sᵢⱼ, so it is eliminated by a diagonal step: the solution has
    dZ = `slope`·dS + `give`·g_Z. `secants` has the shape (pieces, rows, variables).
    """

    def __init__(self, region: Region, secants: Array, precision: DTypeLike) -> None:
        self.region, core = region, region.core
        self.matrices = np.zeros((len(secants), core, core), dtype=precision)
        self.pairs = len(triangle(region.order).rows)
        self._lift = region.S[:, core - self.pairs : core].toarray() if region.whitened else None
        self._cone_maps = [block.matrix[:, :core] for block in region.semidefinite]
        self._cone_offsets = [matrix[:, [0]].toarray() for matrix in self._cone_maps]
        self._secants = secants[:, :, :core]
        sides = region.sides.matrix[:, :core]
        self._dense = np.diff(sides.indptr) > SPARSE_ROW
        self._dense_rows = sides[np.flatnonzero(self._dense)].toarray()
        self._positions, self._products = _outer_products(sides[np.flatnonzero(~self._dense)])

    def factor(self, Q: Sequence[Array], absolute: Array, sides: Array, secants: Array) -> None:
        """Assemble and factor, given each PSD cone's Q and the weights of each kind of row."""
        H, core = self.matrices, self.region.core
        below, above = np.split(absolute, 2, axis=1)
        self.give = 1 / (below + above)
        self.slope = (below - above) * self.give
        curvature = 4 * below * above * self.give

        self._assemble_cones(Q)
        on_S = np.arange(core - self.pairs, core)
        if self._lift is None:
            H[:, on_S, on_S] += curvature
        else:
            for matrix, weights in zip(H, curvature, strict=True):
                rows = self._lift * np.sqrt(weights)[:, None]
                matrix[-self.pairs :, -self.pairs :] += rows.T @ rows
        H.reshape(len(H), -1)[:, self._positions] += (self._products @ sides.T[~self._dense]).T
        dense = self._dense_rows * np.sqrt(sides[:, self._dense, None])
        rows = np.concatenate([dense, self._secants * np.sqrt(secants[:, :, None])], axis=1)
        for matrix, piece in zip(H, rows, strict=True):
            lapack.add_outer_products(matrix, piece)
            lapack.cholesky(matrix)

    def reduced(self, g: Array) -> Array:
        """Right-hand sides (one a row) on the core, after the elimination of Z."""
        core = self.region.core
        result, moved = g[:, :core].copy(), self.slope * g[:, core:]
        result[:, -self.pairs :] += moved if self._lift is None else moved @ self._lift
        return result

    def completed(self, step: Array, g: Array) -> Array:
        """Append dZ to solutions on the core."""
        dS = step[:, -self.pairs :] if self._lift is None else step[:, -self.pairs :] @ self._lift.T
        return np.hstack([step, self.slope * dS + self.give * g[:, self.region.core :]])

    def _assemble_cones(self, Q: Sequence[Array]) -> None:
        H, pairs = self.matrices, self.pairs
        padded = np.zeros_like(Q[0])
        if self.region.merged:
            on_B, on_X, on_S = slice(-pairs), slice(-2 * pairs, -pairs), slice(-pairs, None)
            padded[:, 1:, 1:] = Q[2]
            _kronecker([Q[0], padded], H[:, on_B, on_B])
            _kronecker([Q[1], Q[2]], H[:, on_S, on_S])
            _kronecker([Q[2]], H[:, on_S, on_X], lower=False)
            H[:, on_S, : -2 * pairs] = 0
        else:
            padded[:, 1:, 1:] = Q[1]
            _kronecker([Q[0], padded], H)
        # λ enters every cone through a constant matrix, so its column is not of that form.
        H[:, :, 0] = sum(
            (q @ offset.reshape(q.shape[1:]) @ q).reshape(len(q), -1) @ matrix
            for q, offset, matrix in zip(Q, self._cone_offsets, self._cone_maps, strict=True)
        )


def _kronecker(terms: Sequence[Array], out: lapack.Matrix, *, lower: bool = True) -> None:
    """Write the matrix of M ↦ Σ Q·M·Q on upper triangles, or at least its lower half, to `out`.

    Entry (ij, kl) is Σ QᵢₖQⱼₗ + QᵢₗQⱼₖ, times half the product of the two multiplicities.
    """
    Q = np.stack(terms, axis=1).astype(out.dtype)
    order = Q.shape[-1]
    pairs = triangle(order)
    first = Q.take(pairs.rows, axis=-1) * pairs.multiplicity.astype(out.dtype)
    second = Q.take(pairs.columns, axis=-1)
    left, right = np.concatenate([first, second], axis=1), np.concatenate([second, first], axis=1)
    for i in range(order):
        start = pairs.position[i, i]
        stop = start + order - i
        width = stop if lower else None
        rows = out[:, start:stop, :width]
        np.einsum("ptk,ptjk->pjk", left[:, :, i, :width], right[:, :, i:, :width], out=rows)
    out[:, np.diagonal(pairs.position)] *= 0.5


def _outer_products(rows: sp.csr_array) -> tuple[Array, sp.csr_array]:
    """Flat positions in rowsᵀ·diag(w)·rows, and the matrix that takes w to the entries there."""
    counts = np.diff(rows.indptr)
    owner = np.repeat(np.arange(rows.shape[0]), counts)
    incidence = sp.csr_array((np.ones(rows.nnz), (np.arange(rows.nnz), owner)), (rows.nnz, len(counts)))
    a, b = sp.coo_array(incidence @ incidence.T).coords
    flat = rows.indices[a].astype(np.intp) * rows.shape[1] + rows.indices[b]
    positions, slot = np.unique(flat, return_inverse=True)
    shape = (len(positions), len(counts))
    return positions, sp.csr_array((rows.data[a] * rows.data[b], (slot, owner[a])), shape)
