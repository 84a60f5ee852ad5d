"""One observation a row, in a table that shows no sign of being a printed matrix."""

import re

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import EMPTY, NUMBER, TEXT, quoted
from rsd_explore.reading.matrix.completion import OVERRIDE
from rsd_explore.reading.page import Page, Rows
from rsd_explore.reading.table import Table
from rsd_explore.reading.words import key, numbered, statistic

GIVES = "observations"
TURN = 3
_RESULT = re.compile(
    r"sig\.? ?\(.*|p[- ]?(value|wert)|pearson.+|spearman.+|corr|std\.? ?dev\w*|rowtype_", re.I
)
_ROWS_SEARCHED = 200


def recognize(page: Page, forced: bool) -> Rows:
    """The rows, unless something marks the table as results that no other layout could read."""
    table = page.body
    if not table.numeric.any():
        raise InputError("No column holds numbers. Expected a matrix or a table of observations.")
    top = table.rows(slice(_ROWS_SEARCHED))
    if not forced and (sign := _labels_of_results(top) or _shape_of_results(top)):
        raise InputError(
            f"The table does not look like observations, as {sign}, but no whole matrix was found "
            f"in it. Keep only the matrix and its labels.{OVERRIDE}"
        )
    _refuse_ragged(table)
    evidence = "Its rows are of one length, and nothing marks them as rows of a matrix."
    return Rows("The option read_as says so." if forced else evidence, table, (*page.margin_notes,))


def _labels_of_results(table: Table) -> str | None:
    rows, names = len(table.lines), table.names or ()
    if {"mean", "sd"} <= set(map(statistic, names[:8])) and rows <= len(names) > 5:
        return "it has columns of means and standard deviations"
    numbers = table.values[np.isfinite(table.values)]
    if 4 * np.sum((np.abs(numbers) < 1) & (numbers != 0)) < len(numbers):
        return None
    variables = {key(name) for name, used in zip(names, table.numeric, strict=False) if used}
    for j in np.flatnonzero(~table.numeric[:3]).tolist():
        labels = [table.text(i, j) for i in np.flatnonzero(table.kinds[:, j] == TEXT).tolist()]
        results = [label for label in labels if _RESULT.fullmatch(label)]
        if 4 * len(results) >= rows:
            return f"rows are labelled {quoted(results[0])}"
        shared = variables & {key(numbered(label)[1]) for label in labels}
        if len(shared) > max(2, len(variables) / 2) and not table.numeric[:j].any():
            return "its rows are labelled like its columns"
    return None


def _shape_of_results(table: Table) -> str | None:
    values = table.values[:, np.flatnonzero(table.numeric)[:_ROWS_SEARCHED]]
    filled = (table.kinds == NUMBER).sum(axis=1)
    steps = np.diff(filled)
    if len(steps) > 2 and abs(steps.sum()) >= max(3, 0.7 * len(steps)) and np.all(abs(steps) <= 1):
        return "its numbers form a triangle"
    # Four ones down a diagonal, with fractions that mirror each other around them.
    for i, j in np.argwhere(values[:-3, :-3] == 1)[:2000].tolist() if np.any(values % 1) else ():
        square = values[i : i + 4, j : j + 4]
        lower, upper = square[np.tril_indices(4, -1)], square.T[np.tril_indices(4, -1)]
        if np.all(np.diag(square) == 1) and any(
            np.all((np.abs(a) < 1) & (np.isnan(b) | (a == b))) and len(set(a)) > 2
            for a, b in ((lower, upper), (upper, lower))
        ):
            return f"row {table.lines[i]} starts a block of correlations"
    second = table.rows(slice(1, 12, 2))
    places = np.argwhere(second.kinds[:, :20] == NUMBER).tolist()
    alternate = len(places) > 3 and not np.all(table.values[:12:2] < 0, axis=0).any()
    if alternate and all(second.text(i, j)[:1] == "(" for i, j in places):
        return "every second row is in brackets, like standard errors"
    return None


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
