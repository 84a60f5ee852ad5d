"""From a table of observations to their sample covariance."""

import re
from collections.abc import Iterable

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import EMPTY, TEXT, listed, quoted
from rsd_explore.reading.table import Table, chosen, counts_up, distinct_names, whole_numbers

_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?id|id[\W_].*|row[._ ]?names|unnamed: 0)|.*[a-z]I[dD]")
# These may name a measurement too, so their values must also rise from row to row.
_COUNTER = re.compile(
    r"|#|(index|idx|row|obs|observation|case|record|subject|participant|respondent|patient|person"
    r"|sample|no|nr|number)[._ ]?(no|nr|number)?\.?",
    re.I,
)
_ROWS_THAT_RULE_OUT_CHANCE = 10


def is_identifier(table: Table, j: int) -> bool:
    """Whether a numeric column numbers the rows, by its name and its values."""
    values = table.values[:, j]
    values = values[~np.isnan(values)]
    if not whole_numbers(values):
        return False
    if table.names is None:
        return j == 0 and len(values) > 4 and counts_up(values)
    name = table.names[j]
    if _IDENTIFIER.fullmatch(name):
        return True
    if j == 0 and not name:
        return len(np.unique(values)) == len(values)
    if _COUNTER.fullmatch(name):
        return bool(np.all(values[1:] > values[:-1]))
    return j == 0 and len(values) >= _ROWS_THAT_RULE_OUT_CHANCE and counts_up(values)


def covariance(
    table: Table, columns: str | Iterable[object] | None, notes: list[str]
) -> tuple[Array, Array, tuple[str, ...], tuple[str, ...]]:
    """The covariance (divisor N − 1) of the complete rows, those rows, labels, numeric columns."""
    _refuse_ragged(table)
    names = distinct_names(table.names or [""] * len(table.origins))
    numeric = np.flatnonzero(table.numeric).tolist()
    available = tuple(names[j] for j in numeric)
    if columns is None:
        used = _variables(table, names, notes)
    else:
        used = [numeric[k] for k in chosen(columns, available)]
    if len(used) > MAX_SIZE:
        raise InputError(
            f"The table has {len(used)} variables; the limit is n = {MAX_SIZE}. Choose some with "
            "the option columns."
        )
    data = table.values[:, used]
    flawed = (table.kinds[:, used] == TEXT) | np.isinf(data)
    if flawed.any():
        i, k = np.unravel_index(flawed.argmax(), flawed.shape)
        advice = " Correct it, or leave the column out with the option columns."
        raise table.refuse_cell(int(i), used[k], advice)
    labels = tuple(names[j] for j in used)
    data = _complete_rows(data, labels, notes)
    if len(data) > 4 and len(used) > 1 and data[-1].all():
        sums = data[:-1].sum(axis=0)
        if np.allclose(data[-1], sums, rtol=1e-9, atol=0):
            notes.append("The last row is the sum of the others. If it is a total, remove it.")
    header = "" if table.names else " There is no header, so the first row is data."
    notes.insert(
        0,
        f"Read as {len(data)} observations of {len(used)} variable{'s' * (len(used) > 1)}, "
        "one observation a row." + header,
    )
    # Subtracting a row first leaves a constant column exactly zero.
    centred = data - data[0]
    centred -= centred.mean(axis=0)
    return centred.T @ centred / (len(data) - 1), data, labels, available


def _refuse_ragged(table: Table) -> None:
    """A row with a cell too few or too many may have its values in the wrong columns."""
    needed = table.origins[np.flatnonzero((table.kinds != EMPTY).any(axis=0))[-1]] + 1
    short = table.widths < needed
    if short.any():
        odd = short if short.sum() <= len(short) / 2 else ~short
        i, other = int(odd.argmax()), int(odd.argmin())
        raise InputError(
            f"Row {table.lines[i]} has {table.widths[i]} cells, but row {table.lines[other]} has "
            f"{table.widths[other]}. Mark a missing value with NA or an empty cell."
        )
    if table.names and np.all(table.widths < table.origins[-1] + 1):
        raise InputError(
            f"The header has {table.origins[-1] + 1} names, but the rows have {needed} cells."
        )


def _variables(table: Table, names: tuple[str, ...], notes: list[str]) -> list[int]:
    """The columns used when none are chosen."""
    used: list[int] = []
    left_out: dict[str, list[str]] = {}
    worded = (table.kinds == TEXT).any(axis=0)
    for j, name in enumerate(names):
        if not table.numeric[j]:
            left_out.setdefault("not numbers" if worded[j] else "no values", []).append(name)
        elif is_identifier(table, j):
            reason = "row identifiers; the option columns brings them back"
            left_out.setdefault(reason, []).append(name)
        else:
            used.append(j)
    if not used:
        raise InputError("No column of measurements was found. Name them with the option columns.")
    notes += [
        f"Left out the column{'s' * (len(v) > 1)} {listed(v)}: {k}." for k, v in left_out.items()
    ]
    if used[0] == 0 and len(table.lines) > 3 and counts_up(table.values[:, 0]):
        notes.append(
            f"{quoted(names[0])} counts up like a row number but was kept. The option columns "
            "can leave it out."
        )
    return used


def _complete_rows(data: Array, labels: tuple[str, ...], notes: list[str]) -> Array:
    missing = np.isnan(data)
    complete = ~missing.any(axis=1)
    dropped = len(data) - int(complete.sum())
    gaps = missing.sum(axis=0)
    worst = f"{quoted(labels[gaps.argmax()])} lacks the most values, {gaps.max()}"
    if complete.sum() < 2:
        advice = f" ({worst}). Choose others with the option columns." if dropped else "."
        raise InputError(
            f"A covariance needs at least 2 complete rows; the table has {complete.sum()}{advice}"
        )
    if dropped:
        notes.append(
            f"Dropped {dropped} incomplete row{'s' * (dropped > 1)} of {len(data)} ({worst})."
        )
    return data[complete] if dropped else data
