"""The bound that a hull certificate proves, computed without any solver."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array, checking_certificate, square_matrix
from rsd_explore.core.constraints import AffineCone
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import (
    Problem,
    as_problem,
    checked_rank,
    cones,
    correlations,
    entry_scale,
)
from rsd_explore.core.split import ACCURACY, CONSTRAINT_ACCURACY

EPSILON = float(np.finfo(float).eps)
# A certificate that was printed and read back may pass its limits by this share.
LIMIT_SLACK = 1e-12


@checking_certificate()
def check_bound(
    problem: Problem | ArrayLike,
    rank: int,
    certificate: ArrayLike,
    *,
    multipliers: Sequence[ArrayLike] = (),
    weighted: bool = False,
) -> float:
    """Return the lower bound on ‖S‖₁ at rank(L) ≤ `rank` that the certificate Y proves.

    With R = FFᵀ it is ⟨Y, R⟩ less the `rank` largest positive eigenvalues of FᵀYF and an
    allowance for rounding, or 0 if that is more. Y must be symmetric with |Yᵢⱼ| ≤ 1. With
    `weighted`, |Yᵢⱼ| ≤ 1/√(RᵢᵢRⱼⱼ) and the bound is on ‖S‖₀. `multipliers` bring in the
    constraint sets, one vector for each constraint. Raises InputError for an invalid certificate.
    """
    problem = as_problem(problem)
    rank = checked_rank(problem, rank, 0)
    Y = square_matrix("The certificate", certificate)
    if len(Y) != problem.n:
        raise InputError(f"The certificate is {len(Y)}×{len(Y)}, but R is {problem.n}×{problem.n}.")
    box = entry_scale(problem)
    share = Y * box if weighted else Y
    if np.abs(share).max() > 1 + LIMIT_SLACK:
        i, j = np.unravel_index(np.abs(share).argmax(), Y.shape)
        raise InputError(
            f"Entry ({i + 1},{j + 1}) of the certificate is {Y[i, j]:.12g}; its absolute value "
            f"may be at most {1 / box[i, j] if weighted else 1:.12g}."
        )
    if np.abs(share - share.T).max() > LIMIT_SLACK:
        raise InputError("The certificate is not symmetric.")
    share = np.clip((share + share.T) / 2, -1, 1)
    duals = _checked_multipliers(problem, multipliers)
    if not any(part.any() for part in (share, *duals)):
        return 0.0
    bound = least_value(problem, rank, share if weighted else share * box, duals, weighted)
    # An overflow proves nothing.
    return bound if 0 < bound < np.inf else 0.0


def proves_infeasible(problem: Problem, rank: int, multipliers: Sequence[Array]) -> bool:
    """Whether the multipliers show that every split of this rank breaks a constraint."""
    nothing = np.zeros_like(problem.R)
    return least_value(problem, rank, nothing, _checked_multipliers(problem, multipliers), True) > 0


def least_value(
    problem: Problem, rank: int, Y: Array, duals: Sequence[Array], tolerant: bool
) -> float:
    """A lower bound on ⟨Y, S⟩, where S is standardized.

    With `tolerant` it also covers each split that is valid only to the accuracy of
    `checked_split`, as proofs about the number of nonzeros must.
    """
    n, box = problem.n, entry_scale(problem)
    constant, size = 0.0, np.abs(Y).sum()
    for cone, dual in zip(cones(problem), duals, strict=False):
        Y = Y - (cone.matrix.T @ dual).reshape(n, n) * box
        mass = np.abs(dual).sum()
        constant -= dual @ cone.offset + tolerant * CONSTRAINT_ACCURACY * mass
        size += mass
    allowance = 4 * n * EPSILON * size + tolerant * 3 * ACCURACY * (size + np.abs(Y).sum())
    least = least_over_hull(correlations(problem), Y, rank, tolerant * (n + 1) * ACCURACY)
    return float(constant + least - allowance)


def least_over_hull(C: Array, Y: Array, rank: int, lift: float) -> float:
    """A lower bound on ⟨Y, C − L⟩ over all 0 ⪯ L ⪯ C + lift·I with rank(L) ≤ `rank`.

    Every hull certificate is checked here. It allows for rounding in the eigenvalues; that in the
    sum ⟨Y, C⟩ is left to the caller.
    """
    values, vectors = np.linalg.eigh(C)
    rounding = 4 * len(C) * EPSILON * values[-1]
    # Lifting by the rounding too keeps any decision about the rank of R out of the bound.
    F = vectors * np.sqrt(np.maximum(values, 0) + rounding + lift)
    gains = np.maximum(np.linalg.eigvalsh(F.T @ Y @ F)[::-1][:rank], 0)
    return float(np.vdot(Y, C) - gains.sum() - rounding * rank * np.linalg.norm(Y))


def _checked_multipliers(problem: Problem, multipliers: Sequence[ArrayLike]) -> list[Array]:
    """Project each vector onto its dual cone, where any point gives a valid bound."""
    try:
        duals = [np.array(dual, dtype=float).ravel() for dual in multipliers]
    except (TypeError, ValueError):
        raise InputError("The multipliers must be a list of vectors.") from None
    if not duals:
        return []
    sizes = [len(cone.offset) for cone in cones(problem)]
    if [len(dual) for dual in duals] != sizes:
        raise InputError(f"The constraints need multipliers of lengths {sizes}.")
    if not all(np.isfinite(dual).all() for dual in duals):
        raise InputError("The multipliers are not finite.")
    return list(map(dual_projection, cones(problem), duals))


def dual_projection(cone: AffineCone, dual: Array) -> Array:
    """The nearest point of the dual cone."""
    if cone.kind == "psd":
        M = dual.reshape(cone.order, cone.order)
        values, vectors = np.linalg.eigh((M + M.T) / 2)
        return ((vectors * np.maximum(values, 0)) @ vectors.T).ravel()
    return np.maximum(dual, 0) if cone.kind == "nonnegative" else dual
