"""A proof that S needs some number of nonzeros, as plain data. Indices count from 0."""

from dataclasses import dataclass

from rsd_explore.core.checks import Array
from rsd_explore.core.constraints import Constraint

# The decisions that lead to a node of the branching tree: (i, j, whether Sᵢⱼ is nonzero).
Path = tuple[tuple[int, int, bool], ...]


@dataclass(frozen=True)
class Submatrix:
    """r + 1 rows of R and at least as many columns, any r + 1 of which are independent.

    L has no such r + 1 columns, so S has a nonzero in all of these columns but r.
    """

    rows: tuple[int, ...]
    columns: tuple[int, ...]


@dataclass(frozen=True)
class Cover:
    """Nonnegative `weights` on some `rows` of the linear constraints (see `LinearSets`).

    The weighted sum cannot be met by the `free` entries of S alone, so others must be nonzero.
    """

    rows: tuple[int, ...]
    weights: tuple[float, ...]
    free: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A leaf of the branching tree: weights, as in a Certificate, for each S that fits `decisions`.

    A decision (i, j, nonzero) says whether Sᵢⱼ is nonzero.
    """

    decisions: Path = ()
    submatrices: tuple[Submatrix, ...] = ()
    multipliers: tuple[float, ...] = ()
    diagonal_multipliers: Array | None = None
    rank_multiplier: float = 0.0
    covers: tuple[Cover, ...] = ()
    cover_multipliers: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate:
    """Nonnegative weights on valid inequalities, which add up to ‖S‖₀ ≥ `lower_bound`.

    It covers rank(L) ≤ `rank` and remainders up to `tolerance`. With yᵢⱼ = 1 where Sᵢⱼ ≠ 0,
    `multipliers` weigh the `submatrices`, entry (i, j) of `diagonal_multipliers` weighs
    yᵢⱼ ≤ yᵢᵢ, and `rank_multiplier` weighs Σ yᵢᵢ ≥ rank(R) − r. `hull` is the matrix Y of the
    weighted hull bound, in correlation units and with entries in [−1, 1]. Where the proof
    branched, every S falls under one of the `cases`, and the least of their bounds holds too.

    A proof that lists `constraints` holds only for the splits that satisfy them. It may then use
    `covers`, weighted by `cover_multipliers`, and `hull_multipliers`, one for each constraint.
    """

    rank: int
    tolerance: float
    lower_bound: int
    submatrices: tuple[Submatrix, ...] = ()
    multipliers: tuple[float, ...] = ()
    diagonal_multipliers: Array | None = None
    rank_multiplier: float = 0.0
    hull: Array | None = None
    cases: tuple[Case, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    covers: tuple[Cover, ...] = ()
    cover_multipliers: tuple[float, ...] = ()
    hull_multipliers: tuple[Array, ...] = ()

    def __repr__(self) -> str:
        cases = f", cases={len(self.cases)}" if self.cases else ""
        return (
            f"Certificate(rank={self.rank}, lower_bound={self.lower_bound}, "
            f"submatrices={len(self.submatrices)}{cases})"
        )


@dataclass(frozen=True)
class Explanation:
    """A submatrix of R in which S must have a nonzero, and one sentence of plain text on why."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    sentence: str
