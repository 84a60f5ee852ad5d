"""The sets 𝒮 and 𝓛 of problem (1), as linear matrix inequalities in plain data."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from rsd_explore.core.checks import (
    Array,
    one_of,
    real_number,
    square_matrix,
    whole_number,
    wrong_type,
)
from rsd_explore.core.errors import InputError

KINDS = ("zero", "nonnegative", "psd")
Term = tuple[int, int, int, float]
# The error of a sum, relative to the size of its terms.
ROUNDING = 1e-13
BALANCING_ROUNDS = 60


@dataclass(frozen=True)
class Constraint:
    """A condition on S or on L, in the general form that `entry_bounds` and the like build.

    It states that a vector lies in a cone. Component p of the vector is `constant[p]`, plus
    `value * M[i, j]` for each term `(p, i, j, value)`.

    Parameters
    ----------
    on : "S" or "L"
        The matrix M to constrain.
    kind : "zero", "nonnegative" or "psd"
        The cone. For "psd", the vector is read row by row as a square matrix.
    constant : tuple of float
        The constant part of each component, in the units of R.
    terms : tuple of (int, int, int, float)
        The terms. Their indices count from 0.

    Examples
    --------
    >>> rsd.Constraint("S", "zero", (0,), ((0, 0, 1, 1),)) == rsd.forced_zeros("S", [(0, 1)])
    True
    """

    on: str
    kind: str
    constant: tuple[float, ...]
    terms: tuple[Term, ...]

    def __post_init__(self) -> None:
        one_of("The constrained matrix", self.on, ("S", "L"))
        one_of("A constraint's kind", self.kind, KINDS)
        constant = tuple(real_number("A constraint's constant", c) for c in self.constant)
        terms = tuple(
            (
                whole_number("A constraint's component", p, 0, len(constant) - 1),
                whole_number("A constrained row", i, 0),
                whole_number("A constrained column", j, 0),
                real_number("A constraint's coefficient", value),
            )
            for p, i, j, value in self.terms
        )
        if self.kind == "psd" and round(len(constant) ** 0.5) ** 2 != len(constant):
            raise InputError(
                "A matrix inequality needs a square number of components, k² for size k."
            )
        object.__setattr__(self, "constant", constant)
        object.__setattr__(self, "terms", terms)


def lone_terms(constraint: Constraint) -> Iterator[tuple[int, int, float]]:
    """(i, j, value) for each component that is just a nonzero multiple of M[i, j]."""
    sizes = Counter(term[0] for term in constraint.terms)
    for p, i, j, value in constraint.terms:
        if sizes[p] == 1 and value != 0 and constraint.constant[p] == 0:
            yield i, j, value


def _between(
    on: str, sums: Iterable[Sequence[tuple[int, int]]], lower: float | None, upper: float | None
) -> Constraint:
    """Bound each sum of entries from the sides that are given."""
    sides = [
        (sign, real_number("A bound", limit))
        for sign, limit in ((1.0, lower), (-1.0, upper))
        if limit is not None
    ]
    if not sides:
        raise InputError("Give a lower bound, an upper bound or both.")
    kind = "nonnegative"
    if lower == upper:
        kind, sides = "zero", sides[:1]
    constant: list[float] = []
    terms: list[Term] = []
    for entries in sums:
        for sign, limit in sides:
            terms += [(len(constant), i, j, sign) for i, j in entries]
            constant.append(-sign * limit)
    return Constraint(on, kind, tuple(constant), tuple(terms))


def entry_bounds(
    on: str,
    entries: Iterable[tuple[int, int]],
    *,
    lower: float | None = None,
    upper: float | None = None,
) -> Constraint:
    """Require lower ≤ M[i, j] ≤ upper for each listed entry.

    Parameters
    ----------
    on : "S" or "L"
        The matrix M to constrain.
    entries : list of (int, int)
        The entries (i, j), counted from 0.
    lower, upper : float, optional
        The limits, in the units of R. Give at least one.

    Returns
    -------
    Constraint
        For the `constraints` of a `Problem`.

    Examples
    --------
    >>> constraint = rsd.entry_bounds("S", [(0, 0), (1, 1)], lower=0.5)
    >>> rsd.Problem([[2, 1], [1, 2]], constraints=[constraint])
    Problem(n=2, rank=2, constraints=1)
    """
    try:
        places = [[(i, j)] for i, j in entries]
    except (TypeError, ValueError):
        raise InputError("entries must be a list of pairs (i, j), such as [(0, 1)].") from None
    return _between(on, places, lower, upper)


def forced_zeros(on: str, entries: Iterable[tuple[int, int]]) -> Constraint:
    """Require M[i, j] = 0 for each listed entry.

    Parameters
    ----------
    on : "S" or "L"
        The matrix M to constrain.
    entries : list of (int, int)
        The entries (i, j), counted from 0.

    Returns
    -------
    Constraint
        For the `constraints` of a `Problem`.

    Examples
    --------
    >>> problem = rsd.Problem([[2, 1], [1, 2]], constraints=[rsd.forced_zeros("S", [(0, 1)])])
    >>> rsd.decompose(problem, 1).pairs
    ()
    """
    return entry_bounds(on, entries, lower=0.0, upper=0.0)


def trace_bounds(
    on: str, n: int, *, lower: float | None = None, upper: float | None = None
) -> Constraint:
    """Require lower ≤ tr M ≤ upper. The trace tr M is the sum of the diagonal.

    Parameters
    ----------
    on : "S" or "L"
        The matrix M to constrain.
    n : int
        The number of variables.
    lower, upper : float, optional
        The limits, in the units of R. Give at least one.

    Returns
    -------
    Constraint
        For the `constraints` of a `Problem`.

    Examples
    --------
    >>> constraint = rsd.trace_bounds("L", 2, upper=3)
    >>> rsd.Problem([[2, 1], [1, 2]], constraints=[constraint])
    Problem(n=2, rank=2, constraints=1)
    """
    return _between(on, [[(i, i) for i in range(whole_number("n", n, 1))]], lower, upper)


def linear_equation(on: str, coefficients: ArrayLike, value: float) -> Constraint:
    """Require that a weighted sum of the entries of M has a given value.

    Parameters
    ----------
    on : "S" or "L"
        The matrix M to constrain.
    coefficients : array
        The weight of each entry, as a square matrix.
    value : float
        The value of the sum.

    Returns
    -------
    Constraint
        For the `constraints` of a `Problem`.

    Examples
    --------
    >>> constraint = rsd.linear_equation("S", np.diag([3, 5]), 8)  # 3 S₁₁ + 5 S₂₂ = 8
    >>> rsd.Problem([[2, 1], [1, 2]], constraints=[constraint])
    Problem(n=2, rank=2, constraints=1)
    """
    A = square_matrix("The coefficient matrix", coefficients)
    terms = tuple((0, i, j, A[i, j]) for i, j in np.argwhere(A))
    return Constraint(on, "zero", (-real_number("The right-hand side", value),), terms)


def matrix_inequality(
    on: str, constant: ArrayLike, coefficients: Mapping[tuple[int, int], ArrayLike]
) -> Constraint:
    """Require that constant + Σ M[i, j] · coefficients[i, j] is positive semidefinite.

    Parameters
    ----------
    on : "S" or "L"
        The matrix M to constrain.
    constant : array
        A symmetric matrix.
    coefficients : dict
        For each entry (i, j), counted from 0, a symmetric matrix of the same size as `constant`.

    Returns
    -------
    Constraint
        For the `constraints` of a `Problem`.

    Examples
    --------
    >>> swap = [[0, 1], [1, 0]]
    >>> constraint = rsd.matrix_inequality("S", np.eye(2), {(0, 1): swap})  # −1 ≤ S₁₂ ≤ 1
    >>> rsd.Problem([[2, 1], [1, 2]], constraints=[constraint])
    Problem(n=2, rank=2, constraints=1)
    """
    C = square_matrix("The constant matrix", constant)
    if not isinstance(coefficients, Mapping):
        raise wrong_type(
            "coefficients", "a dictionary from entries (i, j) to matrices", coefficients
        )
    blocks = {at: square_matrix("A coefficient matrix", A) for at, A in coefficients.items()}
    if any(A.shape != C.shape or not np.allclose(A, A.T, atol=0) for A in (C, *blocks.values())):
        raise InputError("The matrices of an inequality must be symmetric and of the same size.")
    terms = tuple(
        (int(p), i, j, A.flat[p]) for (i, j), A in blocks.items() for p in np.flatnonzero(A)
    )
    return Constraint(on, "psd", tuple(C.ravel()), terms)


@dataclass(frozen=True, eq=False)
class AffineCone:
    """A constraint restated on S alone: `offset + matrix @ S.ravel()` lies in the cone `kind`.

    Each row of `matrix` weighs (i, j) and (j, i) equally. Rows are scaled so that the function is
    at most 1 in size over |Sᵢⱼ| ≤ √(RᵢᵢRⱼⱼ), which makes `violation` free of units. A matrix
    inequality has each row and its column scaled alike, so that no large one hides a small one.
    """

    kind: str
    matrix: sp.csr_array
    offset: Array

    @property
    def order(self) -> int:
        """The order of the matrix, when `kind` is "psd"."""
        return round(len(self.offset) ** 0.5)

    def violation(self, S: Array) -> float:
        """How far S is from satisfying the constraint; 0 when it does."""
        value = self.offset + self.matrix @ S.ravel()
        if self.kind == "psd":
            value = np.linalg.eigvalsh(value.reshape(self.order, self.order))
        return float(np.max(np.abs(value) if self.kind == "zero" else -value, initial=0.0))

    def within_reach(self, S: Array, tolerance: Array) -> bool:
        """Whether each shortfall is one that moving the entries of S by `tolerance` could make up.

        A matrix inequality is read as one linear inequality along each of its eigenvectors.
        """
        value, sizes = self.offset + self.matrix @ S.ravel(), abs(self.matrix)
        noise = ROUNDING * (np.abs(self.offset) + sizes @ np.abs(S).ravel())
        if self.kind != "psd":
            shortfall = np.abs(value) if self.kind == "zero" else -value
            return bool(np.all(shortfall <= noise + sizes @ tolerance.ravel()))
        values, vectors = np.linalg.eigh(value.reshape(self.order, self.order))
        shortfall = -values - self.order * noise.max()
        return all(
            short <= np.abs(np.outer(vector, vector).ravel() @ self.matrix) @ tolerance.ravel()
            for short, vector in zip(shortfall, vectors.T, strict=True)
            if short > 0
        )


def restate_on_sparse_part(constraint: Constraint, R: Array) -> AffineCone:
    """Substitute L = R − S, symmetrize and scale."""
    n, size = len(R), len(constraint.constant)
    table = np.array(constraint.terms, dtype=float).reshape(-1, 4)
    p, i, j = table[:, :3].astype(int).T
    if max(i.max(initial=0), j.max(initial=0)) >= n:
        raise InputError(
            f"A constraint on {constraint.on} uses index {max(i.max(), j.max())}, "
            f"but R is {n}×{n} and indices count from 0."
        )
    halves = np.tile(table[:, 3] / 2, 2)
    matrix = sp.csr_array((halves, (np.tile(p, 2), np.r_[i * n + j, j * n + i])), (size, n * n))
    offset = np.array(constraint.constant, dtype=float)
    if constraint.on == "L":
        matrix, offset = -matrix, offset + matrix @ R.ravel()
    deviations = np.sqrt(np.diag(R))
    reach = np.abs(offset) + abs(matrix) @ np.outer(deviations, deviations).ravel()
    if constraint.kind == "psd":
        order = round(size**0.5)
        mirror: NDArray[np.int_] = np.arange(size).reshape(order, order).T.ravel()
        matrix, offset = (matrix + matrix[mirror]) / 2, (offset + offset[mirror]) / 2
        scale = _balanced((reach + reach[mirror]).reshape(order, order) / 2)
        reach = np.outer(scale, scale).ravel()
    reach[reach == 0] = 1.0
    scaled = sp.csr_array(sp.diags_array(1 / reach) @ matrix)
    # SciPy would otherwise sort the entries on some later use, which changes how their sums round.
    scaled.sum_duplicates()
    return AffineCone(constraint.kind, scaled, offset / reach)


def _balanced(reach: Array) -> Array:
    """d > 0 such that no entry of reach/ddᵀ is above 1 and the largest in each row is near 1.

    This is Ruiz's equilibration. Starting from the diagonal keeps the rows' units out of it.
    """
    scale = np.sqrt(reach.diagonal())
    known = scale > 0
    scale[~known] = (reach[~known][:, known] / scale[known]).max(axis=1, initial=0.0)
    scale[scale == 0] = 1.0
    for _ in range(BALANCING_ROUNDS):
        largest = (reach / scale / scale[:, None]).max(axis=1)
        largest[largest == 0] = 1.0
        scale *= np.sqrt(largest)
        if np.allclose(largest, 1.0, rtol=0.01):
            break
    return scale
