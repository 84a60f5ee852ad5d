"""The pairs that the search finds in resamples of the data."""

from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.estimation.likelihood import Entries
from rsd_explore.estimation.sample import prepare, standardized
from rsd_explore.estimation.search import Search


def resampled_pairs(
    search: Search, rows: Array | None, min_size: float, count: int, seed: int
) -> Iterator[Entries]:
    """Repeat the search at its rank: on `rows` drawn with replacement, or else on normal data."""
    random, monitor, size = np.random.default_rng(seed), search.monitor, search.sample.size
    for _ in range(count):
        monitor.check()
        drawn = None if rows is None else random.choice(rows, min(size, len(rows)))
        roots = (
            _wishart_root(search.sample.C, size, random) if drawn is None else standardized(drawn)
        )
        roots = roots / np.maximum(np.linalg.norm(roots, axis=0), 1e-300)
        C = roots.T @ roots
        # A rare value may not have been drawn, which leaves its variable constant.
        np.fill_diagonal(C, 1.0)
        again = Search(prepare(C, size, drawn, True, monitor), search.rank, search.level, monitor)
        again.explore(search.rank)
        yield again.settle(again.best[search.rank].fit, monitor, min_size).tested.fit.pairs


def _wishart_root(C: Array, size: int, random: np.random.Generator) -> Array:
    """A whose AᵀA is the scatter of `size` normal rows, at a cost that does not grow with them."""
    height = min(len(C), size - 1)
    triangle = np.triu(random.normal(size=(height, len(C))), 1)
    np.fill_diagonal(triangle, np.sqrt(random.chisquare(size - 1 - np.arange(height))))
    return triangle @ np.linalg.cholesky(C).T
