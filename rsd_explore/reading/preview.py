"""The corner of a file as it was written, with the use that was made of each cell."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rsd_explore.reading.cells import NUMBER
from rsd_explore.reading.table import Indices, Table
from rsd_explore.reading.words import key

ROWS, COLUMNS, _LONGEST_CELL = 20, 12, 60
USED, LABEL, LEFT_OUT, FLAWED = "used", "label", "left out", "flawed"


@dataclass(frozen=True)
class Preview:
    """The first rows and columns of a table as text, each marked "used", "label" or "left out".

    The cells that an error is about are marked "flawed", and their rows and columns are always
    shown. `lines` numbers the rows as in the file, with 0 for the names that a frame keeps apart
    from its rows. `columns` numbers the columns from 1. `shape` counts both in the whole table.
    """

    cells: tuple[tuple[str, ...], ...]
    marks: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    shape: tuple[int, int]
    columns: tuple[int, ...] = ()


def used_cells(table: Table, cells: Indices, last_line: int) -> set[tuple[int, int]]:
    """The line and column in the file of these flat positions, up to the last line shown."""
    end = np.searchsorted(table.lines, last_line, "right") * len(table.origins)
    rows, columns = np.divmod(cells[(cells >= 0) & (cells < end)], len(table.origins))
    shown = ~np.isnan(table.values[rows, columns])
    lines, origins = table.lines[rows[shown]], table.origins[columns[shown]]
    return set(zip(lines.tolist(), origins.tolist(), strict=True))


def preview(
    table: Table,
    source: Table | None = None,
    cells: Indices | None = None,
    labels: Iterable[str] = (),
    flawed: Sequence[tuple[int, int]] = (),
) -> Preview:
    """The corner of `table`. The used `cells` are flat positions in `source`, a part of it.

    `flawed` cells are given by their line and column in the file.
    """
    far = np.flatnonzero(np.isin(table.lines, [line for line, _ in flawed])).tolist()
    down = sorted({*range(min(len(table.lines), ROWS)), *far})
    across = sorted({*range(min(len(table.origins), COLUMNS)), *(j for _, j in flawed)})
    lines, width = table.lines[down].tolist(), len(across)
    used = set() if source is None or cells is None else used_cells(source, cells, max(lines))
    names = {
        key(part)
        for label in labels
        for part in (label, *label.split()[: 9 if table.spaced else 1])
    }
    rows = [[table.text(i, j) for j in across] for i in down]
    numbers = (table.kinds[np.ix_(down, across)] == NUMBER).tolist()
    if table.names:
        lines, rows = [0, *lines], [[table.names[j] for j in across], *rows]
        numbers = [[False] * width, *numbers]
    first = min(used, default=(0, 0))[0]

    if table.spaced and width > 1 and used and min(j for _, j in used):
        # Between spaces, a header with no corner cell starts above the labels; move it over.
        for i in range(int(np.searchsorted(lines, first))):
            if key(rows[i][0]) in names and key(rows[i][1]) in names and not any(numbers[i]):
                rows[i] = ["", *rows[i][:-1]]

    def mark(i: int, j: int) -> str:
        if (lines[i], across[j]) in flawed:
            return FLAWED
        if (lines[i], across[j]) in used:
            return USED
        text = rows[i][j]
        # A number is a label only above or before the values, not where a 1 was left out.
        placed = not numbers[i][j] or lines[i] < first or j == 0
        words = {key(text), *map(key, text.split()[:2])}
        return LABEL if text and placed and used and words & names else LEFT_OUT

    return Preview(
        tuple(tuple(text[:_LONGEST_CELL] for text in row) for row in rows),
        tuple(tuple(mark(i, j) for j in range(width)) for i in range(len(rows))),
        tuple(lines),
        (len(table.lines) + bool(table.names), len(table.origins)),
        tuple(j + 1 for j in across),
    )
