"""A long panel: one row for each date and series, or each person and item."""

import re
from itertools import permutations

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import listed, quoted
from rsd_explore.reading.limits import check_shape
from rsd_explore.reading.page import Page, Rows
from rsd_explore.reading.sample.keys import is_date, is_identifier, times
from rsd_explore.reading.table import Indices, Table, from_array, whole_numbers
from rsd_explore.reading.words import plain

GIVES = "observations"
# After the list of pairs, which is a panel too.
TURN = 1
_SERIES = re.compile(
    r"tic(ker)?|symbol|asset|stock|security|permno|gvkey|isin|cusip|fund|series|variables?|items?"
    r"|question|measure|indicator|aktie|wertpapier|titre|activo"
)
_UNIT = re.compile(
    r"\w*id|subject|participant|respondent|person|patient|case|obs|t|time|period|day|week|month"
    r"|year|wave|trial|firm|company"
)
_WIDEST, _SAMPLE = 16, 300


def recognize(page: Page, forced: bool) -> Rows | None:
    """The panel with one column for each series, if two columns tell its rows apart."""
    if not page.has_body or not 2 < len(page.body.origins) <= _WIDEST or len(page.body.lines) < 6:
        return None
    table = page.body
    names = table.labels
    words = [plain(name) for name in names]
    worded = table.worded
    keys = [j for j, word in enumerate(words) if worded[j] or _is_key(table, j, word, forced)][:5]
    if len(keys) < 2:
        return None
    head = table.rows(slice(_SAMPLE))
    measures = [j for j in np.flatnonzero(table.numeric).tolist() if not is_identifier(table, j)]
    series = [j for j in keys if _SERIES.fullmatch(words[j])]
    dated = [j for j in keys if j not in series and times(head, j) is not None]
    first = {j: _levels(head, j) for j in keys}

    def preference(pair: tuple[int, int]) -> tuple[object, ...]:
        down, across = pair
        named = bool(_UNIT.fullmatch(words[down]))
        return across in series, down in dated, named, worded[across], len(first[down][0])

    for down, across in sorted(permutations(keys, 2), key=preference, reverse=True):
        values = [k for k in measures if k not in (down, across)]
        values = [k for k in values if k not in keys] or values
        clear = forced or (down in dated and across in series)
        named = worded[across] or across in series or forced
        if not (values and named and (clear or _tell_apart(first[down], first[across]))):
            continue
        if len(values) > 1 and not clear:
            if down in dated and len(first[down][0]) < len(head.lines) > len(first[across][0]) > 1:
                page.hints.append(
                    f"The rows were pooled over all values of {quoted(names[across])}. To make "
                    "each value a variable of its own, set the option read_as to long."
                )
            return None
        (units, i), (labels, j) = both = _levels(table, down), _levels(table, across)
        full = 3 * len(i) >= len(units) * len(labels) and len(i) >= 1.5 * len(units)
        if not (len(labels) > 1 and len(units) > 2 and (full or (clear and len(i) > len(units)))):
            continue
        if not _tell_apart(*both):
            if down in dated and across in series and len(values) == 1:
                raise InputError(
                    f"The table is in long format, but two rows have the same "
                    f"{quoted(names[across])} and {quoted(names[down])}. Remove one of them."
                )
            continue
        value = _value(page, names, values)
        if down in dated and (moments := times(table, down)) is not None:
            i = np.unique(moments, return_inverse=True)[1]
        check_shape(len(units), len(labels))
        cells = np.full((len(units), len(labels)), -1)
        cells[i, j] = np.arange(len(i)) * len(names) + value
        evidence = (
            f"Each row is one {quoted(names[down])} and one {quoted(names[across])}, so "
            f"{quoted(names[value])} was spread into {len(labels)} columns."
        )
        table.check_numbers([value])
        spread = from_array(table.values_at(cells), labels)
        keys_down = [table.text_at(cell - value + down) for cell in cells.max(axis=1).tolist()]
        return Rows(evidence, spread, (*page.margin_notes,), table, cells, {names[down]: keys_down})
    return None


def _is_key(table: Table, j: int, word: str, forced: bool) -> bool:
    """Whether a numeric column dates, names or counts the rows, several at a time."""
    values = table.values[:, j]
    if is_date(table, j) or not whole_numbers(values):
        return is_date(table, j)
    steps = np.diff(values)
    counts = np.ptp(values) > 3 and np.mean((steps == 0) | (steps == 1)) > 0.8 and np.any(steps < 1)
    return bool(forced or counts or _SERIES.fullmatch(word) or _UNIT.fullmatch(word))


def _tell_apart(down: tuple[list[str], Indices], across: tuple[list[str], Indices]) -> bool:
    return len(np.unique(down[1] * len(across[0]) + across[1])) == len(down[1])


def _value(page: Page, names: tuple[str, ...], columns: list[int]) -> int:
    choices = [names[k] for k in columns]
    if len(choices) == 1:
        return columns[0]
    if page.options.sheet not in choices:
        raise InputError(
            "The table is in long format, with several columns of values. Set the option sheet to "
            f"one of {listed(choices)}, or the option read_as to observations to take the rows as "
            "they are."
        )
    return names.index(page.options.sheet)


def _levels(table: Table, j: int) -> tuple[list[str], Indices]:
    """A column's different texts in the order of their first rows, and each row's place in it."""
    place: dict[str, int] = {}
    rows = [place.setdefault(table.text(i, j), len(place)) for i in range(len(table.lines))]
    return list(place), np.array(rows)
