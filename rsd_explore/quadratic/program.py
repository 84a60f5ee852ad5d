"""A quadratic program as plain arrays, and the range of a linear function over its rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.fitting.model import Mask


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


def new_highs() -> Any:
    """A silent HiGHS that keeps the smallest coefficients that it can."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    return highs


def least_values(program: Program, directions: Array, monitor: Monitor) -> Iterator[float]:
    """For each row c of `directions`, a lower bound on cᵀx over the linear relaxation.

    It comes from the multipliers of the rows, so it holds however the solve ended.
    """
    A, highs, n = program.A, new_highs(), len(program.names)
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
    return float(terms.sum() - 1e-9 * np.abs(terms).sum())
