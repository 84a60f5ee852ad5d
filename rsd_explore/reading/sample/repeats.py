"""Rows that repeat each other, and frequency tables, in which one row counts many people."""

import re
from collections.abc import Iterable

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.reading.limits import MAX_CELLS
from rsd_explore.reading.sample.keys import IMPUTATION
from rsd_explore.reading.table import whole_numbers

_COUNT = re.compile(r"_?(freq(uency)?|counts?|n|f(req_?)?weights?|anzahl|häufigkeit)_?", re.I)


def note_duplicates(data: Array, keys: Iterable[str], notes: list[str]) -> None:
    """Say so if far more rows are equal than chance allows."""
    # Many people give the same answer to every item, and they are different people.
    found, by_chance = _equal_rows(data[np.ptp(data, axis=1) > 0])
    # Correlated answers agree much more often than independent ones, hence the wide margin.
    many = found > max(1000 * by_chance, 0.05 * len(data), 4)
    if many and not any(map(IMPUTATION.fullmatch, keys)):
        notes.append(
            f"{found} rows are duplicates of earlier rows. They were kept. If they are the "
            "same people, entered twice or in stacked imputations, then N is too large and the "
            "tests can report false pairs. In that case, keep one row for each person."
        )


def are_frequencies(data: Array, weights: Array, name: str, notes: list[str]) -> bool:
    """Whether the weights count people: their name says so, or equal rows were clearly merged."""
    if not whole_numbers(weights):
        return False
    found, by_chance = _equal_rows(data)
    counts = bool(_COUNT.fullmatch(name)) or (not found and by_chance > 10)
    if counts and weights.sum() * data.shape[1] <= MAX_CELLS:
        notes.append(f"This is a frequency table: its rows count {weights.sum():.0f} people.")
        return True
    notes.append("Only the ratios of the weights are used: they were not taken to count people.")
    return False


def _equal_rows(data: Array) -> tuple[int, float]:
    """How many complete rows repeat an earlier one, and how many would with independent columns."""
    rows = data[~np.isnan(data).any(axis=1)]
    shares = (np.unique(column, return_counts=True)[1] / len(rows) for column in rows.T)
    chance = np.prod([share @ share for share in shares]) * len(rows) * (len(rows) - 1) / 2
    return len(rows) - len({row.tobytes() for row in rows}), float(chance)
