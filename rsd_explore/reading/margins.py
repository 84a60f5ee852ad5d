"""Telling the header and the data from the titles, units, totals and footnotes around them."""

import re
from dataclasses import replace

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import EMPTY, MISSING, NUMBER, TEXT, quoted
from rsd_explore.reading.table import Table, counts_up, no_numbers, whole_numbers
from rsd_explore.reading.words import FOOTNOTE

SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|gesamt|means?|average|avg|median|mittelwert|sd|s\.d\.|std"
    r"|std\.? ?dev\w*\.?|standard deviations?|variance|count|min|max)[:.]?",
    re.I,
)
# The header's first cell in exported files.
CORNER = "variable"
_MOST_ROWS_AROUND = 100


def arrange(table: Table, header: bool | None, notes: list[str]) -> Table:
    """Cut the table down to its data rows and name its columns, if it has a header."""
    if not (table.kinds == NUMBER).any():
        raise no_numbers(table)
    table = _with_bracketed_numbering(table)
    start = _first_data_row(table)
    if start < len(table.lines) - 1 and header is not False and _names_in_disguise(table, start):
        if not (table.kinds[start, 1:] == TEXT).any():
            notes.append(
                f"Row {table.lines[start]} was taken for the header. If it is data, set the "
                "option header to false."
            )
        top: int | None = start
        start += 1
    else:
        top = None if header is False else _header_row(table, start)
        if top is None and header:
            top, start = start, start + 1
    body = table.rows(slice(start, None))
    if not len(body.lines):
        raise InputError("There is a header but no row of data.")
    if header is None and top is None:
        _refuse_mixed_row(body)
    names = None if top is None else [table.text(top, j) for j in range(len(table.origins))]
    end = _end_of_data(body, names or [])
    skipped = [i for i in range(start) if i != top] + list(range(start + end, len(table.lines)))
    if skipped:
        notes.append(f"Skipped as titles, units, totals or remarks: {_rows(table, skipped)}.")
    body = body.rows(slice(end))
    used = body.filled
    if names is not None and top is not None:
        names = _aligned(names, int(table.widths[top]), body)
        used |= np.array(list(map(bool, names)))
        body = replace(body, names=tuple(names))
    return body if used.all() else body.columns(np.flatnonzero(used))


def _with_bracketed_numbering(table: Table) -> Table:
    """(1), (2), (3) across a row or down the first column are names, not negative numbers."""
    lines = [(i, slice(None)) for i in range(min(len(table.lines), 10))] + [(slice(None), 0)]
    for line in lines:
        numbers = table.kinds[line] == NUMBER
        if counts_up(-table.values[line][numbers]):
            where = np.zeros(table.kinds.shape, bool)
            where[line] = numbers
            if table.text(*np.argwhere(where)[-1]).startswith("("):
                kinds = np.where(where, np.uint8(TEXT), table.kinds)
                table = replace(table, kinds=kinds, values=np.where(where, np.nan, table.values))
    return table


def _rows(table: Table, rows: list[int]) -> str:
    shown = [f"row {table.lines[i]} ({quoted(table.first_text(i))})" for i in rows[:4]]
    return ", ".join(shown) + (f" and {len(rows) - 4} more" if len(rows) > 4 else "")


