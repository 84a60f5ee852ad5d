"""Refusing a table that holds a matrix for each group, as `groupby` and `rolling` give it."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import listed
from rsd_explore.reading.table import Table, whole_numbers

# The names of the groups and of the rows come first, in at most this many columns.
_LABEL_COLUMNS = 5


def refuse_groups(table: Table) -> None:
    """Raise InputError for several covariance or correlation matrices under one header."""
    if len(table.lines) < 4:
        return
    if table.names is None:
        header = tuple(table.text(0, j) for j in range(len(table.origins)))
        if table.spaced and not header[-1]:
            # A printed frame has no name above its labels.
            header = ("", *header[:-1])
        table = replace(table.rows(1 + np.flatnonzero(table.widths[1:] > 1)), names=header)
    for j in range(min(len(table.origins), _LABEL_COLUMNS)):
        if len(groups := _groups(table, j)) > 1:
            raise InputError(
                f"The table holds {len(groups)} matrices, one for each of the groups or windows "
                f"{listed(groups)}. Give one of them, or give the observations. In pandas, "
                "frame.loc[group] picks one."
            )


def _groups(table: Table, j: int) -> list[str]:
    """The names of the matrices whose rows are labelled in column j."""
    column_of = {name: k for k, name in enumerate(table.names or ()) if k != j and name}
    texts = (table.text(i, j) for i in range(len(table.lines)))
    if table.spaced:
        # A printed frame has the name of a group before the label of its first row.
        texts = (text.rpartition(" ")[2] for text in texts)
    labels = [column_of[text] for text in takewhile(column_of.__contains__, texts)]
    columns, counts = np.unique(labels, return_counts=True)
    if len(labels) < len(table.lines) or len(columns) < 2 or np.ptp(counts):
        return []
    # The k-th row with each label belongs to matrix k, however the rows are sorted.
    rows = np.argsort(labels, kind="stable").reshape(len(columns), -1).T
    found = table.values[rows[:, :, None], columns]
    symmetric = np.isclose(found, found.mT, rtol=1e-3, atol=0, equal_nan=True).all(axis=(1, 2))
    # Tables of p-values have no positive diagonal, and tables of counts have no fractions.
    kept = np.flatnonzero(symmetric & (found.diagonal(axis1=1, axis2=2) > 0).any(axis=1))
    kept = np.array([k for k in kept if not whole_numbers(found[k])] or kept, dtype=int)
    titles = np.setdiff1d(np.arange(max(j, columns[0])), [j, *columns]).tolist()
    titles = [j] if table.spaced and not titles else titles
    return [" ".join(table.text(rows[k, 0], c) for c in titles) or str(k + 1) for k in kept]
