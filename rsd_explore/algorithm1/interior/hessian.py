"""The Hessians of a stack of pieces, with Z eliminated: the diagonal blocks of the arrow."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.interior import lapack
from rsd_explore.core.checks import Array
from rsd_explore.core.conic import triangle

# A row with more entries than this is added to the Hessian as a dense one.
SPARSE_ROW = 8


class Hessians:
    """Assembles each piece's Hessian on its core, which is all of p but Z.

    Zᵢⱼ meets only Sᵢⱼ, so it is eliminated by a diagonal step: the solution has
    dZ = `slope`·dS + `give`·g_Z. `secants` has the shape (pieces, rows, region.size).
    """

    def __init__(self, region: Region, secants: Array) -> None:
        self.region, core = region, region.core
        self.pairs = len(triangle(region.order).rows)
        self._S_lift = None
        if region.lift is not None:
            self._S_lift = region.lift[-region.Z.shape[0] :, -self.pairs :].copy()
        self._offsets = [block.matrix @ np.eye(1, region.width)[0] for block in region.semidefinite]
        self._secants = secants[:, :, :core]

        sides = sp.vstack([block.matrix for block in (region.sides, *region.equations)], "csr")
        plain = sides[:, region.offset : -region.Z.shape[0]]
        counts = np.diff(sides.indptr)
        self._dense = (counts > SPARSE_ROW) | (counts > np.diff(plain.indptr))
        self._dense_rows = region.restricted(sides[np.flatnonzero(self._dense)].toarray())[:, :core]
        on_S = region.S[:, region.offset : -region.Z.shape[0]]
        sparse_rows = sp.vstack([on_S, plain[np.flatnonzero(~self._dense)]], format="csr")
        self._positions, self._products = _outer_products(sparse_rows)

    def assemble(
        self, out: lapack.Matrix, Q: Sequence[Array], absolute: Array, sides: Array, secants: Array
    ) -> None:
        """Fill the stack `out`, given each PSD cone's Q and the weights of each kind of row."""
        below, above = np.split(absolute, 2, axis=1)
        self.give = 1 / (below + above)
        self.slope = (below - above) * self.give
        weights = np.hstack([4 * below * above * self.give, sides[:, ~self._dense]])
        dense = self._dense_rows * np.sqrt(sides[:, self._dense, None])
        dense = np.concatenate([dense, self._secants * np.sqrt(secants[:, :, None])], axis=1)

        self._assemble_cones(out, Q)
        if len(out) == 1:
            # H is nearly singular along p. One piece has dλ = 0, so this cures that for free.
            out[0, 0, 0] *= 2
        lift = self.region.lift
        for H, sparse_weights, dense_rows in zip(out, weights, dense, strict=True):
            entries = self._products @ sparse_weights
            if lift is None:
                H.ravel()[self._positions] += entries
            else:
                shape = (len(lift), len(lift))
                plain = sp.csr_array((entries, np.unravel_index(self._positions, shape)), shape)
                H += lift.T @ (plain @ lift)
            lapack.add_outer_products(H, dense_rows)

    def reduced(self, g: Array) -> Array:
        """Right-hand sides (one a row) on the core, after the elimination of Z."""
        core = self.region.core
        result, moved = g[:, :core].copy(), self.slope * g[:, core:]
        result[:, -self.pairs :] += moved if self._S_lift is None else moved @ self._S_lift
        return result

    def completed(self, step: Array, g: Array) -> Array:
        """Append dZ to solutions on the core."""
        dS = step[:, -self.pairs :]
        dS = dS if self._S_lift is None else dS @ self._S_lift.T
        return np.hstack([step, self.slope * dS + self.give * g[:, self.region.core :]])

    def _assemble_cones(self, H: lapack.Matrix, Q: Sequence[Array]) -> None:
        """The last part's X is R − S − the other X, so its cone joins every two stored matrices."""
        *own, last, of_S = Q
        spans = self.region.spans(self.region.order)
        on_last = last[:, -self.region.order :, -self.region.order :]
        # A cone with an x also writes the column before that x, as if λ were there. Going backwards
        # lets the earlier part, and then the blocks between the parts, overwrite that column.
        terms = [*([q, _bordered(on_last, q)] for q in own), [last, _bordered(of_S, last)]]
        for (_, X), both in reversed(list(zip(spans, terms, strict=True))):
            span = slice(X.stop - len(triangle(both[0].shape[1]).rows), X.stop)
            _kronecker(both, H[:, span, span])
        if own:
            joint = np.empty((len(H), *[len(triangle(last.shape[1]).rows)] * 2), H.dtype)
            _kronecker([last], joint, lower=False)
        for k, (x, X) in enumerate(spans[1:], 1):
            H[:, x.start : X.stop, : x.start] = 0
            start = x.start if k == len(own) else X.start
            for _, earlier in spans[:k]:
                H[:, start : X.stop, earlier] = joint[:, start - X.stop :, -self.pairs :]
        # λ enters every cone through a constant matrix, so its column is not of that form.
        columns = [
            block.adjoint @ (q @ offset.reshape(q.shape[1:]) @ q).reshape(len(q), -1).T
            for q, offset, block in zip(Q, self._offsets, self.region.semidefinite, strict=True)
        ]
        H[:, :, 0] = np.sum(columns, axis=0)[: self.region.core].T


