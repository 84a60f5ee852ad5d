"""What the constraint sets say about the support of S, and proofs that a support is impossible."""

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.constraints import entry_bounds, forced_zeros
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, cones, correlations, entry_scale
from rsd_explore.core.split import CONSTRAINT_ACCURACY
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.sparsest.proofs.check import margin_for
from rsd_explore.sparsest.proofs.implied import implied_entries
from rsd_explore.sparsest.proofs.linear import LinearSets
from rsd_explore.sparsest.proofs.minors import Mask
from rsd_explore.sparsest.proofs.records import Cover
from rsd_explore.sparsest.proofs.tree import FRACTIONAL

# Above these sizes one attempt at a refutation would hold the search up for too long.
MAX_HULL_SIZE = 30
MAX_EQUATION_ENTRIES = 10**6
MAX_COVER_TERMS = 20_000
MIN_VIOLATION = 1e-3


def single_covers(sets: LinearSets) -> list[Cover]:
    """A cover for each linear inequality that S = 0 breaks."""
    return [Cover((int(row),), (1.0,)) for row in np.flatnonzero(sets.constants < 0)]


def violated_covers(sets: LinearSets, y: Array) -> list[Cover]:
    """A cover that y violates, if no s with low·y ≤ s ≤ high·y meets the linear constraints.

    A linear program minimizes the largest violation t. If t > 0, its dual solution weighs the
    constraints so that their sum cannot be met (Farkas' lemma).
    """
    if not 0 < sets.matrix.nnz <= MAX_COVER_TERMS:
        return []
    from scipy.optimize import linprog

    cells = np.unique(sets.matrix.indices)
    shares = y.ravel()[cells]
    limits = np.column_stack([sets.low[cells] * shares, sets.high[cells] * shares])
    solution = linprog(
        c=np.r_[np.zeros(len(cells)), 1.0],
        A_ub=-sp.hstack([sets.matrix[:, cells], np.ones((len(sets.constants), 1))]),
        b_ub=sets.constants,
        bounds=np.vstack([limits, [0, np.inf]]),
    )
    if not solution.success or solution.fun <= 0:
        return []
    weights = -solution.ineqlin.marginals
    rows = np.flatnonzero(weights > 0)
    free = np.intersect1d(cells[shares > 1 - FRACTIONAL], sets.matrix[rows].indices)
    entries = tuple(divmod(cell, len(y)) for cell in free.tolist())
    cover = Cover(tuple(rows.tolist()), tuple(weights[rows].tolist()), entries)
    cells, coefficients, side = sets.inequality(cover)
    return [cover] if coefficients @ y.ravel()[cells] < side - MIN_VIOLATION else []


def refuted_by_hull(
    problem: Problem, rank: int, tolerance: float, zero: Mask, monitor: Monitor
) -> bool:
    """Whether no split has S = 0 on `zero`, going by the entries of L that follow and the hull.

    The hull is used only at τ = 0.
    """
    implied = implied_entries(correlations(problem), rank, margin_for(tolerance), zero)
    if implied is None:
        return True
    if tolerance or problem.n > MAX_HULL_SIZE:
        return False
    box = entry_scale(problem)
    low, high = (implied[0] - implied[1]) * box, (implied[0] + implied[1]) * box
    constraints = [
        entry_bounds("L", [(i, j)], lower=low[i, j], upper=high[i, j])
        for i, j in np.argwhere(np.triu(np.isfinite(low) & ~zero))
    ]
    constraints.append(forced_zeros("S", zip(*np.nonzero(np.triu(zero)), strict=True)))
    try:
        restricted = Problem(problem.R, constraints=(*problem.constraints, *constraints))
        solve_hull(restricted, rank, True, monitor.within())
    except InfeasibleError:
        return True
    except SolverError:
        pass
    return False


def refuted_by_equations(problem: Problem, rank: int, tolerance: float, zero: Mask) -> bool:
    """Whether the linear constraints leave at most one S that is 0 on `zero`, and it is no split.

    Unlike the hull, which admits any L with a small trace, this can see that a rank is too high.
    """
    equations = [cone for cone in cones(problem) if cone.kind == "zero"]
    i, j = np.nonzero(np.triu(~zero))
    count = sum(len(cone.offset) for cone in equations)
    if not 0 < len(i) <= count <= MAX_EQUATION_ENTRIES / len(i):
        return False
    margin = margin_for(tolerance)
    A = sp.vstack([cone.matrix for cone in equations], format="csc")[:, i * problem.n + j].toarray()
    A *= entry_scale(problem)[i, j] * np.where(i == j, 1, 2)
    offset = np.concatenate([cone.offset for cone in equations])
    values, _, independent, singular_values = np.linalg.lstsq(A, -offset)
    if independent < len(i):
        return False
    # The equations need hold only to within `error`, which lets S and L move by `drift` in norm.
    error = count**0.5 * (CONSTRAINT_ACCURACY + margin)
    drift = 2**0.5 * error / singular_values[-1] + problem.n * margin
    S = np.zeros_like(problem.R)
    S[i, j] = S[j, i] = values
    spectrum = np.linalg.eigvalsh(correlations(problem) - S)
    inconsistent = np.linalg.norm(A @ values + offset) > error + 1e-12 * np.linalg.norm(values)
    indefinite = min(np.linalg.eigvalsh(S)[0], spectrum[0]) < -drift
    return bool(inconsistent or indefinite or np.sum(spectrum > drift) > rank)
