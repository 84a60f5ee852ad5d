"""What the linear constraints say about the nonzeros of S. The checker relies on this file."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.constraints import Constraint
from rsd_explore.core.problem import Problem, constrained_sides, correlations, entry_scale
from rsd_explore.core.split import ACCURACY, CONSTRAINT_ACCURACY
from rsd_explore.least_norm.certificate import UNDERFLOW
from rsd_explore.sparsest.proofs.minors import Indices
from rsd_explore.sparsest.proofs.records import Case, Cover

# How far a nonzero may be from a value that meets a constraint, with room for our own rounding.
ERROR = CONSTRAINT_ACCURACY + ACCURACY


class LinearSets:
    """The inequalities `constants + matrix @ s ≥ 0`, where s is S in correlation units, flattened.

    They follow the order of the constraints. A block of equations is followed by its negative, and
    a matrix inequality gives its diagonal. Only the upper triangle of S is used, without the
    entries that are stated to be `zero`. Every split has `low` ≤ s ≤ `high`.
    """

    def __init__(self, problem: Problem, tolerance: float, margin: float) -> None:
        n, C = problem.n, correlations(problem)
        self._constraints = problem.constraints
        folded = sp.diags_array((entry_scale(problem) * (2 * np.tri(n).T - np.eye(n))).ravel())
        zero = np.zeros((n, n), dtype=bool)
        blocks, constants = [sp.csr_array((0, n * n))], [np.zeros(0)]
        for side, cone in constrained_sides(problem):
            rows = np.arange(0, len(cone.offset), cone.order + 1 if cone.kind == "psd" else 1)
            block, offset = sp.csr_array(cone.matrix[rows] @ folded), cone.offset[rows]
            error = ACCURACY * np.abs(offset) + (ERROR if cone.kind == "psd" else 0.0)
            if side == "L":
                # L is R − S only to within the margin, and it has errors where S is exactly 0.
                error += (ERROR + margin) * abs(block).sum(axis=1)
            for sign in (1, -1) if cone.kind == "zero" else (1,):
                blocks.append(sign * block)
                constants.append(sign * offset + error)
            if cone.kind == "zero" and (side == "S" or tolerance == 0):
                lone = (np.diff(block.indptr) == 1) & (offset == 0)
                zero.flat[block.indices[block.indptr[:-1][lone]]] = True
        self.zero = zero | zero.T
        self.matrix = sp.csr_array(sp.vstack(blocks) @ sp.diags_array(1.0 - zero.ravel()))
        self.constants = np.concatenate(constants)
        # These follow from 0 ≤ vᵀSv ≤ vᵀCv for v = eᵢ + eⱼ and v = eᵢ − eⱼ.
        radius = np.add.outer(C.diagonal(), C.diagonal()) / 4 + margin
        self.low, self.high = (C / 2 - radius).ravel(), (C / 2 + radius).ravel()
        self._known: dict[Cover, tuple[Indices, Array, int]] = {}

    def used_by(self, cases: Iterable[Case]) -> tuple[Constraint, ...]:
        """The constraints that a certificate with these cases must list."""
        return self._constraints if self.zero.any() or any(case.covers for case in cases) else ()

    def inequality(self, cover: Cover) -> tuple[Indices, Array, int]:
        """(cells, coefficients, side) such that coefficients @ y.flat[cells] ≥ side in every split.

        The weighted sum of the constraints falls short by `need` at S = 0, and a nonzero can make
        up at most its `gain`. If the free entries alone can make it up, the answer is 0 ≥ 0.
        """
        if cover not in self._known:
            rows, weights = self.matrix[list(cover.rows)], np.array(cover.weights, dtype=float)
            terms = np.repeat(weights, np.diff(rows.indptr)) * rows.data
            cells, places = np.unique(rows.indices, return_inverse=True)
            slope = np.bincount(places, terms)
            gain = np.maximum(slope * self.low[cells], slope * self.high[cells])
            gain += ERROR * np.bincount(places, np.abs(terms))
            free = np.isin(cells, [i * len(self.zero) + j for i, j in cover.free])
            need = -weights @ self.constants[list(cover.rows)] - gain[free].sum() - UNDERFLOW
            if need > 0:
                self._known[cover] = cells[~free], np.minimum(gain[~free], need) / need, 1
            else:
                self._known[cover] = cells[:0], gain[:0], 0
        return self._known[cover]
