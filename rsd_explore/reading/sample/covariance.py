"""The sample covariance of a table of observations."""

from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array, counted
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import NUMBER, listed, quoted
from rsd_explore.reading.page import Options, Page, Rows
from rsd_explore.reading.preview import ROWS
from rsd_explore.reading.sample.answers import uncoded_answers
from rsd_explore.reading.sample.codes import blank_codes
from rsd_explore.reading.sample.keys import is_date, is_identifier, row_keys, visit_records
from rsd_explore.reading.sample.prices import look_like_prices, returns_of
from rsd_explore.reading.sample.repeats import are_frequencies, note_duplicates
from rsd_explore.reading.table import Indices, Table, chosen, counts_up

# Losing this share of the rows is worth a word on the alternative.
_MANY_DROPPED = 0.2
_UNCODED = "answers in words, which must be coded as numbers before they can be used"
_UNDO = "To use such a column, name it in the option columns"


@dataclass(frozen=True, eq=False)
class Sample:
    """A covariance with divisor N − 1, and the complete rows behind it, unless it is pairwise.

    `cells` are the flat positions in the table of the values used among its first rows.
    `all_rows` includes those that were left out, and `weights` has an entry for each of them.
    `frequencies`, `keys` and `codes` are as in a Reading.
    """

    matrix: Array
    size: int
    rows: Array | None
    labels: tuple[str, ...]
    available: tuple[str, ...]
    cells: Indices
    all_rows: Array
    weights: Array | None
    frequencies: Array | None
    keys: dict[str, tuple[str, ...]]
    codes: tuple[tuple[float, ...], ...]


def covariance(found: Rows, page: Page, remarks: str, notes: list[str]) -> Sample:
    """The covariance of the chosen columns, or of those that hold measurements."""
    table, options = found.table, page.options
    names = table.labels
    numeric = np.flatnonzero(table.numeric).tolist()
    available = tuple(names[j] for j in numeric)
    if options.columns is not None:
        used = [numeric[k] for k in chosen(options.columns, available)]
    else:
        used = numeric if found.source else _variables(table, names, notes)
    weights = frequencies = None
    if options.weights is not None:
        columns = [numeric[k] for k in chosen([options.weights], available)]
        used = [j for j in used if j not in columns]
        if len(columns) > 1 or not used or options.returns:
            raise InputError(
                "The option weights names one column beside the variables. It cannot be combined "
                "with the option returns."
            )
        weights = _case_weights(table, columns[0], notes)
    if len(used) > MAX_SIZE:
        raise InputError(
            f"The table has {len(used)} variables; the limit is n = {MAX_SIZE}. Choose some with "
            "the option columns."
        )
    advice = " Correct it, list it in the option missing, or choose other columns."
    table.check_numbers(used, advice)
    data = table.values[:, used]
    labels = tuple(names[j] for j in used)
    _note_brackets(table, notes)
    blank_codes(data, labels, options.missing, remarks, notes)
    taken = ~np.isnan(data)
    blanked = ~taken & ~np.isnan(table.values[:, used])
    codes = tuple(tuple(set(table.values[blanked[:, k], j].tolist())) for k, j in enumerate(used))
    places, count = _places(found, page.table)
    keys = {
        name: tuple(_spread(np.array(texts, object), places, count, ""))
        for name, texts in (found.keys or row_keys(table, used)).items()
    }
    if options.returns:
        data, order = returns_of(data, table, labels, notes)
        places = places[order]
    elif not options.pairwise:
        taken &= taken.all(axis=1, keepdims=True)
    all_rows, shares = _spread(data, places, count, np.nan), np.ones(len(data))
    if weights is None:
        note_duplicates(data, keys, notes)
    else:
        taken &= weights[:, None] > 0
        if are_frequencies(data, weights, str(options.weights), notes):
            data = np.repeat(data, weights.astype(int), axis=0)
            shares, frequencies, weights = np.ones(len(data)), _spread(weights, places, count), None
        else:
            data, shares = data[weights > 0], weights[weights > 0] / weights.max()
            weights = _spread(weights, places, count)
    rows = None if options.pairwise and np.isnan(data).any() else _complete(data, labels, notes)
    if rows is None:
        matrix, size = _pairwise(data, shares, labels, notes)
    elif weights is not None:
        matrix, size = _weighted(rows, shares[~np.isnan(data).any(axis=1)]), len(rows)
    else:
        _note_oddities(rows, options, notes)
        # Subtracting a row first leaves a constant column exactly zero.
        centred = rows - rows[0]
        centred -= centred.mean(axis=0)
        matrix, size = centred.T @ centred / (len(rows) - 1), len(rows)
    if not np.isfinite(matrix).all():
        raise InputError("The values are too large for their covariance. Change their units.")
    how = "from a long table." if found.source else "one observation in each row."
    header = "" if table.names else " There is no header, so the first row is data."
    notes.insert(
        0,
        f"Read as {len(data if rows is None else rows)} observations of "
        f"{counted(len(used), 'variable')}, {how}{header}",
    )
    if found.cells is None:
        down, across = np.nonzero(taken[:ROWS])
        cells = down * len(names) + np.array(used)[across]
    else:
        cells = found.cells[:, used][taken]
    return Sample(
        matrix, size, rows, labels, available, cells, all_rows, weights, frequencies, keys, codes
    )


