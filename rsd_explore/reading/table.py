"""The table that every format is read into, before it is taken for a matrix or observations."""

import sys
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.reading import cells
from rsd_explore.reading.cells import EMPTY, MISSING, NUMBER, SEPARATOR, TEXT
from rsd_explore.reading.limits import MAX_UNPACKED_BYTES, check_bytes, check_shape

Indices = NDArray[np.intp]
# The number of a line or sheet row, and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by kind and value. `names` is None where there is no header.

    `lines` numbers the rows as in the source and `widths` counts the cells each was written with.
    `source(line, column)` gives a cell's text, where `origins` maps columns to the source's.
    A `typed` table comes from an array or frame, and has no titles or footnotes. In a `spaced` one
    only spaces separate the cells, so a blank cell shifts the rest of its row. `comments` are the
    lines that were commented out, and `sheet` is the name of the workbook's sheet.
    `value_labels` gives the meaning of the codes in some of the source's columns. `blank_lines`
    are the rows whose cells are all empty, which the table leaves out.
    """

    values: Array
    kinds: NDArray[np.uint8]
    lines: Indices
    widths: Indices
    origins: Indices
    source: Callable[[int, int], str]
    names: tuple[str, ...] | None = None
    typed: bool = False
    spaced: bool = False
    comments: tuple[str, ...] = ()
    sheet: str = ""
    value_labels: Mapping[int, Mapping[float, str]] = field(default_factory=dict)
    blank_lines: tuple[int, ...] = ()

    def text(self, i: int, j: int) -> str:
        """The cell as it was written."""
        return cells.label(self.source(int(self.lines[i]), int(self.origins[j])))

    def first_text(self, i: int) -> str:
        """The first cell of row i that is not empty."""
        return self.text(i, int(np.argmax(self.kinds[i] != EMPTY)))

    def place(self, cell: int) -> tuple[int, int]:
        """The row and column of a flat position, which counts the cells row by row."""
        return divmod(int(cell), len(self.origins))

    def text_at(self, cell: int) -> str:
        """The text at a flat position, which is empty for −1."""
        return self.text(*self.place(cell)) if cell >= 0 else ""

    def values_at(self, cells: Indices) -> Array:
        """The numbers at these flat positions, with NaN for −1."""
        return np.where(cells >= 0, self.values[np.divmod(cells, len(self.origins))], np.nan)

    def kinds_at(self, cells: Indices) -> NDArray[np.uint8]:
        """The kinds of the cells at these flat positions, with EMPTY for −1."""
        return np.where(cells >= 0, self.kinds[np.divmod(cells, len(self.origins))], EMPTY)

    def rows(self, keep: slice | Indices) -> "Table":
        """The table with only these rows."""
        return replace(
            self,
            values=self.values[keep],
            kinds=self.kinds[keep],
            lines=self.lines[keep],
            widths=self.widths[keep],
        )

    def columns(self, keep: Indices) -> "Table":
        """The table with only these columns."""
        return replace(
            self,
            values=self.values[:, keep],
            kinds=self.kinds[:, keep],
            origins=self.origins[keep],
            names=self.names and tuple(self.names[j] for j in keep),
        )

    @cached_property
    def numeric(self) -> NDArray[np.bool_]:
        """For each column, whether it has numbers, and at least as many as it has text."""
        numbers = (self.kinds == NUMBER).sum(axis=0)
        return (numbers > 0) & (numbers >= (self.kinds == TEXT).sum(axis=0))

    @property
    def worded(self) -> NDArray[np.bool_]:
        """For each column, whether it has text and is not `numeric`."""
        return ~self.numeric & (self.kinds == TEXT).any(axis=0)

    @property
    def filled(self) -> NDArray[np.bool_]:
        """For each column, whether it has a cell that is not empty."""
        return (self.kinds != EMPTY).any(axis=0)

    @property
    def labels(self) -> tuple[str, ...]:
        """A different name for each column. A column without a name gets its position."""
        return distinct_names(self.names or [""] * len(self.origins))

    def check_numbers(self, columns: list[int], advice: str = "") -> None:
        """Refuse the first cell of these columns that holds text or an infinite number."""
        flawed = (self.kinds[:, columns] == TEXT) | np.isinf(self.values[:, columns])
        if flawed.any():
            i, k = divmod(int(flawed.argmax()), len(columns))
            raise self.refuse_cell(i, columns[k], advice)

    def refuse_cell(self, i: int, j: int, advice: str = "") -> InputError:
        """The error for a cell that should be a finite number."""
        column = self.names and self.names[j] and cells.quoted(self.names[j])
        problem = {
            EMPTY: "is empty",
            NUMBER: "is not finite",
        }.get(int(self.kinds[i, j]), f"holds {cells.quoted(self.text(i, j))}, not a finite number")
        message = f"Row {self.lines[i]}, column {column or self.origins[j] + 1} {problem}.{advice}"
        return self.refuse(message, [(i, j)])

    def refuse(self, message: str, places: Iterable[tuple[int, int]]) -> InputError:
        """An error about the cells in these rows and columns, which its preview will mark."""
        error = InputError(message)
        vars(error)["cells"] = [(int(self.lines[i]), int(self.origins[j])) for i, j in places]
        return error


def no_numbers(table: Table) -> InputError:
    """The error for a table without a column of numbers."""
    last = table.text(-1, int(np.argmax(table.kinds[-1] == TEXT))) if table.kinds.size else ""
    found = f", only text such as {cells.quoted(last)}" if last else ""
    return InputError(
        f"No numbers were found{found}. Give a matrix or a table of observations. Answers in "
        "words must be coded as numbers first."
    )


def from_array(values: Array, names: Sequence[str] | None = None) -> Table:
    """The table of a two-dimensional float array, in which NaN is a missing value."""
    rows, columns = values.shape
    return Table(
        values,
        np.where(np.isnan(values), np.uint8(MISSING), np.uint8(NUMBER)),
        np.arange(1, rows + 1),
        np.full(rows, columns),
        np.arange(columns),
        lambda line, j: f"{values[line - 1, j]:.15g}",
        None if names is None else tuple(names),
        typed=True,
    )


def from_rows(
    rows: Iterable[Row], decimal: str | None, notes: list[str], *, semicolons: bool = False
) -> Table:
    """The table of rows of text, without the empty rows; `decimal` is found if it is None."""
    joined: dict[int, str] = {}
    blank = []
    width = size = 0
    for line, row in rows:
        if any(map(str.strip, row)):
            width = max(width, len(row))
            check_shape(len(joined) + 1, width)
            joined[line] = SEPARATOR.join(row)
            size += sys.getsizeof(joined[line])
            check_bytes(size, MAX_UNPACKED_BYTES, "The text of the table")
        elif len(row) > 1:
            blank.append(line)
    texts = list(joined.values())
    mark = decimal or cells.decimal_mark(texts, semicolons, notes)
    parse = lru_cache(4096)(lambda cell: cells.parse(cell, mark))
    numbers, widths, kinds = array("d"), array("q"), bytearray()
    for text in texts:
        row = text.split(SEPARATOR)
        widths.append(len(row))
        # The first cell is parsed apart, so that a label does not slow down its whole row.
        plain = _plain_numbers(text[len(row[0]) + 1 :], row[1:], mark)
        row_kinds, parsed = zip(*map(parse, row if plain is None else row[:1]), strict=True)
        kinds.extend(row_kinds)
        numbers.extend(parsed)
        if plain:
            kinds += bytes([NUMBER]) * len(plain)
            numbers.extend(plain)
        if len(row) < width:
            numbers.extend(array("d", [np.nan]) * (width - len(row)))
            kinds += bytes([EMPTY]) * (width - len(row))
    split = lru_cache(4)(lambda line: joined[line].split(SEPARATOR))
    return Table(
        np.frombuffer(numbers).reshape(len(texts), width),
        np.frombuffer(kinds, np.uint8).reshape(len(texts), width),
        np.fromiter(joined, np.intp, len(joined)),
        np.array(widths, np.intp),
        np.arange(width),
        lambda line, j: split(line)[j] if j < len(split(line)) else "",
        blank_lines=tuple(blank),
    )


def _plain_numbers(text: str, row: list[str], mark: str) -> Sequence[float] | None:
    """The quick way through a row of ordinary numbers; float() alone also takes nan and 1_0."""
    if "_" in text or "n" in text or "N" in text or (mark == "," and "." in text):
        return None
    try:
        return list(map(float, text.replace(",", ".").split(SEPARATOR) if mark == "," else row))
    except ValueError:
        return None


def whole_numbers(values: Array) -> bool:
    """Whether there are values and all are whole numbers."""
    return bool(values.size and np.all(np.isfinite(values) & (values == np.round(values))))


def counts_up(values: Array) -> bool:
    """Whether the values are 0, 1, 2, … or 1, 2, 3, …"""
    return len(values) > 1 and any(
        np.array_equal(values, np.arange(start, start + len(values))) for start in (0, 1)
    )


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """Give an unnamed variable its position, and a repeated name a suffix: a, a (2)."""
    taken: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        base = name = name or str(position)
        while name in taken:
            taken[base] += 1
            name = f"{base} ({taken[base]})"
        taken[name] = 1
    return tuple(taken)


def chosen(columns: str | Iterable[object], available: Sequence[str]) -> list[int]:
    """Positions in `available` of names and ranges "first:last", in a list or between commas."""
    position = {name: j for j, name in enumerate(available)}
    if isinstance(columns, str):
        columns = _items(columns, position)
    if not isinstance(columns, Iterable):
        raise InputError("columns must be a list of names.")
    picks: dict[int, None] = {}
    for item in map(cells.label, map(str, columns)):
        ends = _ends(item, position) or [end.strip() for end in item.split(":", 1)]
        for end in ends:
            if end not in position:
                raise InputError(
                    f"There is no numeric column {cells.quoted(end)}. "
                    f"The choices are {cells.listed(available, 40)}."
                )
        first, last = position[ends[0]], position[ends[-1]]
        picks |= dict.fromkeys(range(min(first, last), max(first, last) + 1))
    if not picks:
        raise InputError("Choose at least one column.")
    return list(picks)


def _items(text: str, names: Mapping[str, int]) -> Iterator[str]:
    """The text split at the commas that are not inside a name."""
    parts = text.split(",")
    most = 2 * max((name.count(",") for name in names), default=0) + 1
    while parts:
        sizes = range(min(most, len(parts)), 1, -1)
        size = next((k for k in sizes if _ends(cells.label(",".join(parts[:k])), names)), 1)
        yield ",".join(parts[:size])
        parts = parts[size:]


def _ends(item: str, names: Mapping[str, int]) -> list[str] | None:
    """The one name, or the two ends of a range. A name may hold colons itself."""
    cuts = (k for k, character in enumerate(item) if character == ":")
    readings = [[item], *([item[:k].strip(), item[k + 1 :].strip()] for k in cuts)]
    return next((ends for ends in readings if all(end in names for end in ends)), None)
