"""Columns that are levels of a time series, whose covariance says little."""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import quoted
from rsd_explore.reading.sample.keys import times
from rsd_explore.reading.table import Indices, Table

_ROWS_JUDGED = 2000


def look_like_prices(data: Array) -> bool:
    """Whether most columns are positive and move by small steps from each row to the next."""
    data = data[:_ROWS_JUDGED]
    if len(data) < 8 or data.shape[1] < 2 or np.any(data <= 0):
        return False
    steps = np.diff(data, axis=0)
    # This ratio is about 2 ± 2/√N for independent rows, and near 0 for a random walk.
    wanders = np.mean(steps**2, axis=0) < min(1.0, 12 / len(data) + 0.1) * data.var(axis=0)
    small = np.median(np.abs(steps) / data[1:], axis=0) < 0.15
    return bool(np.mean(wanders & small) > 0.5)


def returns_of(
    data: Array, table: Table, labels: tuple[str, ...], notes: list[str]
) -> tuple[Array, Indices]:
    """Each row's relative change from the one before it in time, and the rows in that order."""
    if np.any(data <= 0):
        i, j = np.argwhere(data <= 0)[0]
        raise InputError(
            f"Returns need positive prices, but {quoted(labels[j])} is {data[i, j]:g} in row "
            f"{table.lines[i]}. Leave out the option returns, or that column."
        )
    dates = (times(table, j) for j in range(min(len(table.origins), 3)))
    moments = next((t for t in dates if t is not None), None)
    order, how = np.arange(len(data)), "from each row to the next"
    if moments is not None and len(np.unique(moments)) == len(moments):
        order, how = np.argsort(moments), "in the order of the dates"
    notes.append(f"The prices were turned into returns (relative changes), {how}.")
    return data[order[1:]] / data[order[:-1]] - 1, order[1:]
