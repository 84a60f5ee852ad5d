"""Split a quadratic form into few terms in x and the squares of a few new variables."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array, counted, square_matrix, whole_number
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import ENTRY_RANGE, MAX_SIZE, SYMMETRY_TOLERANCE
from rsd_explore.fitting.model import is_definite
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.quadratic.choice import choose
from rsd_explore.quadratic.structure import (
    LEAST_SAVING,
    ROUNDING,
    TYPED_ROUNDING,
    Factors,
    balance,
    dominating_diagonal,
    off_diagonal,
    products,
    remainder,
    without_residue,
)
from rsd_explore.reading.inputs import MatrixLike, as_problem

UNCHANGED = "so the objective is left as it is."
FORCING = "Giving a rank forces a split."


@dataclass(frozen=True, eq=False)
class QuadraticSplit:
    """xᵀQx = xᵀTx − ‖Uᵀx‖² + ‖Vᵀx‖², where T is sparse or small. Give the right side to a solver.

    The columns of `U` are the concave factors. Those of `V` are the convex ones, and there are
    often none. In the paper's terms Q = P − R and R = S + L, with `P`, `S` and L = UUᵀ all PSD.
    `notes` say what was found.
    """

    Q: Array = field(repr=False)
    T: Array = field(repr=False)
    U: Array = field(repr=False)
    V: Array = field(repr=False)
    P: Array = field(repr=False)
    S: Array = field(repr=False)
    notes: tuple[str, ...]

    @property
    def L(self) -> Array:
        """UUᵀ."""
        return self.U @ self.U.T

    @property
    def R(self) -> Array:
        """S + L, which is P − Q."""
        return self.S + self.L

    @property
    def rank(self) -> int:
        """The number of factors, and so of new variables."""
        return self.U.shape[1] + self.V.shape[1]

    @property
    def changed(self) -> bool:
        """Whether any factor was taken out. If not, T is Q."""
        return self.rank > 0

    @property
    def terms_before(self) -> int:
        """The products and squares in xᵀQx."""
        return int(np.count_nonzero(np.triu(self.Q)))

    @property
    def terms_after(self) -> int:
        """The products and squares in xᵀTx, and a square for each factor."""
        return int(np.count_nonzero(np.triu(self.T))) + self.rank

    def quad_form(self, x: Any) -> Any:
        """xᵀRx as a convex cvxpy expression, in place of `cvxpy.quad_form(x, R)`."""
        import cvxpy as cp

        if getattr(x, "shape", None) not in ((len(self.S),), (len(self.S), 1)):
            raise InputError(f"x must be a cvxpy vector of length {len(self.S)}.")
        x = cp.vec(x, order="F")
        sparse = cp.quad_form(x, sp.csc_array(self.S), assume_PSD=True)
        return sparse + cp.sum_squares(self.U.T @ x) if self.U.size else sparse


def split_quadratic(
    Q: ArrayLike | None = None,
    *,
    P: MatrixLike | None = None,
    R: MatrixLike | None = None,
    rank: int | None = None,
    time_limit: float | None = 60.0,
    progress: Callable[[int, int], object] | None = None,
    should_stop: Callable[[], object] | None = None,
) -> QuadraticSplit:
    """Rewrite a quadratic form xᵀQx with fewer products xᵢxⱼ, by taking out a few factors.

    A factor is a linear combination of the variables, and the new form holds its square. The
    search prefers a split in which most products vanish. Its next choice is one in which their
    coefficients shrink. Give either `Q`, or `R` with or without `P`.

    Parameters
    ----------
    Q : array_like, optional
        The symmetric matrix of a form that is to be minimized. To maximize the form, pass −Q.
    P, R : array, DataFrame, Problem, Reading, Instance or path, optional
        Positive semidefinite matrices with Q = P − R. Only R is split. The default P is 0.
    rank : int, optional
        Forces a split with at most this many factors.
    time_limit : float or None
        After this many seconds, the best split so far is returned.
    progress : callable, optional
        Called as `progress(done, total)` with the number of ranks examined.
    should_stop : callable, optional
        Once `should_stop()` is true, the best split so far is returned. Ctrl-C does the same.

    Returns
    -------
    QuadraticSplit
        Its `changed` is False if no split was found, if Q is convex up to rounding, or if all the
        factors are convex.

    Examples
    --------
    One factor explains all the products of this form:

    >>> u = np.arange(1.0, 9.0)
    >>> split = rsd.split_quadratic(np.eye(8) - np.outer(u, u))
    >>> split.rank, split.terms_before, split.terms_after
    (1, 35, 9)
    """
    monitor = watch(time_limit, progress, should_stop)
    if (Q is None) == (R is None) or (Q is not None and P is not None):
        raise InputError("Give either Q, or R with or without P.")
    with single_threaded_blas():
        if Q is not None:
            matrix = _symmetric("Q", Q)
            return split_form(matrix, np.ones(len(matrix)), rank, monitor)
        concave = _semidefinite("R", R)
        convex = np.zeros_like(concave) if P is None else _semidefinite("P", P)
        if convex.shape != concave.shape:
            raise InputError(f"P is of order {len(convex)}, but R is of order {len(concave)}.")
        return split_form(-concave, np.ones(len(concave)), rank, monitor, convex)


def watch(
    time_limit: float | None,
    progress: Callable[[int, int], object] | None,
    should_stop: Callable[[], object] | None,
) -> Monitor:
    """The monitor for a public call's three arguments."""
    listener = adapter("progress", progress, lambda now: (now.done, now.total))
    return Monitor(time_limit, should_stop, listener)


