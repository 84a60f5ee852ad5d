"""A printed table as lines, each a label and then values, whatever separates its cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

import numpy as np

from rsd_explore.reading.cells import EMPTY, NUMBER, TEXT
from rsd_explore.reading.table import Indices, Table, counts_up, whole_numbers
from rsd_explore.reading.words import FOOTNOTE, TITLE, abbreviates, key, numbered, statistic

# A coefficient with a footnote's letter, or with its p-value or interval behind it.
ANNOTATED = re.compile(r"([-+−–]?\d*[.,]\d+) ?[*+†‡]* ?(?:[a-z](?:,?[a-z])?|n\.s\.)? ?([(\[].*)?")
_NOT_SIGNIFICANT = re.compile(r"\(?n\.?s\.?\)?")
_ROWS_AROUND, _MOST_LINES, _MOST_WORDS = 150, 50_000, 200_000
_LINES_ABOVE_HEADER = 40


@dataclass(frozen=True, eq=False)
class Line:
    """A row: the `words` that label it, and the flat positions of its values, in `cells`.

    A line that may be a header has `names`, its texts by column.
    """

    words: tuple[str, ...]
    cells: Indices
    names: dict[int, str]

    @property
    def label(self) -> str:
        """The words as one name."""
        return " ".join(self.words)


def printed_lines(table: Table) -> list[Line]:
    """The lines without the footnotes, or none for a table too long or too bare to need them."""
    rows, width = table.kinds.shape
    worded = table.kinds == TEXT
    if rows > _MOST_LINES or worded.sum() > _MOST_WORDS or not table.kinds.size:
        return []
    if not (table.names or worded.any() or table.kinds[0, 0] == EMPTY):
        return []
    if rows > width + _ROWS_AROUND:
        # A matrix is so long only in blocks, or with several rows for each variable.
        headings = worded.any(axis=1) & ~(table.kinds == NUMBER).any(axis=1)
        words = [table.text(i, j) for i, j in np.argwhere(worded[:60, :3]).tolist()]
        share = worded[:60].any(axis=1).mean()
        layered = rows < 8 * width and (len(set(words)) < len(words) or 0.1 < share < 0.6)
        if not (layered or (table.spaced and headings[rows // 2 : -3].any())):
            return []
    # Columns of text to the right of the values are labels only if there are none to the left.
    bare = (worded.sum(axis=0) > 2) & ~(table.kinds == NUMBER).any(axis=0) & (not table.spaced)
    right = bare & (np.cumsum(table.numeric) > 0)
    for j in np.flatnonzero(right).tolist():
        right[j] = _is_word(table.text(int(np.flatnonzero(worded[:, j])[-1]), j))
    labelled = bool(worded[1:, : table.numeric.argmax()].sum() > 1)
    lines = [line for i in range(rows) if (line := _line(table, i, right, labelled))]
    if table.names:
        lines.insert(0, Line((), np.arange(0), {j: n for j, n in enumerate(table.names) if n}))
    return _with_numbers_in_labels(table, lines)


def _line(table: Table, i: int, right: np.ndarray, labelled: bool) -> Line | None:
    kinds = table.kinds[i]
    filled = np.flatnonzero((kinds != EMPTY) & ~right)
    texts = {j: table.text(i, j) for j in np.flatnonzero((kinds == TEXT) & ~right).tolist()}
    end = max((j + 1 for j, text in texts.items() if _is_word(text)), default=0)
    signs = [j for j, text in texts.items() if j >= end and not any(map(str.isdigit, text))]
    behind = [] if labelled else np.flatnonzero(right & (kinds == TEXT)).tolist()
    words = tuple(table.text(i, j) for j in filled[filled < end].tolist() + behind)
    columns = filled[filled >= end]
    if signs:
        columns = np.setdiff1d(columns, signs)
    label = " ".join(words)
    prose = len(columns) < 2 and (len(label.split()) > 7 or "=" in label or TITLE.fullmatch(label))
    if FOOTNOTE.match(label) or "=" in texts.values() or (prose and len(columns)):
        return None
    heading = not len(columns) or is_numbering(table, i, columns)
    names = {j: table.text(i, j) for j in filled.tolist()} if heading else {}
    return Line(words, (columns[:0] if heading else columns) + i * len(kinds), names)


def _is_word(text: str) -> bool:
    return any(map(str.isalpha, text)) and not (
        ANNOTATED.fullmatch(text) or _NOT_SIGNIFICANT.fullmatch(text)
    )


def is_numbering(table: Table, i: int, columns: Indices) -> bool:
    """Whether these cells number the columns: 1 2 3, or (4) (5) (6)."""
    if len(columns) < 2 or abs(table.values[i, columns[0]]) % 1 > 0:
        return False
    first = numbered(table.text(i, int(columns[0])))[0]
    return bool(first) and all(
        numbered(table.text(i, j)) == (k, "") for k, j in enumerate(columns.tolist(), first or 0)
    )


def _with_numbers_in_labels(table: Table, lines: list[Line]) -> list[Line]:
    """Move a row's first number into its label, where it is the "2" of "Item 2" or all there is."""
    data = [line for line in lines if len(line.cells)]
    groups: dict[str, list[Line]] = {}
    for line in data:
        groups.setdefault(numbered(line.label)[1], []).append(line)
    moved = set()
    for label, group in groups.items():
        firsts = table.values_at(np.array([line.cells[0] for line in group]))
        if label:
            several = len(set(firsts)) > 1
            fits = table.spaced and several and whole_numbers(firsts) and not statistic(label)
        else:
            fits = (
                len(groups) == 1
                and abs(firsts[0]) < 3
                and counts_up(np.abs(firsts) - abs(firsts[0]))
            )
        moved |= set(group) if fits else set()
    return [
        replace(line, words=(*line.words, table.text_at(line.cells[0])), cells=line.cells[1:])
        if line in moved
        else line
        for line in lines
    ]


