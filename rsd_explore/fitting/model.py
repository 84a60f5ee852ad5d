"""The problem as the local searches see it: standardized, with L = UUᵀ and U as the unknown."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import lapack

from rsd_explore.core.checks import Array, square_matrix
from rsd_explore.core.constraints import AffineCone
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import (
    Problem,
    constrained_sides,
    correlations,
    entry_scale,
    factor,
    units,
    whitener,
)
from rsd_explore.core.split import ACCURACY, Split, checked_split

Mask = NDArray[np.bool_]

# A standardized entry of R − L this small is an exact zero of S.
ZERO = ACCURACY / 50
# Fits aim at this share of τ, so that they end inside it after finitely many steps.
AIM = 1 - 1e-4
# A variable's own variance is left to E only below this share of τ, or if all of S can be.
NEGLIGIBLE = 0.1


@dataclass(frozen=True, eq=False)
class Model:
    """C is R with a unit diagonal, and the cones act on matrices in the same units.

    `cones` pairs each with the matrix it constrains, "S" or "L". `slack` is the part of each
    entry of C − L that is left to E. `outside` projects onto the directions that U must avoid,
    if any. Long loops check the `monitor`.
    """

    problem: Problem
    rank: int
    tolerance: float
    C: Array
    scale: Array
    slack: Array
    outside: Array | None
    cones: tuple[tuple[str, AffineCone], ...]
    monitor: Monitor

    @property
    def n(self) -> int:
        """The order of C."""
        return len(self.C)

    @property
    def freedom(self) -> int:
        """The dimension of the set of L, and so the number of zeros that any C allows."""
        return self.problem.rank * self.rank - self.rank * (self.rank - 1) // 2

    def sparse_part(self, U: Array) -> Array:
        """The least S that U needs: the excess of C − UUᵀ over the slack."""
        D = self.C - U @ U.T
        return D - np.clip(D, -self.slack, self.slack) if self.tolerance else D

    def standardized(self, split: Split) -> Array:
        """The split's loadings in the units of C."""
        return split.U / self.scale[:, None]


def build_model(
    problem: Problem, rank: int, tolerance: float = 0.0, monitor: Monitor | None = None
) -> Model:
    """Standardize the problem. The diagonal gets no slack: unique variance belongs in S."""
    scale, box = units(problem), entry_scale(problem)
    outside, monitor = None, monitor or Monitor()
    if not tolerance:
        rank = min(rank, problem.rank)
        if problem.rank < problem.n:
            inside = (factor(problem) / scale[:, None]) @ (whitener(problem) * scale)
            outside = np.eye(problem.n) - (inside + inside.T) / 2
    rescale = sp.diags_array(box.ravel())
    paired = tuple(
        (side, AffineCone(cone.kind, sp.csr_array(cone.matrix @ rescale), cone.offset))
        for side, cone in constrained_sides(problem)
    )
    slack = AIM * tolerance * (1 - np.eye(problem.n))
    return Model(
        problem, rank, tolerance, correlations(problem), scale, slack, outside, paired, monitor
    )


def is_definite(M: Array, margin: float) -> bool:
    """Whether M + margin·I is positive definite; far cheaper than its eigenvalues."""
    return bool(lapack.dpotrf(M + margin * np.eye(len(M)), overwrite_a=True)[1] == 0)


def leading_factor(L: Array, rank: int) -> Array:
    """U with `rank` columns such that UUᵀ is nearest to L."""
    values, vectors = np.linalg.eigh(L)
    return vectors[:, ::-1][:, :rank] * np.sqrt(np.maximum(values[::-1][:rank], 0))


def given_factor(model: Model, start: ArrayLike) -> Array:
    """The standardized leading factor of an estimate L̂ that a caller supplied."""
    L = square_matrix("The start", start)
    if len(L) != model.n:
        raise InputError(f"The start is {len(L)}×{len(L)}, but R is {model.n}×{model.n}.")
    box = entry_scale(model.problem)
    # No feasible L comes near these limits; they keep a wild start from overflowing.
    L = np.clip(L, -10 * box, 10 * box) / box
    return leading_factor((L + L.T) / 2, model.rank)


def inside_cone(model: Model, U: Array) -> Array:
    """Shrink U just enough that C − UUᵀ is PSD."""
    V = whitener(model.problem) @ (U * model.scale[:, None])
    if V.size == 0:
        return np.zeros_like(U)
    left, lengths, right = np.linalg.svd(V, full_matrices=False)
    return factor(model.problem) @ (left * np.minimum(lengths, 1)) @ right / model.scale[:, None]


def random_factor(model: Model, random: np.random.Generator) -> Array:
    """Random loadings that leave S PSD."""
    mix = random.standard_normal((model.n, model.rank))
    return inside_cone(model, model.C @ mix / model.n**0.5)


def to_split(model: Model, U: Array) -> Split | None:
    """The checked split with L = UUᵀ and the fewest nonzeros found, or None if there is none."""
    U = U * (model.C.diagonal() > 0)[:, None]
    D = model.C - U @ U.T
    options = _tolerant_parts(D, model.tolerance) if model.tolerance else ()
    box = entry_scale(model.problem)
    for S in itertools.chain(options, [np.where(np.abs(D) > ZERO, D, 0.0)]):
        if not is_definite(S, ACCURACY):
            model.monitor.check()
            continue
        # An entry that L does not touch keeps R's own digits.
        S = np.where(S == model.C, model.problem.R, S * box)
        try:
            return checked_split(
                model.problem, S, U * model.scale[:, None], model.rank, model.tolerance
            )
        except (SolverError, np.linalg.LinAlgError):
            model.monitor.check()
    return None


def _tolerant_parts(D: Array, tolerance: float) -> Iterator[Array]:
    """Choices of S within τ of D. The first leaves E nothing where S is nonzero.

    The later ones move more into E, then keep more entries, for the sake of S ⪰ 0.
    """
    if np.abs(D).max() <= tolerance:
        yield np.zeros_like(D)
    identity = np.eye(len(D))
    inward = np.where(identity, 0, np.clip(D, -tolerance, tolerance))
    own_variance = D.diagonal() > max(NEGLIGIBLE * tolerance, ZERO)
    for threshold in (tolerance, tolerance / 2):
        large = np.abs(D) > threshold + ZERO
        support = large | np.diag(large.any(axis=1) | own_variance)
        for shrink, lift in ((0, 0), (0.5, 0), (AIM, 0), (AIM, 0.1), (AIM, AIM), (0, -AIM)):
            yield support * (D - shrink * inward + lift * tolerance * identity)
