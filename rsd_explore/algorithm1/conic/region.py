"""The feasible set of (SDP+RLT) as a cone, in the coordinates that both backends solve in.

L is a sum of parts, and a point is p = (λ, x and X of each part, Z). In place of its X, the last
part stores S. Each matrix is stored as its upper triangle. Every constant is multiplied by λ, so
λ = 1 gives the set itself and λ < 1 a share of it in a convex combination. Variable i is measured
in units of √Rᵢᵢ, which puts every split inside the box |p| ≤ 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import block_diag

from rsd_explore.algorithm1.anchors import anchor_axes, full_ranges
from rsd_explore.algorithm1.scales import working_units
from rsd_explore.core.checks import Array
from rsd_explore.core.conic import Block, triangle
from rsd_explore.core.constraints import lone_terms
from rsd_explore.core.problem import Problem, cones, correlations, entry_scale, factor, units

T = TypeVar("T")

# Above this condition number x, X and S are stored whitened: S = F·(stored S)·Fᵀ with R = FFᵀ.
# That restores a strictly feasible point for singular R.
WHITEN_ABOVE = 3e3


def needs_whitening(problem: Problem) -> bool:
    """Whether R is too near to singular for the PSD cones to be stated on its entries."""
    if problem.rank < problem.n:
        return True
    return bool(np.linalg.cond(factor(problem) / units(problem)[:, None]) ** 2 > WHITEN_ABOVE)


@dataclass(frozen=True, eq=False)
class Part:
    """One block of L or, if `block` is None, the sum of all the others, which has no x.

    It is orthogonal to the first `after` anchors, which keeps it in the range of `factor`. With the
    hull, tr(R⁺X) is at most `limit`, the number of blocks in it.
    """

    block: int | None
    after: int
    factor: Array
    limit: int | None


class Region:
    """The constraints on a split of rank at most `rank`.

    `anchors` has a row for each block, or is the one coordinate of x that is kept nonnegative.
    `ranges` may narrow each block's range along its anchor. Each block is one of the `parts`, but
    if a `block` is given, all others are merged into a second part.

    p has `size` entries, of which the first `core` come before Z. Constraints and objectives act on
    q = `extension` @ p, which has `width` entries. It is p itself unless the core is whitened; then
    the plain core, `lift` @ core, is inserted at `offset`, so that rows on single entries stay
    sparse. `x[k]`, `X[k]`, `S` and `Z` map q to the plain entries of each.

    A region for the `first_order` method is never whitened, because `lift` has n⁴/4 entries. It has
    no rows for the hull or for orthogonality either, which that method makes a part of its cones.
    """

    def __init__(
        self,
        problem: Problem,
        rank: int,
        anchors: Array | int,
        *,
        hull: bool,
        ranges: Array | None = None,
        block: int | None = None,
        first_order: bool = False,
    ) -> None:
        self.units, self.box = units(problem), entry_scale(problem)
        self.working_units = working_units(problem, rank)
        self.correlations = correlations(problem)
        self.factor = factor(problem) / self.units[:, None]
        self.first_order = first_order
        whitened = not first_order and needs_whitening(problem)
        self.triangle, self.order = triangle(problem.n), problem.rank if whitened else problem.n
        self.parts = self._parts(problem, rank, anchors, block, hull)
        self._lay_out(self.factor if whitened else None)

        ceiling = np.eye(self.order) if whitened else self.correlations
        stored = np.zeros((self.order, 0))
        if not isinstance(anchors, int):
            stored = (anchors * self.units).T
            stored = np.linalg.qr(self.factor.T @ stored if whitened else stored).Q
        self.semidefinite, sides, zeros = self._cones(ceiling, stored)
        self.centre = self._centre(ceiling, stored)

        self.one, x, X, self.S = self._maps(self.offset, self.correlations)
        held = [(k, part.block) for k, part in enumerate(self.parts) if part.block is not None]
        self.x, self.X = {name: x[k] for k, name in held}, {name: X[k] for k, name in held}
        self.Z = self._select(self.width - len(self.triangle.rows), len(self.triangle.rows))
        sets = self._sets(problem)
        sides += self._anchor_rows(problem, anchors, ranges) + self._rlt_rows()
        sides += [block.matrix for block in sets if block.kind == "nonnegative"]
        self.absolute = Block("nonnegative", sp.vstack([self.Z - self.S, self.Z + self.S], "csr"))
        self.sides = Block("nonnegative", sp.vstack(sides, "csr"))
        zeros += [block.matrix for block in sets if block.kind == "zero"] + self._implied(problem)
        self.equations = [Block("zero", sp.vstack(zeros, "csr"))] if zeros else []
        self.others = [block for block in sets if block.kind == "psd"]

    def arranged(self, vectors: Sequence[T], matrices: Sequence[T], S: T) -> list[T]:
        """The x and the X of each part, and S, as the core lists them after λ."""
        items = []
        for part, x, X in zip(self.parts, vectors, [*matrices[:-1], S], strict=True):
            items += [X] if part.block is None else [x, X]
        return items

    def alike(self, vector: T, matrix: T) -> list[T]:
        """`arranged`, with the same value for each x, and for each matrix."""
        return self.arranged([vector] * len(self.parts), [matrix] * len(self.parts), matrix)

    def point(self, x: Array, X: Array, S: Array, Z: Array) -> Array:
        """λ = 1, the plain core and Z, for a solution in the units of R."""
        # The merged part is not stored, so any block can stand in its place.
        blocks, pack = [part.block or 0 for part in self.parts], self.triangle.pack
        vectors, matrices = list(x[blocks] / self.units), [pack(X[k] / self.box) for k in blocks]
        core = self.arranged(vectors, matrices, pack(S / self.box))
        return np.concatenate([[1.0], *core, pack(Z / self.box)])

    def secant(self, block: int, direction: Array, low: float, high: float) -> Array:
        """(10) or (11) as a row on q. With B ⪰ 0 it implies low ≤ cᵀx ≤ high."""
        c = direction * self.units
        reach = float(np.linalg.norm(c @ self.factor))
        c, low, high = c / reach, low / reach, high / reach
        row = (low + high) * c @ self.x[block]
        row -= self.triangle.functional(np.outer(c, c)) @ self.X[block]
        row[self.offset] -= low * high
        return row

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

    def _parts(
        self, problem: Problem, rank: int, anchors: Array | int, block: int | None, hull: bool
    ) -> list[Part]:
        if isinstance(anchors, int):
            # Only an older saved run has no anchors at r ≥ 2. Its block 0 stands for any block.
            others = [Part(None, 0, self.factor, rank - 1 if hull else None)] if rank > 1 else []
            return [Part(0, 0, self.factor, 1 if hull else None), *others]
        turned, count = self.factor @ anchor_axes(problem, anchors), len(anchors)
        held = range(count) if block is None else [block]
        parts = [Part(k, k, turned[:, k:], 1 if hull else None) for k in held]
        if len(parts) < count:
            after = 1 if block == 0 else 0
            parts.append(Part(None, after, turned[:, after:], count - 1 if hull else None))
        return parts

    def _lay_out(self, F: Array | None) -> None:
        pairs = len(self.triangle.rows)
        self.core = self.spans(self.order)[-1][1].stop
        self.size = self.core + pairs
        self.offset, self.lift, self.extension = 0, None, sp.eye_array(self.size, format="csr")
        if F is not None:
            self.offset, self.lift = self.core, block_diag(1.0, *self.alike(F, _congruence(F)))
            both = sp.vstack([sp.eye_array(self.core), sp.csr_array(self.lift)])
            self.extension = sp.block_diag([both, sp.eye_array(pairs)], format="csr")
        self.width = self.extension.shape[0]

    def spans(self, order: int) -> list[tuple[slice, slice]]:
        """Where a core with matrices of this order has each part's x, and its X or else S."""
        pairs = len(triangle(order).rows)
        sizes = [(0 if part.block is None else order, pairs) for part in self.parts]
        spans = [slice(*ends) for ends in pairwise(np.cumsum([1, *np.ravel(sizes)]).tolist())]
        return list(zip(spans[::2], spans[1::2], strict=True))

    def _maps(
        self, start: int, ceiling: Array
    ) -> tuple[sp.csr_array, list[sp.csr_array], list[sp.csr_array], sp.csr_array]:
        """λ, the parts' x, their X, and S, for the core that begins at q[start]."""
        x, (*X, S) = (
            [self._select(start + span.start, span.stop - span.start) for span in spans]
            for spans in zip(*self.spans(len(ceiling)), strict=True)
        )
        one = self._select(start, 1)
        L = sp.csr_array(triangle(len(ceiling)).pack(ceiling)[:, None]) @ one - S
        return one, x, [*X, L - sum(X) if X else L], S

    def _cones(
        self, ceiling: Array, anchors: Array
    ) -> tuple[list[Block], list[sp.csr_array], list[sp.csr_array]]:
        """The cones of the parts and of S, the hull's rows, and the equations of orthogonality.

        All are stated on the stored core, for which `anchors` has orthonormal columns.
        """
        one, vectors, matrices, S = self._maps(0, ceiling)
        pairs, blocks, sides, zeros = triangle(self.order), [], [], []
        for part, x, X in zip(self.parts, vectors, matrices, strict=True):
            if part.limit and not self.first_order:
                inverse = np.asarray(np.linalg.inv(ceiling), dtype=float)
                sides.append(one - sp.csr_array(pairs.functional(inverse)[None]) @ X / part.limit)
            if part.after and not self.first_order:
                N = anchors[:, : part.after]
                zeros.append(sp.kron(sp.eye_array(self.order), N.T) @ X[pairs.position.ravel()])
                zeros += [] if part.block is None else [sp.csr_array(N.T) @ x]
                # Given those equations this changes no point, but it gives the cone an interior.
                X = X + sp.csr_array(pairs.pack(N @ N.T)[:, None]) @ one
            if part.block is not None:
                # The sign of x is free in B ⪰ 0. Matching it to the sign of the stored matrix makes
                # each cone's Hessian a plain Kronecker product.
                B = sp.vstack([one, -x if part is self.parts[-1] else x, X], "csr")
                blocks.append(_psd(B, self.order + 1))
            elif self.first_order:
                # The hull's limit is a multiple of λ, which this cone must therefore hold.
                border = sp.csr_array((self.order, self.width))
                blocks.append(_psd(sp.vstack([one, border, X], "csr"), self.order + 1))
            else:
                blocks.append(_psd(X, self.order))
        return [*blocks, _psd(S, self.order)], sides, zeros

    def _centre(self, ceiling: Array, anchors: Array) -> Array:
        """A p inside the PSD cones and the rows on |S|, where each part has a share of its room."""
        matrices = []
        for part in self.parts:
            across = ceiling @ anchors[:, : part.after]
            room = ceiling - across @ np.linalg.solve(anchors[:, : part.after].T @ across, across.T)
            share = min(1 / (len(self.parts) + 1), part.limit / self.order if part.limit else 1)
            matrices.append(share * triangle(self.order).pack(room))
        S = triangle(self.order).pack(ceiling) - sum(matrices)
        Z = np.abs(S if self.lift is None else self.lift[-len(self.triangle.rows) :, -len(S) :] @ S)
        core = self.arranged([np.zeros(self.order)] * len(matrices), matrices, S)
        return np.concatenate([[1.0], *core, Z + 0.5])

    def _select(self, start: int, count: int) -> sp.csr_array:
        positions = np.arange(count + 1)
        return sp.csr_array(
            (np.ones(count), start + positions[:-1], positions), (count, self.width)
        )

    def _constant(self, values: Array) -> sp.csr_array:
        return sp.csr_array(values[:, None]) @ self.one

    def _anchor_rows(
        self, problem: Problem, anchors: Array | int, ranges: Array | None
    ) -> list[sp.csr_array]:
        """The sign of each x. Along an anchor it is stated by the secant, which says more."""
        if isinstance(anchors, int):
            return [self.x[0][[anchors]]] if problem.R[anchors, anchors] > 0 else []
        ranges = full_ranges(problem, anchors) if ranges is None else ranges
        return [sp.csr_array(self.secant(k, anchors[k], *ranges[k])[None]) for k in self.x]

    def _rlt_rows(self) -> list[sp.csr_array]:
        """(6) with the bounds (7), for i < j. The cones imply (5) and the rows with i = j."""
        i, j = np.triu_indices(len(self.units), 1)
        one, rows = self._constant(np.ones(len(i))), []
        for x, X in zip(self.x.values(), self.X.values(), strict=True):
            product, total, difference = X[self.triangle.position[i, j]], x[i] + x[j], x[i] - x[j]
            above, below = one + product, one - product
            rows += [above + total, above - total, below + difference, below - difference]
        return rows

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
                rows.append(self._constant(self.correlations[i]) - self.S[line])
                rows += [x[[i]] for x in self.x.values()]
                rows += [self.X[part.block or 0][line] for part in self.parts[:-1]]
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
