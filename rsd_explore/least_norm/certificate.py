"""The bound that a hull certificate proves, computed without any solver."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array, checking_certificate, square_matrix, wrong_type
from rsd_explore.core.constraints import AffineCone
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import (
    Problem,
    checked_rank,
    cones,
    correlations,
    entry_scale,
)
from rsd_explore.core.split import ACCURACY, CONSTRAINT_ACCURACY
from rsd_explore.least_norm.records import HullBound
from rsd_explore.reading.inputs import MatrixLike, as_problem

EPSILON = float(np.finfo(float).eps)
# Tiny numbers lose digits, and their squares become 0, so an allowance in proportion to their size
# does not cover them. Every checker also allows for an error of this absolute size.
UNDERFLOW = 1e-155
# A certificate that was printed and read back may pass its limits by this share.
LIMIT_SLACK = 1e-12


@checking_certificate()
def check_bound(
    problem: MatrixLike,
    rank: int | HullBound,
    certificate: ArrayLike | HullBound | None = None,
    *,
    multipliers: Sequence[ArrayLike] = (),
    weighted: bool = False,
) -> float:
    """Compute the lower bound that a hull certificate proves, without using a solver.

    The certificate is a symmetric matrix Y. Write R = FFᵀ. The bound on ‖S‖₁ is ⟨Y, R⟩, minus the
    `rank` largest positive eigenvalues of FᵀYF, minus an allowance for rounding.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R. If the bound uses constraint sets, give the Problem that holds them.
    rank : HullBound or int
        The result of `hull_bound`, which holds all the other arguments. To check a certificate of
        your own, give the largest rank that L may have.
    certificate : array, optional
        Y, with entries from −1 to 1.
    multipliers : list of arrays
        One vector for each constraint, if the bound uses the constraint sets.
    weighted : bool
        If true, the bound is on ‖S‖₀, and Yᵢⱼ may be at most 1/√(RᵢᵢRⱼⱼ) in size.

    Returns
    -------
    float
        The proven bound, which is at least 0.

    Raises
    ------
    InputError
        If the certificate is not valid.

    Examples
    --------
    >>> R = rsd.generate(6, 1, seed=1).R
    >>> hull = rsd.hull_bound(R, 1)
    >>> bool(np.isclose(rsd.check_bound(R, hull), hull.lower_bound))
    True
    """
    problem = as_problem(problem)
    if isinstance(rank, HullBound) and certificate is None:
        rank, certificate = rank.rank, rank
    if isinstance(certificate, HullBound):
        multipliers, weighted = certificate.multipliers, certificate.weighted
        certificate = certificate.certificate
    if certificate is None:
        raise wrong_type("The bound to check", "a HullBound, or a rank and a certificate", rank)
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
    accuracy, set_accuracy = (ACCURACY, CONSTRAINT_ACCURACY) if tolerant else (0.0, 0.0)
    constant, size = 0.0, np.abs(Y).sum()
    for cone, dual in zip(cones(problem), duals, strict=False):
        Y = Y - (cone.matrix.T @ dual).reshape(n, n) * box
        mass = np.abs(dual).sum()
        constant -= dual @ cone.offset + set_accuracy * mass
        size += mass
    allowance = 4 * n * EPSILON * size + 3 * accuracy * (size + np.abs(Y).sum())
    least = least_over_hull(correlations(problem), Y, rank, (n + 1) * accuracy)
    return float(constant + least - allowance - UNDERFLOW)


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