def best_header(candidates: Sequence[Line], labels: set[str], width: int = 2) -> Line | None:
    """Of some lines, the last of those that name the most rows, numbers and statistics.

    Among equals, one with `width` names or more is preferred.
    """

    def score(line: Line) -> tuple[int, bool]:
        names = line.names.values()
        known = [key(n) in labels or numbered(n)[1] == "" or bool(statistic(n)) for n in names]
        # A row with a label and no values names itself.
        own = key(numbered(line.label)[1]) in labels and len(names) > 1
        sentence = any(name.endswith(",") for name in names)
        return 0 if own or sentence else sum(known), len(names) >= width

    return max(reversed([line for line in candidates if line.names]), key=score, default=None)


def label_keys(lines: Sequence[Line]) -> set[str]:
    """The keys of the words that label rows of values."""
    words = {word for line in lines if len(line.cells) for word in (line.label, *line.words)}
    return set(
        map(key, {part for word in words for part in (word, numbered(word)[1], *word.split())})
    )


def under_header(lines: list[Line]) -> tuple[dict[int, str], list[Line]]:
    """The header's names by column, if there is one, and the lines below it."""
    top = lines[:_LINES_ABOVE_HEADER]
    # A title may hold a number or two, but the header comes before any longer row.
    end = next((i for i, line in enumerate(top) if len(line.cells) > 2), len(top))
    last = max((i for i, line in enumerate(lines) if len(line.cells)), default=0)
    width = max([2, *(len(line.cells) for line in lines)])
    header = best_header(top[: min(end, last)], label_keys(lines), width)
    if header is None or len(header.names) < 2:
        return {}, lines
    return header.names, lines[lines.index(header) + 1 :]


def blocks(header: dict[int, str], lines: list[Line]) -> list[tuple[list[str], list[Line]]]:
    """The names and lines of each block of columns: each has a header that names some rows."""
    labels = label_keys(lines) if any(line.names for line in lines) else set()
    found: list[tuple[list[str], list[Line]]] = [(list(header.values()), [])]
    runs = [list(run) for _, run in groupby(lines, lambda line: bool(line.names))]
    for run, following in zip_longest(runs, runs[1:]):
        if not run[0].names:
            found[-1][1].extend(run)
        elif following and found[-1][1] and (head := best_header(run, labels)):
            names = list(head.names.values())
            rows = {line.label for line in following + found[0][1]}
            if numbered(names[-1])[1] == "" or any(
                abbreviates(names[-1], word) for row in rows for word in (row, *row.split())
            ):
                found.append((names, []))
    return found
