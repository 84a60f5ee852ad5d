"""The feasible set of (SDP+RLT) as a cone, in the coordinates that both backends solve in.

A point is p = (λ, x, [X], S, Z), with each matrix stored as its upper triangle. Every constant is
multiplied by λ, so λ = 1 gives the set itself and λ < 1 a share of it in a convex combination.
Variable i is measured in units of √Rᵢᵢ, which puts every split inside the box |p| ≤ 1.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from rsd_explore.checks import Array
from rsd_explore.problem import Problem, cones, factor, units

# Above this condition number x, X and S are stored whitened: S = F·(stored S)·Fᵀ with R = FFᵀ.
# That restores a strictly feasible point for singular R, at the price of dense rows.
WHITEN_ABOVE = 1e4


@dataclass(frozen=True, eq=False)
class Block:
    """`matrix @ p` is "zero", "nonnegative" or, read row by row as a square matrix, "psd"."""

    kind: str
    matrix: sp.csr_array

    @property
    def order(self) -> int:
        """The order of the matrix, when `kind` is "psd"."""
        return round(self.matrix.shape[0] ** 0.5)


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


class Region:
    """The constraints on one block (x, X) of a split of rank at most `rank`.

    With `averaged`, (x, X) is the mean of the blocks, so S = R − rX. The relaxation treats all
    blocks alike, and so loses nothing by it. Otherwise (x, X) is any one block and the others are
    merged into R − S − X ⪰ 0; X is then stored apart from S if r > 1 (`merged`).

    `one`, `x`, `X`, `S` and `Z` map p to λ and to the entries of each. `anchor` is the
    coordinate of x that is kept nonnegative.
    """

    def __init__(
        self, problem: Problem, rank: int, *, hull: bool, anchor: int, averaged: bool, rlt: bool
    ) -> None:
        self.units = units(problem)
        self.correlations = problem.R / np.outer(self.units, self.units)
        n, m = problem.n, problem.rank
        self.triangle, stored = triangle(n), triangle(m)
        self.merged = rank > 1 and not averaged
        self.order = m
        pairs = len(stored.rows)
        self.core = 1 + m + pairs * (2 if self.merged else 1)
        self.size = self.core + len(self.triangle.rows)

        self.one = self._select(np.arange(1))
        x = self._select(1 + np.arange(m))
        S = self._select(np.arange(self.core - pairs, self.core))
        self.Z = self._select(np.arange(self.core, self.size))
        F = factor(problem) / self.units[:, None]
        self.whitened = m < n or bool(np.linalg.cond(F) ** 2 > WHITEN_ABOVE)
        self.ceiling = np.eye(m) if self.whitened else self.correlations
        L = self._constant(stored.pack(self.ceiling)) - S
        X = self._select(1 + m + np.arange(pairs)) if self.merged else L

        # The sign of x is free in B ⪰ 0. Matching it to the sign of the stored matrix makes each
        # cone's Hessian a plain Kronecker product.
        B = sp.vstack([self.one, x if self.merged else -x, X], format="csr")
        self.semidefinite = [_psd(B, m + 1), _psd(S, m)] + [_psd(L - X, m)] * self.merged

        share = 1 / rank if averaged else 1.0
        x, X = x * share**0.5, X * share
        sides = []
        if hull:
            trace = sp.csr_array(stored.functional(np.linalg.inv(self.ceiling))[None])
            sides.append(self.one - trace @ X)
            if self.merged:
                sides.append(self.one - trace @ (L - X) / (rank - 1))
        if self.whitened:
            lift = sp.csr_array(_congruence(F))
            x, X, S = sp.csr_array(F) @ x, lift @ X, lift @ S
        self.x, self.X, self.S = x, X, S
        if problem.R[anchor, anchor] > 0:
            sides.append(x[[anchor]])
        if rlt:
            sides += self._rlt_rows()
        sets = self._sets(problem)
        sides += [block.matrix for block in sets if block.kind == "nonnegative"]

        self.absolute = Block("nonnegative", sp.vstack([self.Z - S, self.Z + S], format="csr"))
        self.sides = Block("nonnegative", sp.vstack([self.one[:0], *sides], format="csr"))
        self.others = [block for block in sets if block.kind != "nonnegative"]

    def blocks(self, rows: Array) -> list[Block]:
        """All constraints, then `rows @ p ≥ 0`. Multipliers are listed in this order."""
        extra = Block("nonnegative", sp.csr_array(rows))
        return [*self.semidefinite, self.absolute, self.sides, *self.others, extra]

    @property
    def entries(self) -> sp.csr_array:
        """The map from p to (λ, x, [X], S, Z) entry by entry; the identity unless whitened."""
        maps = [self.one, self.x, *[self.X] * self.merged, self.S, self.Z]
        return sp.vstack(maps, format="csr")

    def _select(self, columns: NDArray[np.intp]) -> sp.csr_array:
        count = len(columns)
        return sp.csr_array((np.ones(count), columns, np.arange(count + 1)), (count, self.size))

    def _constant(self, values: Array) -> sp.csr_array:
        return sp.csr_array(values[:, None]) @ self.one

    def _rlt_rows(self) -> list[sp.csr_array]:
        """(6) with the bounds (7), for i < j. The cones imply (5) and the rows with i = j."""
        i, j = np.triu_indices(len(self.units), 1)
        one, product = self._constant(np.ones(len(i))), self.X[self.triangle.position[i, j]]
        total, difference = self.x[i] + self.x[j], self.x[i] - self.x[j]
        above, below = one + product, one - product
        return [above + total, above - total, below + difference, below - difference]

    def _sets(self, problem: Problem) -> list[Block]:
        if not cones(problem):
            return []
        scale = sp.diags_array(np.outer(self.units, self.units).ravel())
        S = scale @ self.S[self.triangle.position.ravel()]
        return [
            Block(cone.kind, sp.csr_array(self._constant(cone.offset) + cone.matrix @ S))
            for cone in cones(problem)
        ]


def _psd(entries: sp.csr_array, order: int) -> Block:
    return Block("psd", entries[triangle(order).position.ravel()])


def _congruence(F: Array) -> Array:
    """The matrix of W ↦ FWFᵀ on upper triangles."""
    outer, inner = triangle(F.shape[0]), triangle(F.shape[1])
    left, right = F[outer.rows], F[outer.columns]
    both = left[:, inner.rows] * right[:, inner.columns]
    both += left[:, inner.columns] * right[:, inner.rows]
    return both * (inner.multiplicity / 2)
