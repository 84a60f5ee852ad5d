"""The linear system of an ADMM iteration, solved in n² time for each piece."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import check_task


class Arrow:
    """The inverse of a matrix on p that is diagonal, apart from the row and column of λ.

    If X is stored apart from S, the matrix also couples each Xᵢⱼ with Sᵢⱼ. Every other product of
    two variables cancels, among the four RLT rows of an entry or between its two rows on |S|.
    """

    def __init__(self, region: Region, matrix: sp.csr_array) -> None:
        diagonal, pairs = matrix.diagonal(), len(region.triangle.rows)
        inverse = np.r_[0.0, 1 / diagonal[1:]]
        self.on_X = slice(region.core - 2 * pairs, region.core - pairs)
        self.on_S = slice(region.core - pairs, region.core)
        self.coupling = None
        if region.merged:
            X, S, both = diagonal[self.on_X], diagonal[self.on_S], matrix.diagonal(pairs)[self.on_X]
            determinant = X * S - both**2
            inverse[self.on_X], inverse[self.on_S] = S / determinant, X / determinant
            self.coupling = (-both / determinant).astype(np.float32)
        self.inverse = inverse.astype(np.float32)
        border = matrix[[0]].toarray()[0]
        column = -self._without_border(border)
        column[0] = 1.0
        self.column = (column / np.sqrt(column @ (matrix @ column))).astype(np.float32)

    def __call__(self, b: Array) -> Array:
        """The solution for one right-hand side, or for each row of `b`."""
        return self._without_border(b) + (b @ self.column)[..., None] * self.column

    def _without_border(self, b: Array) -> Array:
        p = b * self.inverse
        if self.coupling is not None:
            p[..., self.on_X] += self.coupling * b[..., self.on_S]
            p[..., self.on_S] += self.coupling * b[..., self.on_X]
        return p


class NormalEquations:
    """Solves MᵀM p = b, where p has one row for each piece.

    M has the rows `shared` on each piece, the rows `own[δ]` on piece δ, and the diagonal matrix
    `link` on the sum of the pieces. The mean of the pieces and the differences from it are then
    separate Arrow systems. Rows on several matrix entries are added by Woodbury's identity.
    """

    def __init__(
        self, region: Region, shared: sp.csr_array, wide: NDArray[np.bool_], own: Array, link: Array
    ) -> None:
        narrow, count = shared[~wide], len(own)
        gram = sp.csr_array(narrow.T @ narrow)
        self.mean = Arrow(region, gram + sp.diags_array(count * link**2))
        self.differences = Arrow(region, gram) if count > 1 else None
        if count == 1 and not wide.any():
            # The relaxation's cuts are many and dense, which suits matrix products.
            self.rows = own[0]
            products = self.rows @ self.mean(self.rows).T
        else:
            blocks = [sp.vstack([shared[wide], sp.csr_array(rows)]) for rows in own]
            self.rows = sp.block_diag(blocks, format="csr", dtype=np.float32)
            products = np.empty((self.rows.shape[0],) * 2)
            for k in range(len(products)):
                check_task()
                row = self.rows[[k]].toarray().reshape(count, -1)
                products[k] = self.rows @ self._base(row).ravel()
        self.columns = self.rows.T
        self.correction = np.linalg.inv(np.eye(len(products)) + products)

    def solve(self, b: Array) -> Array:
        """p for this right-hand side."""
        weights = (self.correction @ (self.rows @ self._base(b).ravel())).astype(np.float32)
        return self._base(b - (self.columns @ weights).reshape(b.shape))

    def _base(self, b: Array) -> Array:
        if self.differences is None:
            return self.mean(b)
        mean = b.sum(axis=0) / len(b)
        return self.differences(b - mean) + self.mean(mean)