def _places(found: Rows, whole: Table) -> tuple[Indices, int]:
    """The place of each row among all rows of data, the blank ones included, and their number."""
    lines = found.table.lines
    above, below = whole.lines[whole.lines < lines[0]], whole.lines[whole.lines > lines[-1]]
    # Blank rows above a footnote only set it apart.
    first, last = above.max(initial=0), lines[-1] if below.size else np.inf
    every = np.union1d(lines, [line for line in found.table.blank_lines if first < line < last])
    return np.searchsorted(every, lines), len(every)


def _spread(values: np.ndarray, places: Indices, count: int, blank: object = 0) -> np.ndarray:
    spread = np.full((count, *values.shape[1:]), blank, values.dtype)
    spread[places] = values
    return spread


def _case_weights(table: Table, j: int, notes: list[str]) -> Array:
    """The weights in column j, with 0 for a missing one."""
    table.check_numbers([j], " It should be a case weight.")
    weights, name = np.nan_to_num(table.values[:, j]), quoted(table.labels[j])
    if weights.min() < 0 or not weights.any():
        raise InputError(f"The case weights in {name} must not be negative, and not all 0.")
    note = f"The rows are weighted by {name}."
    if unused := int((weights == 0).sum()):
        note += f" Left out {counted(unused, 'row')} whose weight is 0 or missing."
    notes.append(note)
    return weights


def _variables(table: Table, names: tuple[str, ...], notes: list[str]) -> list[int]:
    """The columns used when none are chosen."""
    used: list[int] = []
    left_out: dict[str, list[str]] = {}
    worded, answers, records = table.worded, uncoded_answers(table), visit_records(table)
    for j, name in enumerate(names):
        if j in answers:
            left_out.setdefault(_UNCODED, []).append(name)
        elif not table.numeric[j]:
            left_out.setdefault("not numbers" if worded[j] else "no values", []).append(name)
        elif j in records:
            left_out.setdefault(f"the survey tool's own, not answers. {_UNDO}", []).append(name)
        elif is_identifier(table, j):
            left_out.setdefault(f"row identifiers, not measurements. {_UNDO}", []).append(name)
        elif is_date(table, j):
            left_out.setdefault(f"dates, not measurements. {_UNDO}", []).append(name)
        else:
            used.append(j)
    if answers and len(answers) >= len(used):
        other = f" To use only {listed([names[j] for j in used])}, name them in the option columns."
        raise InputError(
            f"The columns {listed(left_out[_UNCODED], 3)} hold {_UNCODED}.{other if used else ''}"
        )
    if not used:
        raise InputError("No column of measurements was found. Name them with the option columns.")
    for reason, columns in left_out.items():
        noun = "column" if len(columns) == 1 else "columns"
        notes.append(f"Left out the {noun} {listed(columns)}: {reason}.")
    if used[0] == 0 and len(table.lines) > 3 and counts_up(table.values[:, 0]):
        notes.append(
            f"{quoted(names[0])} counts up like a row number but was kept. The option columns "
            "can leave it out."
        )
    return used


