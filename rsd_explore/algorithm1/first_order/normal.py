"""The linear system of an ADMM iteration, solved in n² time for each piece."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import check_task

# Up to so many shared rows on several entries are stored as dense ones, beside the cuts.
DENSE_ROWS = 32


class Arrow:
    """The inverse of a matrix on p that is diagonal, apart from the row and column of λ.

    If L has several parts, the last one's X is R − S − the other X. The matrix then also has a
    multiple of the all-ones matrix on the entries (i, j) of the stored matrices. Every other
    product of two variables cancels, among the four RLT rows of an entry or its two rows on |S|.
    """

    def __init__(self, region: Region, matrix: sp.csr_array) -> None:
        self.spans = [X for _, X in region.spans(region.order)]
        diagonal, self.coupling = matrix.diagonal(), None
        if len(self.spans) > 1:
            shared = matrix[self.spans[0], self.spans[1]].diagonal()
            for span in self.spans:
                diagonal[span] -= shared
            # Sherman and Morrison's formula, for each entry.
            own = np.array([1 / diagonal[span] for span in self.spans])
            self.coupling = (own * np.sqrt(shared / (1 + shared * own.sum(axis=0)))).astype("f4")
        inverse = np.r_[0.0, 1 / diagonal[1:]]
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
            spans = list(zip(self.spans, self.coupling, strict=True))
            total = sum(b[..., span] * coupling for span, coupling in spans)
            for span, coupling in spans:
                p[..., span] -= coupling * total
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
        if count == 1 and wide.sum() <= DENSE_ROWS:
            # The relaxation's cuts are many and dense, which suits matrix products.
            self.rows: Any = np.vstack([shared[wide].toarray(), own[0]], dtype=np.float32)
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
