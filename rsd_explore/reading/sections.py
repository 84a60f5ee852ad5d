"""Several tables in one text or sheet, and the remarks around a table."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import EMPTY, MISSING, NUMBER, TEXT, listed, quoted
from rsd_explore.reading.matrix.completion import resembles_matrix
from rsd_explore.reading.matrix.lines import is_numbering
from rsd_explore.reading.table import Table
from rsd_explore.reading.words import TITLE, abbreviates, key, statistic

_P_VALUES = re.compile(r"(\$?p|sig\.?)$|p[- .]?(values?|werte?)\b|probability values", re.I)
_ROWS_AROUND, _MOST_HEADINGS, _SHORT = 40, 5000, 400


def remarks(table: Table) -> str:
    """The comments, and the first and last rows that have words, one a line."""
    rows = range(0 if table.typed else len(table.lines))
    near = dict.fromkeys([*rows[:_ROWS_AROUND], *rows[-_ROWS_AROUND:]])
    worded = [i for i in near if 2 * np.sum(table.kinds[i] == TEXT) > _numbers(table, i) - 2]
    texts = [" ".join(_texts(table, i)) for i in worded if TEXT in table.kinds[i]]
    return "\n".join(text[:1000] for text in (*table.comments, *texts))


def _numbers(table: Table, i: int) -> int:
    return int(np.sum(table.kinds[i] == NUMBER))


def _texts(table: Table, i: int) -> list[str]:
    return [table.text(i, j) for j in np.flatnonzero(table.kinds[i] != EMPTY)[:60].tolist()]


def one_table(table: Table, sheet: str | None, notes: list[str]) -> tuple[Table, bool]:
    """The table that `sheet` names by title or number, and whether it is the only main one.

    Tables of p-values or of descriptive statistics go with a main table, and need no choice.
    """
    starts = [] if table.typed else max(_starts(table), _bare_matrices(table), key=len)
    if len(starts) < 2:
        return table, True
    parts = [table.rows(slice(a, b)) for a, b in pairwise([*starts, len(table.lines)])]
    above = [_titles(part) for part in parts]
    titles = [texts[-1] if texts else "" for texts in above]
    names = [t if t and titles.count(t) == 1 else str(k) for k, t in enumerate(titles, 1)]
    main = [k for k, part in enumerate(parts) if not _accompanies(part, titles[k])]
    keys = [(key(text), k) for k, texts in enumerate(above) for text in texts]
    counts = Counter(text for text, _ in keys)
    choices = {text: k for text, k in keys if counts[text] == 1}
    choices |= {str(k + 1): k for k in range(len(parts))}
    k = choices.get(key(sheet or "")) if sheet else None
    if k is None and len(main) == 1:
        k = main[0]
    if k is None:
        prefix = f"{table.sheet}:" if table.sheet else ""
        shown = [
            f"{quoted(prefix + str(number))} ({quoted(title) + ', ' if title else ''}from row "
            f"{part.lines[0]})"
            for number, (title, part) in enumerate(zip(titles[:8], parts, strict=False), 1)
        ]
        more = " and so on" if len(parts) > len(shown) else ""
        raise InputError(
            f"The file has {len(parts)} tables, one below the other. Set the option sheet to one "
            f"of {', '.join(shown)}{more}."
        )
    notes.append(f"Read the table {listed([names[k]])}, one of {len(parts)} in the file.")
    return parts[k], len(main) == 1


def _starts(table: Table) -> list[int]:
    """The first row of each table: of the titles and header that follow other rows of numbers."""
    kinds = table.kinds
    numbers = (kinds == NUMBER).sum(axis=1)
    words = (kinds == TEXT).sum(axis=1)
    heading = (numbers == 0) & (words > 0) & ~(kinds == MISSING).any(axis=1)
    if len(kinds) <= _SHORT and np.any(table.values % 1 > 0):
        for i in np.flatnonzero((numbers > 2) & (kinds[:, 0] != NUMBER)).tolist():
            apart = i == 0 or heading[i - 1] or table.lines[i] > table.lines[i - 1] + 1
            heading[i] = apart and is_numbering(table, i, np.flatnonzero(kinds[i] == NUMBER))
    # Split at its spaces, a title such as "Table 2. Men, N = 80" has numbers among its words.
    if table.spaced and len(kinds) <= _MOST_HEADINGS:
        for i in np.flatnonzero((numbers > 0) & (numbers < 3) & (words >= numbers))[:_SHORT]:
            texts = _texts(table, i)
            heading[i] = bool(TITLE.fullmatch(texts[0])) or "=" in texts[2:]
    edges = np.flatnonzero(np.diff(np.r_[False, heading, False])).reshape(-1, 2).tolist()
    if len(edges) > _MOST_HEADINGS:
        return []
    starts, header = [0], None
    for (first, end), (stop, _) in pairwise([*edges, (len(kinds), 0)]):
        below = table.rows(slice(end, min(stop, end + _SHORT)))
        heads = [i for i in range(first, end) if _names_columns(table, i, below)]
        if not heads:
            continue
        above = numbers[starts[-1] : first]
        # A few lines of details above the header are no table.
        enough = np.sum(above > 1) >= (2 if header is not None else 3)
        if enough and np.sum(numbers[end:stop] > 0) > 1:
            earlier = table.rows(slice(starts[-1], first))
            if not _continues(earlier, _texts(table, heads[-1]), header or []):
                gaps = np.flatnonzero(np.diff(table.lines[first - 1 : heads[-1] + 1]) > 1)
                starts.append(first + int(gaps[0]) if len(gaps) else first)
                header = None
        header = [*(header or []), *_texts(table, heads[-1])]
    return starts


def _bare_matrices(table: Table) -> list[int]:
    """The first rows of symmetric matrices that only empty lines set apart."""
    rows, n = len(table.lines), int(table.numeric.sum())
    if n < 3 or rows % n or not n < rows <= 20 * n:
        return []
    squares = table.values[:, table.numeric].reshape(-1, n, n)
    apart = np.all(np.diff(table.lines)[n - 1 :: n] > 1)
    return list(range(0, rows, n)) if apart and all(map(resembles_matrix, squares)) else []


def _names_columns(table: Table, i: int, below: Table) -> bool:
    """Whether row i is a header or title, and not a row of data without its numbers."""
    texts = _texts(table, i)
    if not below.numeric.any() or any(text[:1] in "<>" for text in texts if len(text) < 9):
        return False
    over = int(np.sum((table.kinds[i] != EMPTY) & below.numeric))
    if table.spaced and len(texts) > 1:
        # With no corner cell, the names stand one place to the left of their columns.
        over += 1
    apart = i > 0 and table.lines[i] - table.lines[i - 1] > np.median(np.diff(table.lines[:50]))
    titled = apart and len(texts) == 1 and (over or table.widths[i] < below.widths.min())
    return bool(titled or over >= min(2, below.numeric.sum()))


def _continues(earlier: Table, names: list[str], header: list[str]) -> bool:
    """Whether a header goes on with further columns of the matrix above it."""
    if names[-1] in header:
        return False
    if names[-1].strip("().").isdecimal():
        return "1" not in [name.strip("().") for name in names]
    rows = range(min(len(earlier.lines), 10 * _SHORT))
    labels = {text for i in rows if _numbers(earlier, i) for text in _texts(earlier, i)[:2]}
    labels |= {word for label in labels for word in label.split()}
    if header and not any(abbreviates(header[-1], label) for label in labels):
        return False
    # An upper triangle has not reached the rows that the new columns are named for.
    upper = _numbers(earlier, len(earlier.lines) - 1) == 1 and bool(labels & set(header[1:]))
    return upper or any(abbreviates(names[-1], label) for label in labels - set(header[-1:]))


def _titles(part: Table) -> list[str]:
    """The lines of text above a table's header."""
    titles = []
    for i in range(min(len(part.lines) - 1, _ROWS_AROUND)):
        texts = _texts(part, i)
        if not (len(texts) == 1 or (part.spaced and not _numbers(part, i + 1))):
            break
        titles.append(" ".join(texts))
    return titles


def _accompanies(part: Table, title: str) -> bool:
    """Whether a table holds p-values, counts or the means and SDs that go with a matrix."""
    if statistic(title) in ("n", "mean"):
        return True
    for i in range(min(3, len(part.lines))):
        texts = _texts(part, i)
        kinds = [] if _numbers(part, i) else list(map(statistic, texts))
        if "mean" in kinds and 2 * sum(map(bool, kinds)) >= len(kinds):
            return True
        shares = not np.any((part.values[i + 1 :] > 1) | (part.values[i + 1 :] < 0))
        if kinds and shares and _P_VALUES.match(" ".join(texts)):
            return True
    return False