def _note_brackets(table: Table, notes: list[str]) -> None:
    top = table.rows(slice(100))
    for i, j in np.argwhere((top.kinds == NUMBER) & (top.values < 0))[:300].tolist():
        if (text := top.text(i, j)).endswith(")"):
            notes.append(f"Numbers in brackets, such as {quoted(text)}, were read as negative.")
            return


def _note_oddities(rows: Array, options: Options, notes: list[str]) -> None:
    total = len(rows) > 4 and rows.shape[1] > 1 and rows[-1].all()
    if total and np.allclose(rows[-1], rows[:-1].sum(axis=0), rtol=1e-9, atol=0):
        notes.append("The last row is the sum of the others. If it is a total, remove it.")
    if not options.returns and look_like_prices(rows):
        notes.append(
            "The columns look like price levels, whose covariance mostly reflects their trends. "
            "The option returns uses their relative changes instead."
        )


def _complete(data: Array, labels: tuple[str, ...], notes: list[str]) -> Array:
    missing = np.isnan(data)
    complete = ~missing.any(axis=1)
    dropped = len(data) - int(complete.sum())
    gaps = missing.sum(axis=0)
    worst = f"{quoted(labels[gaps.argmax()])} has the most missing values: {gaps.max()}"
    offer = ""
    if dropped >= _MANY_DROPPED * len(data) and _pair_counts(missing).min() > max(
        complete.sum(), 1
    ):
        offer = " The option pairwise computes each covariance from all rows with both values."
    if complete.sum() < 2:
        advice = f" ({worst}). Choose others with the option columns." if dropped else "."
        raise InputError(
            f"A covariance needs at least 2 complete rows; the table has {complete.sum()}{advice}"
            + offer
        )
    if dropped:
        if not offer and dropped >= _MANY_DROPPED * len(data) and len(labels) > 2:
            offer = " The option pairwise keeps those rows for the other variables."
        notes.append(
            f"Dropped {counted(dropped, 'incomplete row')} of {len(data)} ({worst})." + offer
        )
    return data[complete] if dropped else data


def _pair_counts(missing: np.ndarray) -> Array:
    present = (~missing).astype(float)
    return present.T @ present


def _pairwise(
    data: Array, weights: Array, labels: tuple[str, ...], notes: list[str]
) -> tuple[Array, int]:
    """Each covariance from the rows that have both variables, about those rows' own means."""
    counts = _pair_counts(np.isnan(data))
    if counts.min() < 2:
        i, j = np.unravel_index(counts.argmin(), counts.shape)
        raise InputError(
            f"Fewer than 2 rows have both {quoted(labels[i])} and {quoted(labels[j])}. Leave one "
            "out with the option columns."
        )
    notes.append(
        f"Each covariance uses the rows in which both of its variables have a value: between "
        f"{counts.min():.0f} and {counts.max():.0f} rows. The sample size N is the smallest count."
    )
    _note_unknown(data, labels, notes)
    return _weighted(data, weights), int(counts.min())


def _note_unknown(data: Array, labels: tuple[str, ...], notes: list[str]) -> None:
    """About a filter question, which has the same answer in all rows that were asked further."""
    seen = ~np.isnan(data)
    centred = np.nan_to_num(data - np.nanmean(data, axis=0))
    squares, sums = centred.T**2 @ seen, centred.T @ seen
    constant = squares - sums**2 / _pair_counts(~seen) <= 1e-10 * squares
    for j in np.flatnonzero(constant.any(axis=1) & ~constant.diagonal())[:5]:
        others = listed([labels[k] for k in np.flatnonzero(constant[j])])
        notes.append(
            f"{quoted(labels[j])} is constant in the rows that have {others}. So these "
            "correlations are unknown, but R holds 0 for them, which distorts any model. Leave "
            f"out {quoted(labels[j])} with the option columns."
        )


def _weighted(data: Array, weights: Array) -> Array:
    """The covariances of the values that are present, as if the weights had mean 1 among them."""
    missing = np.isnan(data)
    centred = data - np.nanmin(data, axis=0)
    roots = ~missing * np.sqrt(weights)[:, None]
    centred = np.where(missing, 0.0, centred - np.nanmean(centred, axis=0)) * roots
    sums, totals, counts = centred.T @ roots, roots.T @ roots, _pair_counts(missing)
    return (centred.T @ centred - sums * sums.T / totals) / (totals * (counts - 1) / counts)
