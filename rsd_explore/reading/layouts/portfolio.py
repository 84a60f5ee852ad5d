"""OR-Library's portfolio files: n, a mean and an SD for each asset, then lines i j correlation."""

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import NUMBER
from rsd_explore.reading.page import Entries, Page
from rsd_explore.reading.table import distinct_names

GIVES = "matrix"
# Rows of one, two and three numbers would otherwise be refused as uneven.
TURN = -1


def recognize(page: Page, forced: bool) -> Entries | None:
    """The covariance matrix: each correlation times the two standard deviations."""
    table = page.table.rows(np.flatnonzero(page.table.kinds[:, 0] == NUMBER))
    counts = (table.kinds == NUMBER).sum(axis=1)
    n = int(np.sum(counts == 2))
    shaped = 1 < n <= min(MAX_SIZE, len(counts) - 3) and np.all(counts[n + 1 :] == 3)
    if not (shaped and counts[0] == 1 and table.values[0, 0] == n):
        return None
    deviations, indices = table.values[1 : n + 1, 1], table.values[n + 1 :, :2]
    if not (np.isin(indices, range(1, n + 1)).all() and np.all(deviations >= 0)):
        return None
    i, j = indices.astype(int).T - 1
    cells = np.full((n, n), -1)
    cells[i, j] = np.arange(n + 1, len(counts)) * len(table.origins) + 2
    if np.sum(cells >= 0) < len(i):
        raise InputError(
            "The portfolio file lists a pair of assets twice. Remove one of the lines."
        )
    cells = np.where(cells < 0, cells.T, cells)
    values = table.values_at(cells)
    np.fill_diagonal(values, np.nan_to_num(np.diag(values), nan=1.0))
    if np.any(np.diag(values) != 1):
        raise InputError("In a portfolio file, the correlation of an asset with itself must be 1.")
    evidence = f"It gives n = {n}, then {n} means and standard deviations, then the correlations."
    note = "R is the covariance matrix: each correlation times its two standard deviations."
    values *= np.outer(deviations, deviations)
    return Entries(evidence, table, cells, values, distinct_names([""] * n), (note,))