def _first_data_row(table: Table) -> int:
    """The first row after the last one that can only be a title or a header."""
    kinds = table.kinds[:_MOST_ROWS_AROUND]
    # Judged by the last rows, since a long preamble may outnumber a small table.
    numbered = np.flatnonzero((table.kinds == NUMBER).any(axis=1))
    numeric = table.rows(numbered[len(numbered) // 3 :]).numeric
    width = int(numeric.sum())
    finite = np.isfinite(table.values[: len(kinds)])
    start = 0
    for i, row in enumerate(kinds):
        numbers, words = finite[i, numeric].sum(), (row[numeric] == TEXT).sum()
        if not finite[i].any():
            if words or not _is_blank_data(table, i, numeric):
                start = i + 1
            elif start == i and i:
                break
        elif words > numbers or (words and _is_remark(row, words + numbers, width)):
            start = i + 1
        elif numbers > 2 or words + numbers == width:
            break
    return min(start, len(table.lines))


def _is_blank_data(table: Table, i: int, numeric: np.ndarray) -> bool:
    """Whether a row with no numbers is data, as the first of a triangle with no diagonal is."""
    row = table.kinds[i]
    label = table.first_text(i)
    if i and any(label == table.text(i - 1, j) for j in range(1, len(row))):
        return bool((row == TEXT).sum() == 1)
    marks = {table.text(i, j) for j in np.flatnonzero(numeric & (row != EMPTY)).tolist()}
    # Dashes all across are a row of units, none of which applies.
    dashes = row[numeric] == MISSING
    across = dashes.all() or (i > 0 and dashes.sum() > 1 and TEXT not in row)
    units = len(marks) == 1 and not marks - set("-–—") and across
    return bool(marks) and not units


def _is_remark(row: np.ndarray, filled: int, width: int) -> bool:
    """Whether the row is like "Sample size, 145": a word first, and not as wide as the data."""
    return bool(row[np.argmax(row != EMPTY)] == TEXT and filled < width)


def _header_row(table: Table, start: int) -> int | None:
    """Of the rows above the data, the one that gives the most columns distinct names."""
    body = table.rows(slice(start, None))
    numeric = np.flatnonzero(body.numeric).tolist()
    if not numeric:
        return None
    labels = {body.text(i, 0) for i in range(min(len(body.lines), _MOST_ROWS_AROUND))}
    best, best_score = None, (0, 0)
    for i in range(max(0, start - 3), start):
        shift = int(table.widths[i] == numeric[-1] and numeric[0] <= 1)
        names = [table.text(i, j - shift) for j in numeric if j >= shift]
        if 3 * sum(map(bool, names)) < 2 * len(numeric):
            continue
        if shift and not numeric[0] and not _are_row_numbers(body.values[:, 0]):
            continue
        # Split at its spaces, a title is wider than the table.
        wider = (table.kinds[i, body.widths.max() :] != EMPTY).any()
        if wider and (table.lines[i] + 1 < table.lines[i + 1] or NUMBER in table.kinds[i]):
            continue
        score = (len(labels.intersection(names) - {""}), len(set(names) - {""}))
        apart = best is not None and table.lines[i] - table.lines[best] > i - best
        if score > best_score or (apart and score == best_score):
            best, best_score = i, score
    return best


def _are_row_numbers(values: np.ndarray) -> bool:
    return whole_numbers(values) and len(np.unique(values)) == len(values)


def _names_in_disguise(table: Table, i: int) -> bool:
    """Whether row i, though it has numbers, names the columns: 0, 1, 2 or years or row labels."""
    below = table.rows(slice(i + 1, None))
    first, last = np.flatnonzero(below.filled)[[0, -1]].tolist()
    row, corner = table.values[i], table.kinds[i, first]
    if table.widths[i] == last and np.all(below.widths > last):
        return counts_up(row[:last]) and (
            not below.numeric[first] or _are_row_numbers(below.values[:, first])
        )
    rest = row[first + 1 : last + 1]
    rising = len(rest) > 1 and whole_numbers(rest) and bool(np.all(rest[1:] > rest[:-1]))
    if corner != NUMBER and len(below.lines) == len(rest):
        mirrored = all(
            table.text(i, first + 1 + k) == below.text(k, first) for k in range(len(rest))
        )
        # A symmetric matrix with a typo in its first entry is mirrored too.
        word = table.text(i, first)
        if mirrored and (word == CORNER or (rising and corner != MISSING and not _has_digit(word))):
            return True
    if _header_row(table, i) is not None:
        return False
    if corner == EMPTY:
        return rising and (not below.numeric[first] or counts_up(below.values[:, first]))
    if corner == TEXT:
        regular = counts_up(rest) or _are_years(rest)
        if regular and len(below.lines) == len(rest):
            return True
        return regular and _unlike(rest, below.values[:, first + 1 : last + 1])
    row, data = row[first : last + 1], below.values[:, first : last + 1]
    if not (counts_up(row) or _are_years(row)) or len(data) == len(row) - 1:
        return False
    if len(data) == len(row) and np.array_equal(data, data.T):
        return True
    return len(row) > 2 and _unlike(row, data)


def _are_years(row: np.ndarray) -> bool:
    return (
        whole_numbers(row) and 1800 <= row[0] < row[-1] <= 2200 and bool(np.all(np.diff(row) > 0))
    )


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _unlike(row: np.ndarray, data: np.ndarray) -> bool:
    """Whether a row of whole numbers stands out: each column has fractions, or lies far off."""
    fractions = (data % 1 > 0).any(axis=0)
    far = ~(np.abs(data - row) < np.abs(row) / 2).any(axis=0) & (row >= 1800)
    return bool(np.all(fractions | far))


def _refuse_mixed_row(body: Table) -> None:
    odd = (body.kinds[0] == TEXT) & body.numeric
    if odd.any():
        advice = " If this row names the columns, set the option header to true."
        raise body.refuse_cell(0, int(np.argmax(odd)), advice)


def _end_of_data(body: Table, names: list[str]) -> int:
    """The number of rows before any totals and footnotes."""
    end, width = len(body.lines), int(body.numeric.sum())
    # In a matrix a last row called "total" is a variable, and the header says so.
    variables = {name.casefold() for name in names} if end <= len(names) else set()
    while end > max(1, len(body.lines) - _MOST_ROWS_AROUND):
        row = body.kinds[end - 1]
        first = int(np.argmax(row != EMPTY))
        word = body.text(end - 1, first)
        if row[first] != TEXT or word.casefold() in variables:
            break
        filled = int((row != EMPTY).sum())
        remark = (
            not np.isin(row, (NUMBER, MISSING)).any() and (filled == 1 or body.numeric[first])
        ) or ((body.numeric[first] or FOOTNOTE.match(word)) and (row == NUMBER).sum() < width - 1)
        if (row == NUMBER).sum() == 1 < width:
            words = np.flatnonzero(row == TEXT)[:9].tolist()
            remark = remark or any(body.text(end - 1, j).endswith("=") for j in words)
        # Without a header, a square table's last variable may well be called "total".
        if not (remark or (SUMMARY.fullmatch(word) and (names or end != width))):
            break
        end -= 1
    return end


def _aligned(names: list[str], written: int, body: Table) -> list[str]:
    """R and pandas leave out the header's first cell, above the row labels."""
    first, last = np.flatnonzero(body.filled)[[0, -1]].tolist()
    if names[first] and not names[last] and np.median(body.widths) * 2 > last:
        labelled = not body.numeric[first] or _are_row_numbers(body.values[:, first])
        labelled &= bool((body.kinds[:, last] != EMPTY).sum() * 2 > len(body.lines))
        if names[first] == body.text(0, first) or (written == last and labelled):
            return [*names[:first], "", *names[first:-1]]
    return names
