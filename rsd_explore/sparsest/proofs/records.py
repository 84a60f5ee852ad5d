"""A proof that S needs some number of nonzeros, as plain data. Indices count from 0."""

from dataclasses import dataclass

from rsd_explore.core.checks import Array


@dataclass(frozen=True)
class Submatrix:
    """r + 1 rows of R and at least as many columns, any r + 1 of which are independent.

    L has no such r + 1 columns, so S has a nonzero in all of these columns but r.
    """

    rows: tuple[int, ...]
    columns: tuple[int, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate:
    """Nonnegative weights on valid inequalities, which add up to ‖S‖₀ ≥ `lower_bound`.

    It covers rank(L) ≤ `rank` and remainders up to `tolerance`. With yᵢⱼ = 1 where Sᵢⱼ ≠ 0,
    `multipliers` weigh the `submatrices`, entry (i, j) of `diagonal_multipliers` weighs
    yᵢⱼ ≤ yᵢᵢ, and `rank_multiplier` weighs Σ yᵢᵢ ≥ rank(R) − r. `hull` is the matrix Y of the
    weighted hull bound, in correlation units and with entries in [−1, 1].
    """

    rank: int
    tolerance: float
    lower_bound: int
    submatrices: tuple[Submatrix, ...] = ()
    multipliers: tuple[float, ...] = ()
    diagonal_multipliers: Array | None = None
    rank_multiplier: float = 0.0
    hull: Array | None = None

    def __repr__(self) -> str:
        return (
            f"Certificate(rank={self.rank}, lower_bound={self.lower_bound}, "
            f"submatrices={len(self.submatrices)})"
        )


@dataclass(frozen=True)
class Explanation:
    """A submatrix of R in which S must have a nonzero, and one sentence of plain text on why."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    sentence: str
