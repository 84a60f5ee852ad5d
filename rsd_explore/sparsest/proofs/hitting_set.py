"""The hitting-set LP over yᵢⱼ, i ≤ j, kept warm in HiGHS as rows come and go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.sparsest.proofs.check import rounded_bound, weighted_sum_bound
from rsd_explore.sparsest.proofs.linear import LinearSets
from rsd_explore.sparsest.proofs.minors import Indices, Mask
from rsd_explore.sparsest.proofs.records import Case, Certificate, Cover, Path, Submatrix

SECONDS_PER_SOLVE, PIVOTS_PER_SOLVE = 0.2, 500
# An inequality is dropped after this many solves in a row in which it was slack.
MAX_IDLE_SOLVES = 3


@dataclass(frozen=True)
class Link:
    """The row yᵢⱼ ≤ yᵢᵢ."""

    i: int
    j: int


@dataclass(frozen=True, eq=False)
class LpSolution:
    """One solve. `bound` comes from the duals and is valid even if the solve is not `finished`."""

    y: Array
    value: float
    bound: float
    finished: bool


class HittingSet:
    """min ‖y‖₁ subject to the rank inequality and the rows added since.

    A solve pauses after a short time, or `by_work` after a number of pivots.
    """

    def __init__(
        self, C: Array, rank: int, tolerance: float, fewest_diagonal: int, by_work: bool = False
    ) -> None:
        import highspy

        self._C, self._rank, self._tolerance = C, rank, tolerance
        self._fewest_diagonal, self._by_work = fewest_diagonal, by_work
        self._upper = np.triu_indices(len(C))
        self._diagonal = self._upper[0] == self._upper[1]
        self._cost = np.where(self._diagonal, 1.0, 2.0)
        size = len(self._cost)
        self._variable = np.zeros(C.shape, dtype=np.intp)
        self._variable[self._upper] = self._variable.T[self._upper] = np.arange(size)
        self._low, self._high = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
        self._highs = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex")):
            self._highs.setOptionValue(option, value)
        self._highs.addVars(size, np.zeros(size), np.ones(size))
        self._highs.changeColsCost(size, np.arange(size), self._cost)
        self._matrix = sp.csr_array((0, size))
        self._sides, self._duals, self._idle = np.zeros(0), np.zeros(0), np.zeros(0)
        self._sources: list[Submatrix | Link | Cover | None] = []
        self._add([self._variable.diagonal()], [fewest_diagonal], [None])

    def add_submatrices(self, submatrices: Sequence[Submatrix]) -> None:
        """Add Σ y[rows, columns] ≥ |columns| − r for each."""
        cells = [self._variable[np.ix_(item.rows, item.columns)].ravel() for item in submatrices]
        self._add(cells, [len(item.columns) - self._rank for item in submatrices], submatrices)

    def add_covers(self, sets: LinearSets, covers: Sequence[Cover]) -> None:
        """Add the inequality of each cover."""
        if covers:
            entries, coefficients, sides = zip(*map(sets.inequality, covers), strict=True)
            cells = [self._variable.ravel()[flat] for flat in entries]
            self._add(cells, sides, covers, np.concatenate(coefficients))

    def exclude(self, zero: Mask) -> None:
        """Require a nonzero somewhere on `zero`. Certificates leave such inequalities out."""
        self._add([np.unique(self._variable[zero])], [1], [None])

    def add_violated_links(self, y: Array) -> int:
        """Add the most violated yᵢⱼ ≤ yᵢᵢ of each row, and return how many there were."""
        violated = np.flatnonzero(y.max(axis=1) > y.diagonal() + 1e-6)
        links = [Link(int(i), int(y[i].argmax())) for i in violated]
        cells = [self._variable[link.i, [link.i, link.j]] for link in links]
        self._add(cells, [0] * len(links), links, np.tile([1.0, -1.0], len(links)))
        return len(links)

    def restrict(self, nonzero: Mask, zero: Mask) -> None:
        """Fix y at 1 on `nonzero` and at 0 on `zero`, which must hold the row of a zero yᵢᵢ."""
        low, high = nonzero[self._upper], ~zero[self._upper]
        changed = np.flatnonzero((low != self._low) | (high != self._high))
        limits = low[changed].astype(float), high[changed].astype(float)
        self._highs.changeColsBounds(len(changed), changed, *limits)
        self._low, self._high = low, high

    def solve(self) -> LpSolution:
        """Work on the LP for a moment; call again to continue an unfinished solve."""
        import highspy

        # No inequality suffers from a larger y, so only the largest y needs to be tested.
        shortfall = self._sides - self._matrix @ self._high
        unmet = shortfall > 1e-6
        if np.any(self._low > self._high) or unmet.any():
            # With this weight, a row that cannot be met proves more nonzeros than S has entries.
            self._duals = np.where(unmet, 2 * self._C.size / np.maximum(shortfall, 1e-6), 0.0)
            return LpSolution(1.0 * self._high[self._variable], math.inf, math.inf, True)
        self._drop_idle_rows()
        if self._by_work:
            self._highs.setOptionValue("simplex_iteration_limit", PIVOTS_PER_SOLVE)
        else:
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + SECONDS_PER_SOLVE)
        self._highs.run()
        solution = self._highs.getSolution()
        paused = highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kIterationLimit
        finished = self._highs.getModelStatus() not in paused
        y = _finite(solution.col_value, len(self._cost)).clip(self._low, self._high)
        self._duals = _finite(solution.row_dual, len(self._sides))
        self._duals[self._duals < 1e-11] = 0.0
        if finished:
            self._idle = (self._idle + 1) * (self._matrix @ y > self._sides + 1e-6)
        constant = float(self._duals @ self._sides)
        reduced = self._cost - self._matrix.T @ self._duals
        value = constant + reduced[np.where(reduced < 0, self._high, self._low)].sum()
        bound = rounded_bound(constant, reduced, self._diagonal, self._low, self._high)
        return LpSolution(y[self._variable], float(value), bound, finished)

    def case(self, decisions: Path) -> Case:
        """The duals of the latest solve, for the node that it was restricted to."""
        links = np.zeros_like(self._C)
        weighted, covers = [], []
        for k in np.flatnonzero(self._duals):
            source = self._sources[k]
            if isinstance(source, Submatrix):
                weighted.append((source, float(self._duals[k])))
            elif isinstance(source, Cover):
                covers.append((source, float(self._duals[k])))
            elif isinstance(source, Link):
                links[source.i, source.j] += self._duals[k]
        return Case(
            decisions=decisions,
            submatrices=tuple(source for source, _ in weighted),
            multipliers=tuple(dual for _, dual in weighted),
            diagonal_multipliers=links if links.any() else None,
            rank_multiplier=float(self._duals[0]),
            covers=tuple(source for source, _ in covers),
            cover_multipliers=tuple(dual for _, dual in covers),
        )

    def certificate(self, sets: LinearSets | None = None) -> Certificate:
        """The duals of the latest solve, with the bound that they prove at the root."""
        root = self.case(())
        draft = Certificate(
            rank=self._rank,
            tolerance=self._tolerance,
            lower_bound=0,
            submatrices=root.submatrices,
            multipliers=root.multipliers,
            diagonal_multipliers=root.diagonal_multipliers,
            rank_multiplier=root.rank_multiplier,
            constraints=sets.used_by([root]) if sets else (),
            covers=root.covers,
            cover_multipliers=root.cover_multipliers,
        )
        bound = weighted_sum_bound(self._C, self._fewest_diagonal, draft, sets=sets)
        return replace(draft, lower_bound=bound)

    def _add(
        self,
        cells: Sequence[Indices],
        sides: Sequence[int],
        sources: Sequence[Submatrix | Link | Cover | None],
        values: Array | None = None,
    ) -> None:
        if not cells:
            return
        count, indices = len(cells), np.concatenate(cells)
        starts = np.cumsum([0, *map(len, cells)])
        values = np.ones(len(indices)) if values is None else values
        rows = sp.csr_array((values, indices, starts), shape=(count, len(self._cost)))
        rows.sum_duplicates()
        lower, upper = np.array(sides, dtype=float), np.full(count, np.inf)
        self._highs.addRows(count, lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        self._matrix = sp.csr_array(sp.vstack([self._matrix, rows], format="csr"))
        self._sides = np.r_[self._sides, lower]
        self._duals = np.r_[self._duals, np.zeros(count)]
        self._idle = np.r_[self._idle, np.zeros(count)]
        self._sources += sources

    def _drop_idle_rows(self) -> None:
        # The search might not find a single constraint's cover again, nor an excluded support.
        lasting = [
            source is None or (isinstance(source, Cover) and len(source.rows) == 1)
            for source in self._sources
        ]
        drop = ~np.array(lasting) & (self._idle >= MAX_IDLE_SOLVES)
        if drop.any():
            self._highs.deleteRows(int(drop.sum()), np.flatnonzero(drop))
            keep = np.flatnonzero(~drop)
            self._matrix, self._sides = self._matrix[keep], self._sides[keep]
            self._duals, self._idle = self._duals[keep], self._idle[keep]
            self._sources = [self._sources[k] for k in keep]


def _finite(values: Sequence[float], size: int) -> Array:
    """A solver's vector, or zeros if it has none: any vector gives a valid bound."""
    vector = np.array(values, dtype=float)
    return vector if len(vector) == size and np.isfinite(vector).all() else np.zeros(size)
