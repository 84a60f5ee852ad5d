"""A proven bound on how much the objective changes when the rounding residue is dropped."""

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.quadratic.program import SAFETY, Program
from rsd_explore.quadratic.structure import Factors

PROPAGATION_ROUNDS = 5


def objective_change(program: Program, coupled: np.ndarray, T: Array, factors: Factors) -> float:
    """An upper bound on |½xᵀ(Q − T − factors)x| over the feasible x, for the `coupled` variables.

    With E for the difference and |xᵢ| ≤ mᵢ, each term Eᵢⱼxᵢxⱼ is at most |Eᵢⱼ|mᵢmⱼ in size.
    """
    Q, W = program.Q[coupled][:, coupled].toarray(), np.abs(factors.W)
    sizes = np.abs(implied_box(program)).max(axis=0)[coupled]
    # Each entry of E is a sum of rank + 2 terms, and this covers its floating-point error.
    error = (factors.rank + 4) * np.finfo(float).eps * (np.abs(Q) + np.abs(T) + W @ W.T)
    E = np.abs(Q - T - factors.matrix) + error
    # The terms of the other variables are copied exactly.
    sizes[~W.any(axis=1) & np.all(Q == T, axis=1)] = 0
    for j in coupled[np.isinf(sizes)][:1]:
        raise InputError(
            f"No bound on the variable {program.names[j]!r} was found, so dropping the rounding "
            "residue could change the objective by any amount. Give the variable both bounds."
        )
    return float(sizes @ E @ sizes / 2 * (1 + SAFETY))


def implied_box(program: Program) -> tuple[Array, Array]:
    """The variables' bounds, tightened by one constraint at a time (bound propagation)."""
    lower, upper = program.box
    # Each side of a constraint becomes an inequality aᵀx ≤ b.
    A = sp.coo_array(sp.vstack([program.A, -program.A]))
    b = np.r_[program.row_upper, -program.row_lower]
    for _ in range(PROPAGATION_ROUNDS):
        least = A.data * np.where(A.data > 0, lower[A.col], upper[A.col])
        unbounded = np.isinf(least)
        least[unbounded] = 0
        total, size, count = (
            np.bincount(A.row, terms, len(b)) for terms in (least, np.abs(least), unbounded)
        )
        # A term is at most b less the least values of the other terms, if these are all finite.
        room = (b - total + SAFETY * (size + np.abs(b)))[A.row] + least
        ends = np.where(count[A.row] == unbounded, room, np.inf) / A.data
        np.minimum.at(upper, A.col[A.data > 0], ends[A.data > 0])
        np.maximum.at(lower, A.col[A.data < 0], ends[A.data < 0])
    return lower, upper
