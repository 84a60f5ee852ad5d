"""A split R = S + L + E, and the check that each one passes before it is returned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import SolverError
from rsd_explore.core.problem import Problem, constrained_sides, entry_scale, units

# How far an entry or an eigenvalue may be off, in units of √(RᵢᵢRⱼⱼ). A proof about the
# number of nonzeros must hold for every split that is valid to this accuracy.
ACCURACY = 1e-9
CONSTRAINT_ACCURACY = 1e-8


@dataclass(frozen=True, eq=False)
class Split:
    """S and L = UUᵀ, both PSD, with the remainder E = R − S − L (all zero when τ = 0)."""

    S: Array
    L: Array
    U: Array
    E: Array

    # Cached, unlike plain properties, so that a Decomposition may hold these two as fields.
    @cached_property
    def rank(self) -> int:
        """The rank of L."""
        return self.U.shape[1]

    @cached_property
    def nonzeros(self) -> int:
        """‖S‖₀: entries that are not exactly 0, in both triangles and on the diagonal."""
        return int(np.count_nonzero(self.S))

    @property
    def l1_norm(self) -> float:
        """‖S‖₁."""
        return float(np.abs(self.S).sum())

    def __repr__(self) -> str:
        sizes = f"n={len(self.S)}, rank={self.rank}, nonzeros={self.nonzeros}"
        return f"Split({sizes}, l1_norm={self.l1_norm:.6g})"


def checked_split(problem: Problem, S: Array, U: Array, rank: int, tolerance: float = 0.0) -> Split:
    """Build the split with L = UUᵀ, or raise SolverError naming the condition that fails.

    U is reduced to independent columns: the principal axes of the standardized loadings.
    """
    if not (np.isfinite(S).all() and np.isfinite(U).all()):
        raise SolverError("The split has entries that are not finite.")
    scale, box = units(problem), entry_scale(problem)
    U = _principal_axes(U / scale[:, None]) * scale[:, None]
    S, L = (S + S.T) / 2 + 0.0, U @ U.T
    E = problem.R - S - L
    if U.shape[1] > rank:
        raise SolverError(f"L has rank {U.shape[1]}, above the limit of {rank}.")
    allowed = tolerance * np.sqrt(np.outer(np.diag(problem.R), np.diag(problem.R)))
    if np.any(np.abs(E) > allowed + ACCURACY * box):
        raise SolverError("S + L differs from R.")
    if np.linalg.eigvalsh(S / box)[0] < -ACCURACY:
        raise SolverError("S is not positive semidefinite.")
    if side := broken_side(problem, S, L):
        raise SolverError(f"{side} is outside its constraint set.")
    return Split(S, L, U, E if tolerance else np.zeros_like(E))


def broken_side(problem: Problem, S: Array, L: Array) -> str | None:
    """Which of "S" and "L" is outside its constraint set, if one is.

    An exact zero has no error, so a variable with a large unit excuses nothing where it is 0.
    """
    for side, cone in constrained_sides(problem):
        # A cone that came from 𝓛 is stated on R − L, which is S only when nothing remains.
        own, stated = (S, S) if side == "S" else (L, problem.R - L)
        tolerance = CONSTRAINT_ACCURACY * entry_scale(problem) * (own != 0)
        if cone.violation(stated) > CONSTRAINT_ACCURACY or not cone.within_reach(stated, tolerance):
            return side
    return None


def _principal_axes(U: Array) -> Array:
    if U.size == 0:
        return U
    _, lengths, axes = np.linalg.svd(U, full_matrices=False)
    U = U @ axes[lengths**2 > 1e-3 * ACCURACY].T
    return U * np.where(U.sum(axis=0) < 0, -1.0, 1.0)
