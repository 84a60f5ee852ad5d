"""Factor scores. A row's scores depend on the model and on that row alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import listed
from rsd_explore.reading.formats.arrays import array_table, as_frame, frame_table
from rsd_explore.reading.inputs import as_reading
from rsd_explore.reading.reader import Reading
from rsd_explore.reading.sample.answers import with_written_answers, without_non_answers


def moments(reading: Reading) -> tuple[Array, Array] | tuple[None, None]:
    """The mean and the standard deviation of each variable's values, if the reading has rows."""
    rows = reading.observations if reading.all_rows is None else reading.all_rows
    return (None, None) if rows is None else (np.nanmean(rows, axis=0), np.nanstd(rows, axis=0))


def rows_to_score(data: Any, labels: Sequence[str]) -> tuple[Array, Any]:
    """The values of these variables in every row of `data`, and an index that names the rows."""
    import pandas as pd

    frame = as_frame(data)
    if frame is not None or isinstance(data, np.ndarray | list):
        # The reader's guesses look at all rows, and it would refuse a single one.
        table = array_table(data) if frame is None else frame_table(frame.reset_index(drop=True))
        table = without_non_answers(with_written_answers(table, []), [])
        if set(labels) <= set(table.labels):
            columns = list(map(table.labels.index, labels))
            table.check_numbers(columns)
            values = table.values[:, columns]
            if len(values) != len(labels) or not np.allclose(values, values.T):
                return values, None if frame is None else frame.index
    reading = as_reading(data)
    rows = reading.observations if reading.all_rows is None else reading.all_rows
    if rows is None:
        raise InputError("Factor scores need the single observations, not only a matrix.")
    if absent := [label for label in labels if label not in reading.labels]:
        raise InputError(f"Factor scores need the variables {listed(absent)} too.")
    # The identifier is the first key that tells most rows apart, or else the best at that.
    keys, most = reading.keys, len(rows) // 2 + 1
    name = max(keys, key=lambda name: min(len(set(keys[name])), most), default=None)
    index = None if name is None else pd.Index(keys[name], name=name)
    return rows[:, list(map(reading.labels.index, labels))], index


def factor_scores(z: Array, model: Array, links: Array) -> Array:
    """Predict the factors from standardized rows. `links` are their correlations with these."""
    scores = np.full((len(z), links.shape[1]), np.nan)
    patterns, kinds = np.unique(~np.isnan(z), axis=0, return_inverse=True)
    for kind, seen in enumerate(patterns):
        if seen.any():
            slopes = np.linalg.lstsq(model[np.ix_(seen, seen)], links[seen], rcond=None)[0]
            alike = kinds.ravel() == kind
            scores[alike] = z[alike][:, seen] @ slopes
    return scores
