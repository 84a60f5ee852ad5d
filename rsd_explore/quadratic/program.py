"""A quadratic program as plain arrays, and the range of a linear function over its constraints."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.fitting.model import Mask

# Solvers take a number of this size for infinity.
INFINITE = 1e20
# A computed bound is widened by this share of its terms, far more than their rounding error.
SAFETY = 1e-9


@dataclass(frozen=True, eq=False)
class Program:
    """½xᵀQx + costᵀx + constant, for row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    A `semi` variable may also be 0.
    """

    objective: str
    maximize: bool
    constant: float
    cost: Array
    Q: sp.csr_array
    names: list[str]
    lower: Array
    upper: Array
    integer: Mask
    semi: Mask
    rows: list[str]
    A: sp.csr_array
    row_lower: Array
    row_upper: Array

    @property
    def box(self) -> tuple[Array, Array]:
        """The least and the greatest value that each variable's own bounds allow."""
        return (
            np.where(self.semi, np.minimum(self.lower, 0), self.lower),
            np.where(self.semi, np.maximum(self.upper, 0), self.upper),
        )

    @property
    def binary(self) -> Mask:
        """Which variables can be 0 or 1, and nothing else."""
        return self.integer & ~self.semi & (self.lower == 0) & (self.upper == 1)

    def extended(self, names: list[str], lower: Array, upper: Array) -> "Program":
        """The program with new continuous variables, which are in no term or constraint yet."""
        count = len(names)
        return replace(
            self,
            cost=np.r_[self.cost, np.zeros(count)],
            Q=sp.block_diag([self.Q, sp.csr_array((count, count))], format="csr"),
            names=self.names + names,
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, upper],
            integer=np.r_[self.integer, np.zeros(count, bool)],
            semi=np.r_[self.semi, np.zeros(count, bool)],
            A=sp.hstack([self.A, sp.csr_array((len(self.rows), count))], format="csr"),
        )


def unused_names(wanted: Iterable[str], program: Program) -> list[str]:
    """The `wanted` names, with underscores added until they differ from all in the program."""
    taken = {name.lower() for name in (program.objective, *program.names, *program.rows)}
    names = []
    for name in wanted:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names.append(name)
    return names


def least_values(program: Program, directions: Array, monitor: Monitor) -> Iterator[float]:
    """For each row c of `directions`, a lower bound on cᵀx over the linear relaxation.

    It comes from the multipliers of the constraints, so it holds however the solve ended.
    """
    import highspy

    A, highs, n = program.A, highspy.Highs(), len(program.names)
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("large_matrix_value", INFINITE)
    highs.addVars(n, *program.box)
    highs.addRows(
        A.shape[0], program.row_lower, program.row_upper, A.nnz, A.indptr, A.indices, A.data
    )
    for c in directions:
        bound, size = _dual_bound(program, c, np.zeros(A.shape[0])), np.abs(c).max()
        if A.nnz and size and not monitor.over():
            highs.changeColsCost(n, np.arange(n), c / size)
            highs.setOptionValue("time_limit", highs.getRunTime() + monitor.remaining)
            highs.run()
            if (solution := highs.getSolution()).dual_valid:
                bound = max(bound, _dual_bound(program, c, size * np.array(solution.row_dual)))
        yield bound


def _dual_bound(program: Program, c: Array, duals: Array) -> float:
    """cᵀx = dualsᵀAx + reducedᵀx, with each term at its least."""
    duals = np.where(
        np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper)), duals, 0
    )
    reduced, sizes = c - program.A.T @ duals, np.abs(c) + abs(program.A.T) @ np.abs(duals)
    ends = np.where(reduced > 0, *program.box)
    # A basic variable's reduced cost is 0 but for rounding, which must not meet an infinite bound.
    ends[np.isinf(ends) & (np.abs(reduced) <= 1e-11 * sizes)] = 0
    sides = np.where(duals > 0, program.row_lower, np.where(duals < 0, program.row_upper, 0))
    terms = np.r_[duals * sides, reduced * ends]
    # A reduced cost is only known up to rounding, which a large bound on its variable magnifies.
    reach = np.nan_to_num(np.abs(program.box), posinf=0).max(axis=0)
    additions = 2 + np.bincount(program.A.indices, minlength=len(c))
    # It is exact if all of the variable's rows have the multiplier 0.
    inexact = abs(program.A.T) @ np.abs(duals) > 0
    rounding = np.finfo(float).eps * (inexact * additions * sizes) @ reach
    return float(terms.sum() - SAFETY * np.abs(terms).sum() - rounding)
