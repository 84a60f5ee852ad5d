"""A checked matrix R with its labels and constraint sets."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rsd_explore.core.checks import Array, square_matrix, whole_number, wrong_type
from rsd_explore.core.constraints import AffineCone, Constraint, lone_terms, restate_on_sparse_part
from rsd_explore.core.errors import InputError
from rsd_explore.core.sets import read_sets

MAX_SIZE = 1000
# All three are measured on the correlation matrix, so no variable's unit matters.
SYMMETRY_TOLERANCE = 1e-10
PSD_TOLERANCE = 1e-10
RANK_TOLERANCE = 1e-13
# Sums of squares of entries must stay inside the range of a float.
ENTRY_RANGE = (1e-140, 1e140)


class Problem:
    """A checked matrix R, with the names of its variables and any constraint sets.

    Every solver takes a Problem in place of R. You need one only to add labels or constraints.

    Parameters
    ----------
    R : array, DataFrame or Reading
        A square, finite, symmetric and positive semidefinite matrix.
    labels : list of str, optional
        The names of the variables. The default is a data frame's columns, or "1", "2" and so on.
    constraints : str or list of Constraint
        Conditions that S and L must meet. Text such as `"S(1,2) = 0; tr(L) <= 5"` counts from 1.
    samples : int, optional
        The number N of observations, if R is a sample covariance matrix.

    Raises
    ------
    InputError
        If R is not such a matrix. The message names the cause.

    Examples
    --------
    >>> rsd.Problem([[2, 1], [1, 2]], labels=["a", "b"], constraints="S(a,b) = 0")
    Problem(n=2, rank=2, constraints=1)
    """

    # What the reader assumed, if a solver read this matrix by itself. Its result repeats them.
    notes: tuple[str, ...] = ()

    def __init__(
        self,
        R: ArrayLike,
        *,
        labels: Iterable[object] | None = None,
        constraints: Iterable[Constraint] | str = (),
        samples: int | None = None,
    ) -> None:
        self.R: Array = _checked(square_matrix("The matrix", R))
        self.R.flags.writeable = False
        self._units = _units(self.R)
        if labels is None:
            labels = getattr(R, "columns", numbered_labels(self.n))
        if not isinstance(labels, Iterable):
            raise wrong_type("labels", "a list of names", labels)
        self.labels: tuple[str, ...] = tuple(map(str, labels))
        if len(self.labels) != self.n:
            raise InputError(f"There are {len(self.labels)} labels for {self.n} variables.")
        if samples is None:
            samples = getattr(getattr(R, "problem", None), "samples", None)
        self.samples: int | None = (
            None if samples is None else whole_number("The sample size N", samples, 2)
        )
        if isinstance(constraints, str):
            constraints = read_sets(constraints, self.labels)
        if not isinstance(constraints, Iterable):
            raise InputError("constraints must be a list of Constraint records.")
        self.constraints: tuple[Constraint, ...] = tuple(constraints)
        if not all(isinstance(item, Constraint) for item in self.constraints):
            raise InputError("constraints must be a list of Constraint records.")
        self._cones: tuple[AffineCone, ...] = tuple(
            restate_on_sparse_part(item, self.R) for item in self.constraints if item.constant
        )

    def __repr__(self) -> str:
        return f"Problem(n={self.n}, rank={self.rank}, constraints={len(self.constraints)})"

    @property
    def n(self) -> int:
        """The order of R."""
        return len(self.R)

    @property
    def rank(self) -> int:
        """The numerical rank of R."""
        return self._factors[0].shape[1]

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        units = self._units
        values, vectors = np.linalg.eigh(correlations(self))
        keep = values > RANK_TOLERANCE * values[-1]
        roots, vectors = np.sqrt(values[keep])[::-1], vectors[:, keep][:, ::-1]
        vectors = vectors * (np.diag(self.R) > 0)[:, None]
        return units[:, None] * vectors * roots, (vectors / roots).T / units


def numbered_labels(n: int) -> tuple[str, ...]:
    """The labels of variables that have no names."""
    return tuple(str(number) for number in range(1, n + 1))


def with_constraints(problem: Problem, constraints: Iterable[Constraint] | str) -> Problem:
    """The same matrix under other sets."""
    return Problem(
        problem.R, labels=problem.labels, constraints=constraints, samples=problem.samples
    )


def factor(problem: Problem) -> Array:
    """F of full column rank with R = FFᵀ. Every feasible L is FWFᵀ with 0 ⪯ W ⪯ I."""
    return problem._factors[0]


def whitener(problem: Problem) -> Array:
    """G with GF = I, so that W = GLGᵀ and tr(R⁺L) = tr W."""
    return problem._factors[1]


def units(problem: Problem) -> Array:
    """√Rᵢᵢ for each variable; one with no variance gets the largest, so all are positive."""
    return problem._units.copy()


def entry_scale(problem: Problem) -> Array:
    """√(RᵢᵢRⱼⱼ), the largest that entry (i, j) of S or L can be, and so its natural unit."""
    return np.outer(problem._units, problem._units)


def correlations(problem: Problem) -> Array:
    """R scaled to a unit diagonal. A variable with no variance keeps its zero row."""
    return problem.R / entry_scale(problem)


def cones(problem: Problem) -> tuple[AffineCone, ...]:
    """The sets 𝒮 and 𝓛, restated on S."""
    return problem._cones


def constrained_sides(problem: Problem) -> tuple[tuple[str, AffineCone], ...]:
    """Each of `cones`, after the matrix that it was stated on: "S" or "L"."""
    sides = [item.on for item in problem.constraints if item.constant]
    return tuple(zip(sides, problem._cones, strict=True))


def forced_to_zero(problem: Problem, on: str) -> NDArray[np.bool_]:
    """The entries of "S" or "L" that the sets state to be 0."""
    zero = np.zeros(problem.R.shape, dtype=bool)
    for item in problem.constraints:
        if item.on == on and item.kind == "zero":
            for i, j, _ in lone_terms(item):
                zero[i, j] = True
    return zero | zero.T


def checked_rank(problem: Problem, rank: object, lowest: int = 1) -> int:
    """Return `rank` if it lies between `lowest` and n."""
    return whole_number("The rank r", rank, lowest, problem.n)


def _units(R: Array) -> Array:
    variances = np.diag(R)
    return np.sqrt(np.where(variances > 0, variances, np.abs(R).max() or 1.0))


def _checked(R: Array) -> Array:
    if len(R) > MAX_SIZE:
        raise InputError(f"The matrix is {len(R)}×{len(R)}; the limit is n = {MAX_SIZE}.")
    largest = np.abs(R).max()
    if largest and not ENTRY_RANGE[0] <= largest <= ENTRY_RANGE[1]:
        raise InputError(
            f"The matrix's largest entry, {largest:.3g}, is outside {ENTRY_RANGE[0]:g} to "
            f"{ENTRY_RANGE[1]:g}. Change its units by multiplying it by a constant."
        )
    scale = np.outer(_units(R), _units(R))
    with np.errstate(over="ignore"):
        asymmetry = np.abs(R - R.T) / scale
        if asymmetry.max() > SYMMETRY_TOLERANCE:
            i, j = sorted(np.unravel_index(asymmetry.argmax(), R.shape))
            raise InputError(
                f"The matrix is not symmetric: entry ({i + 1},{j + 1}) is {R[i, j]:.12g} "
                f"but entry ({j + 1},{i + 1}) is {R[j, i]:.12g}."
            )
        R = (R + R.T) / 2
        correlations = np.clip(R / scale, -2.0, 2.0)
    if np.linalg.eigvalsh(correlations)[0] < -PSD_TOLERANCE:
        raise InputError(
            "The matrix is not positive semidefinite: its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(R)[0]:.4g}."
        )
    # What is left in a row with no variance is rounding noise.
    varies = np.diag(R) > 0
    return np.where(np.outer(varies, varies), R, 0.0)
