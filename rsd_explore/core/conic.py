"""The constraints of a conic program, and the storage of its symmetric matrices."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from rsd_explore.core.checks import Array


@dataclass(frozen=True, eq=False)
class Block:
    """`matrix @ q` is "zero", "nonnegative" or, read row by row as a square matrix, "psd"."""

    kind: str
    matrix: sp.csr_array

    @property
    def order(self) -> int:
        """The order of the matrix, when `kind` is "psd"."""
        return round(self.matrix.shape[0] ** 0.5)

    @cached_property
    def adjoint(self) -> sp.csc_array:
        """The transpose of `matrix`, which SciPy would otherwise rebuild for each product."""
        return self.matrix.T


@dataclass(frozen=True, eq=False)
class Triangle:
    """Storage of a symmetric matrix as its upper triangle, row by row."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    position: NDArray[np.intp]
    multiplicity: Array

    def pack(self, M: Array) -> Array:
        """The stored entries of M."""
        return M[self.rows, self.columns]

    def functional(self, A: Array) -> Array:
        """The vector a with a · pack(M) = A•M."""
        return self.pack(A) * self.multiplicity

    def unpack(self, entries: Array) -> Array:
        """The inverse of `pack`."""
        return entries[self.position]


@cache
def triangle(order: int) -> Triangle:
    """The storage scheme for matrices of this order."""
    rows, columns = np.triu_indices(order)
    position = np.zeros((order, order), dtype=np.intp)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return Triangle(rows, columns, position, np.where(rows == columns, 1.0, 2.0))
