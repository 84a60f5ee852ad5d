"""The feasible set of (SDP+RLT) as a cone, in the coordinates that both backends solve in.

A point is p = (λ, x, [X], S, Z), with each matrix stored as its upper triangle. Every constant is
multiplied by λ, so λ = 1 gives the set itself and λ < 1 a share of it in a convex combination.
Variable i is measured in units of √Rᵢᵢ, which puts every split inside the box |p| ≤ 1.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import block_diag

from rsd_explore.core.checks import Array
from rsd_explore.core.conic import Block, triangle
from rsd_explore.core.constraints import lone_terms
from rsd_explore.core.problem import Problem, cones, correlations, entry_scale, factor, units

# Above this condition number x, X and S are stored whitened: S = F·(stored S)·Fᵀ with R = FFᵀ.
# That restores a strictly feasible point for singular R.
WHITEN_ABOVE = 3e3


def needs_whitening(problem: Problem) -> bool:
    """Whether R is too near to singular for the PSD cones to be stated on its entries."""
    if problem.rank < problem.n:
        return True
    return bool(np.linalg.cond(factor(problem) / units(problem)[:, None]) ** 2 > WHITEN_ABOVE)


class Region:
    """The constraints on one block (x, X) of a split of rank at most `rank`.

    With `averaged`, (x, X) is the mean of the blocks, so S = R − rX. The relaxation treats all
    blocks alike, and so loses nothing by it. Otherwise (x, X) is any one block and the others are
    merged into R − S − X ⪰ 0; X is then stored apart from S if r > 1 (`merged`). `anchor` is the
    coordinate of x that is kept nonnegative.

    p has `size` entries, of which the first `core` are (λ, x, [X], S). Constraints and objectives
    act on q = `extension` @ p, which has `width` entries. It is p itself unless the core is
    whitened; then the plain core, `lift` @ core, is inserted at `offset`, so that rows on single
    entries stay sparse. `one`, `x`, `X`, `S` and `Z` map q to λ and to the plain entries of each.

    A region for the `first_order` method is never whitened, because `lift` has n⁴/4 entries.
    It has no rows for the hull either. That method makes the `limits` on the traces a part of its
    cones, so the cone of R − S − X gets a row and a column for λ.
    """

    def __init__(
        self,
        problem: Problem,
        rank: int,
        *,
        hull: bool,
        anchor: int,
        averaged: bool,
        first_order: bool = False,
    ) -> None:
        self.units, self.box = units(problem), entry_scale(problem)
        self.correlations = correlations(problem)
        self.factor = factor(problem) / self.units[:, None]
        self.merged, self.first_order = rank > 1 and not averaged, first_order
        whitened = not first_order and needs_whitening(problem)
        self.triangle, self.order = triangle(problem.n), problem.rank if whitened else problem.n
        self._lay_out(self.factor if whitened else None)

        ceiling = np.eye(self.order) if whitened else self.correlations
        one, x, X, S, L = self._maps(0, ceiling)
        # The sign of x is free in B ⪰ 0. Matching it to the sign of the stored matrix makes each
        # cone's Hessian a plain Kronecker product.
        B = sp.vstack([one, x if self.merged else -x, X], format="csr")
        self.semidefinite = [_psd(B, self.order + 1), _psd(S, self.order)]
        if self.merged and first_order:
            self.semidefinite.append(_psd(sp.vstack([one, 0 * x, L - X], "csr"), self.order + 1))
        elif self.merged:
            self.semidefinite.append(_psd(L - X, self.order))
        # How many blocks each part of L holds, which the hull makes a limit on its trace.
        parts = [(X, 1), (L - X, rank - 1)] if self.merged else [(L, rank)]
        self.limits = [blocks if hull else None for _, blocks in parts]
        sides = []
        if hull and not first_order:
            inverse = np.asarray(np.linalg.inv(ceiling), dtype=float)
            trace = sp.csr_array(triangle(self.order).functional(inverse)[None])
            sides = [one - trace @ part / blocks for part, blocks in parts]

        self.one, self.x, self.X, self.S, _ = self._maps(self.offset, self.correlations)
        self.Z = self._select(self.width - len(self.triangle.rows), len(self.triangle.rows))
        if averaged:
            self.x, self.X = self.x / rank**0.5, self.X / rank
        if problem.R[anchor, anchor] > 0:
            sides.append(self.x[[anchor]])
        sets = self._sets(problem)
        sides += self._rlt_rows() + [block.matrix for block in sets if block.kind == "nonnegative"]
        self.absolute = Block("nonnegative", sp.vstack([self.Z - self.S, self.Z + self.S], "csr"))
        self.sides = Block("nonnegative", sp.vstack(sides, "csr"))
        zeros = [block.matrix for block in sets if block.kind == "zero"] + self._implied(problem)
        self.equations = [Block("zero", sp.vstack(zeros, "csr"))] if zeros else []
        self.others = [block for block in sets if block.kind == "psd"]

        shares = [min(1 / len(self.semidefinite), k / self.order if hull else 1) for _, k in parts]
        self.centre = self._centre(ceiling, shares)

    def blocks(self, rows: Array) -> list[Block]:
        """All constraints, then `rows @ q ≥ 0`. Multipliers are listed in this order."""
        extra = Block("nonnegative", sp.csr_array(rows))
        return [*self.semidefinite, self.absolute, self.sides, *self.equations, *self.others, extra]

    def cap(self, entries: NDArray[np.intp]) -> Array:
        """State Z ≤ λ at these entries. Returns the rows that the caller must add for that.

        The interior-point method allows no Z in `sides`, but dense rows would be too large for the
        first-order method.
        """
        rows = self._constant(np.ones(len(entries))) - self.Z[entries]
        if not self.first_order:
            return rows.toarray()
        self.sides = Block("nonnegative", sp.vstack([self.sides.matrix, rows], "csr"))
        return np.zeros((0, self.width))

    def restricted(self, rows: Array) -> Array:
        """Restate linear functions of q as functions of p."""
        return rows if self.lift is None else rows @ self.extension

    def _lay_out(self, F: Array | None) -> None:
        pairs, matrices = len(self.triangle.rows), 2 if self.merged else 1
        self.core = 1 + self.order + matrices * len(triangle(self.order).rows)
        self.size = self.core + pairs
        self.offset, self.lift, self.extension = 0, None, sp.eye_array(self.size, format="csr")
        if F is not None:
            self.offset, self.lift = self.core, block_diag(1.0, F, *[_congruence(F)] * matrices)
            both = sp.vstack([sp.eye_array(self.core), sp.csr_array(self.lift)])
            self.extension = sp.block_diag([both, sp.eye_array(pairs)], format="csr")
        self.width = self.extension.shape[0]

    def _maps(self, start: int, ceiling: Array) -> tuple[sp.csr_array, ...]:
        """λ, x, X, S and L = λ·ceiling − S, for the core that begins at q[start]."""
        order, packed = len(ceiling), triangle(len(ceiling)).pack(ceiling)
        one, x = self._select(start, 1), self._select(start + 1, order)
        first = self._select(start + 1 + order, len(packed))
        S = self._select(start + 1 + order + len(packed), len(packed)) if self.merged else first
        L = sp.csr_array(packed[:, None]) @ one - S
        return one, x, first if self.merged else L, S, L

    def _centre(self, ceiling: Array, shares: list[float]) -> Array:
        """A p inside the PSD cones and the rows on |S|, where L's parts are these shares of R."""
        packed = triangle(self.order).pack(ceiling)
        X, left = [shares[0] * packed] if self.merged else [], 1 - sum(shares)
        Z = left * np.abs(self.triangle.pack(self.correlations)) + 0.5
        return np.concatenate([[1.0], np.zeros(self.order), *X, left * packed, Z])

    def _select(self, start: int, count: int) -> sp.csr_array:
        positions = np.arange(count + 1)
        return sp.csr_array(
            (np.ones(count), start + positions[:-1], positions), (count, self.width)
        )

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
        scale = sp.diags_array(self.box.ravel())
        S = scale @ self.S[self.triangle.position.ravel()]
        return [
            Block(cone.kind, sp.csr_array(self._constant(cone.offset) + cone.matrix @ S))
            for cone in cones(problem)
        ]

    def _implied(self, problem: Problem) -> list[sp.csr_array]:
        """A zero on the diagonal of a PSD matrix clears its row.

        The cones imply that, but only with infinite multipliers, which no solver reaches.
        """
        rows = []
        for on, i in sorted(_zero_variances(problem)):
            line = self.triangle.position[i]
            if on == "S":
                rows.append(self.S[line])
            else:
                rows += [self._constant(self.correlations[i]) - self.S[line], self.x[[i]]]
                rows += [self.X[line]] if self.merged else []
        return rows


def _zero_variances(problem: Problem) -> set[tuple[str, int]]:
    """Each ("S" or "L", i) for which the sets state Mᵢᵢ = 0 or Mᵢᵢ ≤ 0."""
    return {
        (item.on, i)
        for item in problem.constraints
        for i, j, value in lone_terms(item)
        if i == j and (item.kind == "zero" or (item.kind == "nonnegative" and value < 0))
    }


def _psd(entries: sp.csr_array, order: int) -> Block:
    return Block("psd", entries[triangle(order).position.ravel()])


def _congruence(F: Array) -> Array:
    """The matrix of W ↦ FWFᵀ on upper triangles."""
    outer, inner = triangle(F.shape[0]), triangle(F.shape[1])
    left, right = F[outer.rows], F[outer.columns]
    both = left[:, inner.rows] * right[:, inner.columns]
    both += left[:, inner.columns] * right[:, inner.rows]
    return both * (inner.multiplicity / 2)
