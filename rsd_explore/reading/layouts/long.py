"""A long panel: one row for each date and series, or each person and item."""

import re
from itertools import permutations

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import TEXT, listed, quoted
from rsd_explore.reading.formats.arrays import only_choice
from rsd_explore.reading.limits import check_shape
from rsd_explore.reading.matrix.lines import values_at
from rsd_explore.reading.page import Page, Rows
from rsd_explore.reading.sample.keys import is_date, is_identifier, times
from rsd_explore.reading.table import Indices, Table, distinct_names, from_array, whole_numbers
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
    names = distinct_names(table.names or [""] * len(table.origins))
    words = [plain(name) for name in names]
    worded = ~table.numeric & (table.kinds == TEXT).any(axis=0)
    keys = [
        j
        for j, word in enumerate(words)
        if worded[j]
        or is_date(table, j)
        or (
            (forced or _SERIES.fullmatch(word) or _UNIT.fullmatch(word))
            and whole_numbers(table.values[:, j])
        )
    ][:5]
    measures = [j for j in np.flatnonzero(table.numeric).tolist() if not is_identifier(table, j)]
    series = [j for j in keys if _SERIES.fullmatch(words[j])]
    if len(keys) < 2 or not (forced or series or len(set(measures) - set(keys)) == 1):
        return None
    head = table.rows(slice(_SAMPLE))
    dated = [j for j in keys if j not in series and times(head, j) is not None]
    levels = {j: _levels(table, j) for j in keys}

    def preference(pair: tuple[int, int]) -> tuple[object, ...]:
        down, across = pair
        named = bool(_UNIT.fullmatch(words[down]))
        return across in series, down in dated, named, worded[across], len(levels[down][0])

    for down, across in sorted(permutations(keys, 2), key=preference, reverse=True):
        (units, i), (labels, j) = levels[down], levels[across]
        values = [k for k in measures if k not in (down, across)]
        values = [k for k in values if k not in keys] or values
        full = 3 * len(i) >= len(units) * len(labels) and len(i) >= 1.5 * len(units)
        if not (values and len(labels) > 1 and len(units) > 2 and full):
            continue
        clear = down in dated and across in series
        if len(np.unique(i * len(labels) + j)) < len(i):
            if clear and len(values) == 1:
                raise InputError(
                    f"The table is a long panel, but some {quoted(names[across])} has two rows for "
                    f"one {quoted(names[down])}. Remove one of them."
                )
            continue
        if len(values) > 1 and not (forced or clear):
            return None
        notes = list(page.margin_notes)
        choices = [names[k] for k in values]
        if len(values) > 1 and page.options.sheet not in choices:
            raise InputError(
                f"The table is a long panel with several values for each {quoted(names[across])}. "
                f"Set the option sheet to one of {listed(choices)}, or read_as to observations to "
                "take its rows as they are."
            )
        value = values[0]
        if len(values) > 1:
            value = names.index(only_choice("column", choices, page.options.sheet, notes))
        if down in dated and (moments := times(table, down)) is not None:
            i = np.unique(moments, return_inverse=True)[1]
        check_shape(len(units), len(labels))
        cells = np.full((len(units), len(labels)), -1)
        cells[i, j] = np.arange(len(i)) * len(names) + value
        evidence = (
            f"Each row is one {quoted(names[down])} and one {quoted(names[across])}, so "
            f"{quoted(names[value])} was spread into {len(labels)} columns."
        )
        return Rows(evidence, _spread(table, cells, labels), tuple(notes), table, cells)
    return None


def _levels(table: Table, j: int) -> tuple[list[str], Indices]:
    """A column's different texts in the order of their first rows, and each row's place in it."""
    place: dict[str, int] = {}
    rows = [place.setdefault(table.text(i, j), len(place)) for i in range(len(table.lines))]
    return list(place), np.array(rows)


def _spread(table: Table, cells: Indices, labels: list[str]) -> Table:
    column = int(cells.max()) % len(table.origins)
    flawed = (table.kinds[:, column] == TEXT) | np.isinf(table.values[:, column])
    if flawed.any():
        raise table.refuse_cell(int(flawed.argmax()), column)
    return from_array(values_at(table, cells), labels)