def _bordered(Q: Array, like: Array) -> Array:
    """Q with zeros for the row and the column of λ, if `like` has those."""
    result = np.zeros_like(like)
    result[:, -Q.shape[1] :, -Q.shape[1] :] = Q
    return result


def _kronecker(terms: Sequence[Array], out: lapack.Matrix, *, lower: bool = True) -> None:
    """Write the matrix of M ↦ Σ Q·M·Q on upper triangles, or at least its lower half, to `out`.

    Entry (ij, kl) is Σ QᵢₖQⱼₗ + QᵢₗQⱼₖ, times half the product of the two multiplicities. For one
    i that is Q times a matrix with Qᵢₖ at (l, kl) and Qᵢₗ at (k, kl). BLAS multiplies by all its
    zeros faster than NumPy could skip them.
    """
    Q = np.stack(terms, axis=2).astype(out.dtype)
    count, order = Q.shape[:2]
    pairs, (sources, places) = triangle(order), _spreading(order, count * len(terms))
    left, entries = Q.reshape(count, order, -1), (2 * Q).transpose(1, 3, 0, 2).copy()
    right = np.zeros((count, len(terms) * order, len(sources)), dtype=out.dtype)
    for i in range(order):
        start = pairs.position[i, i]
        stop = start + order - i
        width = stop if lower else None
        right.ravel()[places[:width].ravel()] = entries[i].take(sources[:width], axis=0).ravel()
        np.matmul(left[:, i:], right[:, :, :width], out=out[:, start:stop, :width])
    out[:, np.diagonal(pairs.position)] *= 0.5


@lru_cache(maxsize=16)
def _spreading(order: int, count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each column kl: (k, l), and where rows l and k meet it in a stack of `count` matrices."""
    pairs = triangle(order)
    ends, size = np.stack([pairs.rows, pairs.columns], axis=1), len(pairs.rows)
    rows = ends[:, ::-1, None] + order * np.arange(count)
    return ends, rows * size + np.arange(size)[:, None, None]


def _outer_products(rows: sp.csr_array) -> tuple[NDArray[np.intp], sp.csr_array]:
    """Flat positions in rowsᵀ·diag(w)·rows, and the matrix that takes w to the entries there."""
    counts = np.diff(rows.indptr)
    owner = np.repeat(np.arange(len(counts)), counts)
    incidence = sp.csr_array(
        (np.ones(rows.nnz), (np.arange(rows.nnz), owner)), (rows.nnz, len(counts))
    )
    a, b = sp.coo_array(incidence @ incidence.T).coords
    flat = rows.indices[a].astype(np.intp) * rows.shape[1] + rows.indices[b]
    positions, slot = np.unique(flat, return_inverse=True)
    shape = (len(positions), len(counts))
    return positions, sp.csr_array((rows.data[a] * rows.data[b], (slot, owner[a])), shape)
