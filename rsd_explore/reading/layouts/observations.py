"""One observation a row, in a table that shows no sign of being a printed matrix."""

import re

import numpy as np

from rsd_explore.core.checks import counted
from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import NUMBER, TEXT, quoted
from rsd_explore.reading.matrix.completion import OVERRIDE
from rsd_explore.reading.page import Page, Rows
from rsd_explore.reading.table import Table, no_numbers
from rsd_explore.reading.words import COEFFICIENT, TEST, key, numbered, statistic

GIVES = "observations"
TURN = 3
_RESULT = re.compile(
    r"sig\.? ?\(.*|p[- ]?(value|wert)|pearson.+|spearman.+|corr|std\.? ?dev\w*|rowtype_", re.I
)
# The titles of the tables that statistics programs print beside a matrix.
_OTHER_OUTPUT = re.compile(
    r"^((rotated )?(component|factor|pattern|structure) matrix|communalities|total variance "
    r"explained|(descriptive|item|item-total) statistics) ?a?$",
    re.I | re.M,
)
_PAIR = re.compile(r"\w( [-–x×&]|~~| ~| with| vs\.?| and| <-+>|,) ?[^\W\d]", re.I)
_ROWS_SEARCHED = 200


def recognize(page: Page, forced: bool) -> Rows:
    """The rows, unless something marks the table as results that no other layout could read."""
    table = page.body
    if not table.numeric.any():
        raise no_numbers(table)
    top = table.rows(slice(_ROWS_SEARCHED))
    if not forced and page.options.columns is None:
        _refuse_side_by_side(table)
    if not forced and (sign := _labels_of_results(top) or _shape_of_results(top) or _title(page)):
        raise InputError(
            f"The table does not look like observations, because {sign}. No complete matrix was "
            f"found in it either. Delete everything except one matrix and its labels.{OVERRIDE}"
        )
    _refuse_ragged(table)
    evidence = "Its rows have equal lengths, and nothing suggests that they form a matrix."
    return Rows("The option read_as says so." if forced else evidence, table, (*page.margin_notes,))


def _title(page: Page) -> str | None:
    """A title that names a table of results, above a table with a label on each row."""
    title, labelled = _OTHER_OUTPUT.search(page.remarks), np.all(page.body.kinds[:, 0] == TEXT)
    return f"it is titled {quoted(title[0])}" if title and labelled else None


def _labels_of_results(table: Table) -> str | None:
    rows, names = len(table.lines), table.names or ()
    # A printed matrix has a column for each of its rows, beside the means and the SDs.
    like_a_matrix = len(names) > 5 and rows <= len(names)
    if like_a_matrix and {"mean", "sd"} <= set(map(statistic, names[:8])):
        return "it has columns of means and standard deviations"
    firsts = [table.text(i, 0) for i in np.flatnonzero(table.kinds[:, 0] == TEXT).tolist()]
    if {"mean", "sd", "n"} <= set(map(statistic, firsts[:8])) and rows < 12:
        return "its rows are means, standard deviations and counts"
    measures = [name for name, used in zip(names, table.numeric, strict=False) if used]
    coefficients = [name for name in measures if COEFFICIENT.search(name)]
    paired = len(firsts) == rows and all(map(_PAIR.search, firsts))
    repeated = len(set(coefficients)) < len(coefficients) - 1
    if coefficients and (paired or repeated or _has_p_values(table, coefficients[0])):
        return f"it lists coefficients under {quoted(coefficients[0])}"
    numbers = table.values[np.isfinite(table.values)]
    if 4 * np.sum((np.abs(numbers) < 1) & (numbers != 0)) < len(numbers):
        return None
    variables = set(map(key, measures))
    for j in np.flatnonzero(~table.numeric)[:8].tolist():
        labels = [table.text(i, j) for i in np.flatnonzero(table.kinds[:, j] == TEXT).tolist()]
        results = [label for label in labels if _RESULT.fullmatch(label)]
        if 4 * len(results) >= rows:
            return f"rows are labelled {quoted(results[0])}"
        shared = variables & {key(numbered(label)[1]) for label in labels}
        if len(shared) > max(2, len(variables) / 2) and not table.numeric[:j].any():
            return "its rows are labelled like its columns"
    return None


def _has_p_values(table: Table, coefficient: str) -> bool:
    """Whether a column named for a test falls as the coefficient grows in size."""
    names = table.names or ()
    order = np.argsort(np.abs(table.values[:, names.index(coefficient)]))
    tests = (table.values[order, j] for j, name in enumerate(names) if TEST.search(name))
    return len(order) > 7 and any(1 >= p[0] > p[-1] >= 0 and np.all(np.diff(p) <= 0) for p in tests)


def _shape_of_results(table: Table) -> str | None:
    values = table.values[:, np.flatnonzero(table.numeric)[:_ROWS_SEARCHED]]
    filled = (table.kinds == NUMBER).sum(axis=1)
    steps = np.diff(filled)
    if len(steps) > 2 and abs(steps.sum()) >= max(3, 0.7 * len(steps)) and np.all(abs(steps) <= 1):
        return "its numbers form a triangle"
    # Four ones down a diagonal, with fractions that mirror each other around them.
    ones = (values[:-3, :-3] == 1) & (values[1:-2, 1:-2] == 1) & (values[2:-1, 2:-1] == 1)
    ones &= (values[1:-2, :-3] % 1 > 0) | (values[:-3, 1:-2] % 1 > 0)
    for i, j in np.argwhere(ones).tolist():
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
    if alternate and all(re.fullmatch(r"\(.*\)\W*", second.text(i, j)) for i, j in places):
        return "every second row is in brackets, like standard errors"
    return None


def _refuse_side_by_side(table: Table) -> None:
    """An empty column followed by the same names again starts a second table."""
    names = table.names or ()
    for j in (np.flatnonzero(np.diff(table.origins) > 1) + 1).tolist():
        if j > 1 and any(names[:j]) and names[:j] == names[j : 2 * j]:
            span = f"{names[int(table.numeric.argmax())]}:{names[j - 1]}"
            raise InputError(
                "The file has several tables side by side. Choose one with the option columns, "
                f"such as {quoted(span)}, or set the option read_as to observations to join them."
            )


def _refuse_ragged(table: Table) -> None:
    """A row with a cell too few or too many may have its values in the wrong columns."""
    needed = table.origins[np.flatnonzero(table.filled)[-1]] + 1
    short = table.widths < needed
    if short.any():
        odd = short if short.sum() <= len(short) / 2 else ~short
        i, other = int(odd.argmax()), int(odd.argmin())
        raise InputError(
            f"Row {table.lines[i]} has {counted(int(table.widths[i]), 'cell')}, but row "
            f"{table.lines[other]} has {table.widths[other]}. Every row needs the same number of "
            "cells. Mark a missing value with NA or an empty cell."
        )
    if table.names and np.all(table.widths < table.origins[-1] + 1):
        raise InputError(
            f"The header has {table.origins[-1] + 1} names, but the rows have {needed} cells."
        )
