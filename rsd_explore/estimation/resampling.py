"""The pairs that the search finds in resamples of the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rsd_explore.estimation.cases import Cases, standardized
from rsd_explore.estimation.likelihood import Entries
from rsd_explore.estimation.measures import random_correlations
from rsd_explore.estimation.sample import prepare
from rsd_explore.estimation.search import Search


def resampled_pairs(
    search: Search, cases: Cases | None, min_size: float, count: int, seed: int
) -> Iterator[Entries]:
    """Repeat the search at its rank: on `cases` drawn with replacement, or else on normal data."""
    random, monitor, sample = np.random.default_rng(seed), search.monitor, search.sample
    # Drawn rows are independent, so fewer of them hold as much as a whole time series.
    size = max(round(sample.size / sample.serial_mean), search.rank + 2)
    root = np.linalg.cholesky(sample.C).astype(float)
    for _ in range(count):
        monitor.check()
        if cases is None:
            drawn, C = None, random_correlations(root, size, random)
        else:
            drawn = cases.drawn(min(size, len(cases.rows)), random)
            z = standardized(drawn.rows)
            C = z.T @ z / len(z)
        # A rare value may not have been drawn, which leaves its variable constant.
        np.fill_diagonal(C, 1.0)
        resample = replace(prepare(C, size, drawn, True, monitor), expected=sample.expected)
        again = Search(resample, search.rank, search.level, monitor)
        again.explore(search.rank)
        yield again.settle(again.best[search.rank].fit, monitor, min_size).tested.fit.pairs