def split_form(
    Q: Array, widths: Array, rank: int | None, monitor: Monitor, P: Array | None = None
) -> QuadraticSplit:
    """Split Q for variables with ranges of these `widths`. With a `P`, Q is −R and P is added."""
    n = len(Q)
    if rank is not None:
        rank = whole_number("The rank r", rank, 0, n)
    # A variable in no product needs no factor.
    coupled = off_diagonal(Q).any(axis=1)
    found = None
    if rank == 0:
        note = f"A rank of 0 was asked for, {UNCHANGED}"
    elif not coupled.any():
        note = f"There are no products of two variables, {UNCHANGED}"
    elif rank is None and P is None and _convex(Q):
        note = (
            f"The model is convex, at least up to rounding. Solvers handle that well, {UNCHANGED}"
        )
    else:
        inner = Q[np.ix_(coupled, coupled)]
        found = choose(
            inner, widths[coupled], rank and min(rank, len(inner)), P is not None, monitor
        )
        note = f"No few factors were found that explain the products of two variables, {UNCHANGED}"
        if found and rank is None and np.all(found.signs > 0):
            found = None
            note = f"Only convex factors were found, which can slow a solver, {UNCHANGED} {FORCING}"
    W = np.zeros((n, found.rank if found else 0))
    if found:
        W[coupled] = found.W
    factors, units = replace(found, W=W) if found else Factors(W, np.zeros(0)), balance(Q)
    T, U, V = remainder(Q, factors, units), W[:, factors.signs < 0], W[:, factors.signs > 0]
    notes = [_finding(Q, T, factors, widths) if found else note]
    if monitor.reason:
        notes.append(f"The search ended early ({monitor.reason}); a longer one may find more.")
    if P is None:
        D = dominating_diagonal(T, units)
        split = QuadraticSplit(Q, T, U, V, D + V @ V.T, D - T, tuple(notes))
    else:
        split = QuadraticSplit(P + Q, P + T, U, V, P, 0.0 - T, tuple(notes))
    return _checked(split, units)


def _checked(split: QuadraticSplit, units: Array) -> QuadraticSplit:
    box, Q = np.outer(units, units), split.Q
    error = np.abs(split.T - split.L + split.V @ split.V.T - Q)
    if not np.all(error <= 2 * ROUNDING * box + 1e-13 * (np.abs(Q) + np.abs(split.P))):
        raise SolverError("The split differs from the quadratic form.")
    roots = np.sqrt(np.abs(split.S.diagonal()) + units**2)
    if not is_definite(split.S / np.outer(roots, roots), 10 * len(Q) * ROUNDING):
        raise SolverError("S is not positive semidefinite.")
    return split


def _convex(Q: Array) -> bool:
    roots = np.sqrt(np.abs(Q.diagonal()))
    if Q[roots == 0].any():
        return False
    roots[roots == 0] = 1
    scaled = Q / np.outer(roots, roots)
    # Rounding each entry moves an eigenvalue by at most the Frobenius norm of the errors.
    return is_definite(scaled, ROUNDING + TYPED_ROUNDING * float(np.linalg.norm(scaled)))


def is_rounded(Q: Array, T: Array) -> bool:
    """Whether many of the products in T are only the residue of rounded coefficients in Q."""
    return products(T) - products(without_residue(T, balance(Q))) >= LEAST_SAVING * products(Q)


def _finding(Q: Array, T: Array, factors: Factors, widths: Array) -> str:
    before, after = (np.abs(np.triu(M, 1)) * np.outer(widths, widths) for M in (Q, T))
    convex = int(np.sum(factors.signs > 0))
    found = counted(factors.rank, "factor") + (f" ({convex} convex)" if convex else "")
    if not products(T) or (factors.sharp and products(T) <= (1 - LEAST_SAVING) * products(Q)):
        return (
            f"An exact sparse split with {found} was found: {products(T)} of the {products(Q)} "
            "products of two variables stay."
        )
    note = (
        f"No exact sparse split was found. With {found}, the coefficients of the products of two "
        f"variables shrink to {after.sum() / before.sum():.1%} of their total size (ℓ₁ norm)."
    )
    if is_rounded(Q, T):
        note += " Many of them are tiny. If the coefficients were rounded, give all their digits."
    return note


def _symmetric(name: str, value: Any) -> Array:
    if sp.issparse(value) and max(value.shape) <= MAX_SIZE:
        value = value.toarray()
    if sp.issparse(value) or len(M := square_matrix(name, value)) > MAX_SIZE:
        raise InputError(f"{name} is too large: the limit is n = {MAX_SIZE}.")
    largest = np.abs(M).max()
    if largest and not ENTRY_RANGE[0] <= largest <= ENTRY_RANGE[1]:
        raise InputError(f"The largest entry of {name} is {largest:.3g}. Change its units.")
    rows = np.sqrt(np.abs(M).max(axis=1))
    uneven = np.abs(M - M.T) > SYMMETRY_TOLERANCE * np.outer(rows, rows)
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise InputError(
            f"{name} is not symmetric: entry ({i + 1},{j + 1}) is {M[i, j]:.12g} but entry "
            f"({j + 1},{i + 1}) is {M[j, i]:.12g}. ({name} + {name}ᵀ)/2 has the same form."
        )
    return (M + M.T) / 2


def _semidefinite(name: str, value: Any) -> Array:
    # An array may be sparse here, as Q may.
    if isinstance(value, list | tuple) or hasattr(value, "shape"):
        value = _symmetric(name, value)
    try:
        return as_problem(value).R
    except InputError as error:
        raise InputError(str(error).replace("The matrix", name)) from None
