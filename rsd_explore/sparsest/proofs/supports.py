"""What the constraint sets say about the support of S, and proofs that a support is impossible."""

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.constraints import entry_bounds, forced_zeros
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import (
    Problem,
    cones,
    constrained_sides,
    correlations,
    entry_scale,
)
from rsd_explore.core.split import CONSTRAINT_ACCURACY
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.sparsest.proofs.check import margin_for
from rsd_explore.sparsest.proofs.implied import implied_entries
from rsd_explore.sparsest.proofs.minors import Indices, Mask

# Above these sizes one attempt at a refutation would hold the search up for too long.
MAX_HULL_SIZE = 30
MAX_EQUATION_ENTRIES = 10**6


def stated_support(problem: Problem, tolerance: float) -> tuple[Mask, list[Indices]]:
    """The entries of S that the constraints set to 0, and sets of flat indices not all 0."""
    zero = np.zeros(problem.R.shape, dtype=bool)
    covers: list[Indices] = []
    for side, cone in constrained_sides(problem):
        # With a remainder, a condition on L holds for S only to within the margin.
        loose = side == "L" and tolerance > 0
        # One on S that the zeros alone decide holds exactly.
        slack = CONSTRAINT_ACCURACY + margin_for(tolerance) if side == "L" else 0.0
        if cone.kind == "psd":
            slack += CONSTRAINT_ACCURACY
        # Of a matrix inequality, only the diagonal says something entry by entry.
        for row in range(0, len(cone.offset), cone.order + 1 if cone.kind == "psd" else 1):
            offset, span = cone.offset[row], slice(*cone.matrix.indptr[row : row + 2])
            cells = cone.matrix.indices[span][cone.matrix.data[span] != 0]
            if (abs(offset) if cone.kind == "zero" else -offset) > slack:
                covers.append(cells)
            elif cone.kind == "zero" and offset == 0 and not loose:
                i, j = np.divmod(cells, problem.n)
                if len(cells) == 1 or (len(cells) == 2 and i[0] == j[1] and j[0] == i[1]):
                    zero[i, j] = True
    return zero, covers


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
