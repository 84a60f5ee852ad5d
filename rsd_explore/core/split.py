"""A split R = S + L + E, and the check that each one passes before it is returned."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rsd_explore.core.checks import Array, wrong_type
from rsd_explore.core.display import SHOWN_FACTORS, SHOWN_PAIRS, SHOWN_VARIABLES, Displayed, Table
from rsd_explore.core.errors import SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, constrained_sides, entry_scale, numbered_labels, units
from rsd_explore.core.result import FINISHED, Result

if TYPE_CHECKING:
    import pandas as pd

# How far an entry or an eigenvalue may be off, in units of √(RᵢᵢRⱼⱼ). A proof about the
# number of nonzeros must hold for every split that is valid to this accuracy.
ACCURACY = 1e-9
CONSTRAINT_ACCURACY = 1e-8


class Entry(NamedTuple):
    """A nonzero of S above the diagonal: the labels of its row and its column, and its value."""

    first: str
    second: str
    value: float


@dataclass(frozen=True, eq=False)
class Split(Displayed):
    """A split R = S + L + E of a matrix into a sparse part, a low-rank part and a remainder.

    Attributes
    ----------
    S, L : ndarray
        The sparse and the low-rank part. Both are positive semidefinite.
    U : ndarray
        The factor of L = UUᵀ, with a row for each variable.
    E : ndarray
        The remainder R − S − L. It is all zero for an exact split.
    labels : tuple of str
        The names of the variables. The default is "1", "2" and so on.

    Examples
    --------
    >>> split = rsd.descend_l1(rsd.generate(6, 1, seed=1), 1)
    >>> split.rank, split.loadings.shape
    (1, (6, 1))
    """

    S: Array
    L: Array
    U: Array
    E: Array
    labels: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not self.labels:
            object.__setattr__(self, "labels", numbered_labels(len(self.S)))

    # Cached, unlike plain properties, so that a subclass may hold these three as fields.
    @cached_property
    def pairs(self) -> tuple[Entry, ...]:
        """(first, second, value) for each nonzero of S above the diagonal, the largest first."""
        rows, columns = np.nonzero(np.triu(self.S, 1))
        values = self.S[rows, columns]
        return tuple(
            Entry(self.labels[rows[k]], self.labels[columns[k]], float(values[k]))
            for k in np.argsort(-np.abs(values), kind="stable")
        )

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
        """‖S‖₁, the sum of the absolute values of S."""
        return float(np.abs(self.S).sum())

    @property
    def explained_variance(self) -> float:
        """The share of the total variance that is in L: tr L / tr R."""
        total = float(np.trace(self.S) + np.trace(self.L) + np.trace(self.E))
        return float(np.trace(self.L)) / total if total > 0 else 0.0

    @property
    def loadings(self) -> "pd.DataFrame":
        """The raw loadings U as a data frame. `loadings_table` gives either kind."""
        return self.loadings_table(standardized=False)

    def loadings_table(self, *, standardized: bool) -> "pd.DataFrame":
        """The loadings, which say how strongly each factor acts on each variable.

        Parameters
        ----------
        standardized : bool
            False gives raw loadings, in the units of the variables. True divides each row by the
            variable's standard deviation in S + L, as if every variable had variance 1.

        Returns
        -------
        DataFrame
            A row for each variable and a column for each factor.

        Examples
        --------
        >>> split = rsd.decompose([[4, 2], [2, 1]], 1)
        >>> split.loadings_table(standardized=False)["factor 1"].round(6).tolist()
        [2.0, 1.0]
        >>> split.loadings_table(standardized=True)["factor 1"].round(6).tolist()
        [1.0, 1.0]
        """
        import pandas as pd

        if not isinstance(standardized, bool | np.bool_):
            raise wrong_type("standardized", "True or False", standardized)
        values = self._raw_loadings / self._deviations if standardized else self._raw_loadings
        return pd.DataFrame(values.copy(), list(self.labels), self._factors)

    @property
    def _raw_loadings(self) -> Array:
        return self.U

    @property
    def _deviations(self) -> Array:
        """The standard deviations in S + L as a column, with 1 for a variable that has none."""
        variances = self.S.diagonal() + self.L.diagonal()
        return np.sqrt(np.where(variances > 0, variances, 1.0))[:, None]

    @property
    def _factors(self) -> list[str]:
        return [f"factor {k + 1}" for k in range(self.rank)]

    def _facts(self) -> dict[str, str]:
        return {
            "Variables": str(len(self.S)),
            "Rank of L": str(self.rank),
            "Nonzeros in S": str(self.nonzeros),
            "‖S‖₁": f"{self.l1_norm:.6g}",
            "Share of the variance in L": f"{self.explained_variance:.1%}",
        }

    def _tables(self) -> list[Table]:
        return split_tables(self, SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS)

    def __repr__(self) -> str:
        sizes = f"n={len(self.S)}, rank={self.rank}, nonzeros={self.nonzeros}"
        return f"Split({sizes}, l1_norm={self.l1_norm:.6g})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HeuristicSplit(Split, Result):
    """A split that comes with no bound, from `descend_l1` or `paper_heuristic`."""

    problem: Problem
    stop_reason: str = field()
    seconds: float = field()
    notes: tuple[str, ...] = ()

    def _facts(self) -> dict[str, str]:
        return super()._facts() | self._ending()


def as_result(split: Split, problem: Problem, monitor: Monitor) -> HeuristicSplit:
    """A heuristic's split, with the problem and the way in which the work ended."""
    early = f"The search ended early ({monitor.reason}), so it may have missed a better split."
    return HeuristicSplit(
        split.S,
        split.L,
        split.U,
        split.E,
        labels=problem.labels,
        problem=problem,
        stop_reason=monitor.reason or FINISHED,
        seconds=monitor.elapsed,
        notes=(*problem.notes, early) if monitor.reason else problem.notes,
    )


def split_tables(
    split: Split,
    pairs: int | None = None,
    variables: int | None = None,
    factors: int | None = None,
    digits: int = 4,
) -> list[Table]:
    """The table of pairs, if there are any, and that of raw loadings, cut to at most so many."""
    tables = []
    if shown := split.pairs[:pairs]:
        title = f"The largest entries of S off its diagonal ({len(shown)} of {len(split.pairs)})"
        rows = [[first, second, f"{value:.{digits}g}"] for first, second, value in shown]
        tables.append(Table(title, ["first", "second", "value"], rows))
    # A loading that is only rounding noise is shown as 0.
    U = np.where(np.abs(split.U) > ACCURACY * split._deviations, split.U, 0.0)[:variables, :factors]
    title = "Loadings (the matrix U, where L = UUᵀ)"
    if U.shape != split.U.shape:
        title += ", only the first ones"
    rows = [
        [split.labels[i], *(f"{value:z.{digits}g}" for value in (*row, split.S[i, i]))]
        for i, row in enumerate(U)
    ]
    head = ["variable", *split._factors[:factors], "variance left in S"]
    return [*tables, Table(title, head, rows)]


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
    return Split(S, L, U, E if tolerance else np.zeros_like(E), labels=problem.labels)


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
