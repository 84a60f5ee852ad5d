"""Submatrices that share no entry, found greedily: a bound for sizes at which the LP is slow.

Their inequalities simply add up. If each nonzero of the best known S gets a column of one to
itself, the sum is that S's count, and it is proven optimal.
"""

from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.sparsest.proofs.minors import Indices, Mask
from rsd_explore.sparsest.proofs.records import Certificate, Submatrix
from rsd_explore.sparsest.proofs.separation import independent_columns, widest

# Each further row of a submatrix is the best of this many.
SAMPLED_ROWS = 64
# A row is given up after this many failures in a row.
PATIENCE = 10
# Each nonzero takes up r + 1 entries. Above this share of the matrix they will not all fit.
MAX_FILL = 0.6


class Packing:
    """Disjoint submatrices of C at rank 1 ≤ r < n, guided by the best known `support`.

    A column of a submatrix is clean if it meets no nonzero of the support.
    """

    def __init__(
        self, C: Array, rank: int, margin: float, support: Mask, random: np.random.Generator
    ) -> None:
        self._C, self._rank, self._margin = C, rank, margin
        self._support, self._random = support, random
        self._width = widest(len(C), rank, margin)
        self._free = ~np.eye(len(C), dtype=bool)
        self._diagonal: list[Submatrix] = []
        self._others: list[Submatrix] = []

    def steps(self) -> Iterator[None]:
        """Yield after each try at one more submatrix."""
        if self._support.mean() * (self._rank + 1) <= MAX_FILL:
            yield from self._cover_diagonal()
            yield from self._fill(exact=True)
        yield from self._fill(exact=False)

    def certificate(self, tolerance: float, fewest_diagonal: int) -> Certificate:
        """The sum so far. An entry off the diagonal counts twice, for its mirror image."""
        singles, pairs = (
            sum(len(item.columns) - self._rank for item in found)
            for found in (self._diagonal, self._others)
        )
        diagonal = self._diagonal if singles > fewest_diagonal else []
        return Certificate(
            rank=self._rank,
            tolerance=tolerance,
            lower_bound=max(singles, fewest_diagonal) + 2 * pairs,
            submatrices=(*diagonal, *self._others),
            multipliers=(1.0,) * len(diagonal) + (2.0,) * len(self._others),
            rank_multiplier=0.0 if diagonal else 1.0,
        )

    def _cover_diagonal(self) -> Iterator[None]:
        """Add submatrices that meet no nonzero except on the diagonal."""
        waiting = self._support.diagonal().copy()
        for first in np.tile(np.arange(len(waiting)), PATIENCE):
            if not waiting[first]:
                continue
            rows, clean = [first], self._free[first] & ~self._support[first]
            while len(rows) <= self._rank and clean.any():
                merit = self._random.random(len(clean)) + waiting / 2
                rows.append(np.argmax(merit * clean))
                clean &= self._free[rows[-1]] & ~self._support[rows[-1]]
            T = np.array(rows)
            if len(T) > self._rank:
                waiting[self._add(self._diagonal, T, self._some(clean), T[waiting[T]])] = False
            yield

    def _fill(self, *, exact: bool) -> Iterator[None]:
        """Add submatrices while any fit. If `exact`, the support meets each with equality."""
        failures = np.zeros(len(self._C), dtype=int)
        while (active := self._some(failures < PATIENCE)).size:
            for first in active:
                if not np.any(self._free[first] & self._support[first]):
                    failures[first] = PATIENCE
                    continue
                # After a failure the choice is less greedy, so that it does not repeat itself.
                rows, free = self._grow(first, exact, max(SAMPLED_ROWS >> failures[first], 8))
                hits = self._support[rows].sum(axis=0)
                clean = self._some(free & (hits == 0))
                useful = self._some(free & ((hits == 1) if exact else (hits > 0)))
                added = self._add(self._others, rows, clean, useful, exact=exact)
                failures[first] = 0 if added.size else failures[first] + 1
                yield

    def _grow(self, first: int, exact: bool, choices: int) -> tuple[Indices, Mask]:
        """Rows, from `first` on, that leave many useful columns, and the columns still free."""
        n, rank = len(self._C), self._rank
        rows, free, hits = [first], self._free[first], self._support[first].astype(np.int16)
        for _ in range(rank):
            sample = self._random.permutation(np.delete(np.arange(n), rows))[:choices]
            usable = free & self._free[sample]
            total = hits + self._support[sample]
            useful = (usable & ((total == 1) if exact else (total > 0))).sum(axis=1)
            clean = (usable & (total == 0)).sum(axis=1)
            best = np.argmax(useful + np.minimum(clean, rank + 1) + clean / n)
            rows, free, hits = [*rows, sample[best]], usable[best], total[best]
        return np.array(rows), free

    def _add(
        self,
        found: list[Submatrix],
        rows: Indices,
        clean: Indices,
        useful: Indices,
        *,
        exact: bool = True,
    ) -> Indices:
        """Add the independent columns among r clean ones and `useful`, and return those used."""
        columns = np.r_[clean[: self._rank], useful][: self._width]
        if len(columns) > self._rank:
            columns = columns[independent_columns(self._C[np.ix_(rows, columns)], self._margin)]
        # With fewer than r clean columns, nonzeros would be used up without being counted.
        if len(columns) <= self._rank or (exact and np.isin(columns, clean).sum() < self._rank):
            return columns[:0]
        self._free[np.ix_(rows, columns)] = self._free[np.ix_(columns, rows)] = False
        found.append(Submatrix(tuple(sorted(rows.tolist())), tuple(sorted(columns.tolist()))))
        return np.intersect1d(columns, useful)

    def _some(self, mask: Mask) -> Indices:
        return self._random.permutation(np.flatnonzero(mask))
