"""A square of numbers or one triangle of it, with or without labels."""

import re
from dataclasses import dataclass

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import EMPTY, listed, quoted
from rsd_explore.reading.margins import CORNER, SUMMARY
from rsd_explore.reading.matrix.completion import OVERRIDE, resembles_matrix
from rsd_explore.reading.page import Entries, Page
from rsd_explore.reading.sample.keys import is_date, is_identifier
from rsd_explore.reading.table import Indices, Table, counts_up, no_numbers, whole_numbers
from rsd_explore.reading.words import key, statistic

GIVES = "matrix"
TURN = 2


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of a table that should form the matrix, and the labels of its rows."""

    columns: Indices
    labels: tuple[str, ...] | None


def recognize(page: Page, forced: bool) -> Entries | None:
    """The matrix, if the table is square or labelled like one."""
    table = page.body
    if not table.numeric.any():
        raise no_numbers(table)
    block = _find_block(table, forced=page.options.read_as is not None)
    return None if block is None else _entries(table, block, list(page.margin_notes))


def _find_block(table: Table, *, forced: bool) -> Block | None:
    """Where the matrix is, or None if the table holds observations and `forced` is not set.

    A table that only nearly is a matrix still counts as one, so that its flaw gets reported.
    """
    rows = len(table.lines)
    numeric = np.flatnonzero(table.numeric)
    if rows > 2 * len(table.origins) + 3 and not forced:
        return None
    worded = np.flatnonzero(table.worded)
    for j in dict.fromkeys([*worded[:2], *worded[-1:], 0]):
        if block := _block_by_names(table, int(j)):
            return block
    labels = _column_text(table, int(worded[0])) if len(worded) and worded[0] < numeric[0] else None
    # A column with no numbers may be part of a matrix, as the last of a triangle with no diagonal.
    spanned = np.setdiff1d(np.arange(len(table.origins)), worded)
    columns = spanned if len(spanned) == rows else numeric
    if len(columns) > rows and _is_index(table, int(columns[0])):
        labels, columns = labels or _column_text(table, int(columns[0])), columns[1:]
        if not (forced or resembles_matrix(table.values[:, columns])):
            return None
    block = Block(columns, labels)
    if forced or resembles_matrix(table.values[:, columns]):
        return block
    if len(columns) == rows:
        described = len(worded) > 1 or (len(worded) and worded[0] > columns[0])
        keyed = is_identifier(table, int(columns[0])) or is_date(table, int(columns[0]))
        return None if described or keyed else block
    # Too few rows to be a sample, and no header to say that they are one.
    return block if rows < len(columns) and table.names is None else None


def _column_text(table: Table, j: int) -> tuple[str, ...]:
    return tuple(table.text(i, j) for i in range(min(len(table.lines), 2 * MAX_SIZE)))


def _is_index(table: Table, j: int) -> bool:
    values = table.values[:, j]
    if table.names is not None:
        return is_identifier(table, j) or (counts_up(values) and not table.names[j])
    rest = table.values[:, j + 1 :]
    return counts_up(values) and rest.shape[0] == rest.shape[1] and resembles_matrix(rest)


def _block_by_names(table: Table, j: int) -> Block | None:
    """The columns named like the labels in column j, in the rows' order."""
    if table.names is None or len(table.lines) > MAX_SIZE:
        return None
    if (
        table.numeric[j]
        and table.names[j] not in ("", CORNER)
        and not whole_numbers(table.values[:, j])
    ):
        return None
    labels = _column_text(table, j)
    others = [(k, name) for k, name in enumerate(table.names) if k != j and name]
    # R writes a matrix inside a list with a prefix, as in cov.height.
    for spell in (str, key, lambda name: key(re.sub(r"^(cov|cor)\w*\.", "", name))):
        position = {spell(name): k for k, name in others}
        found = [position.get(spell(label), -1) for label in labels]
        if -1 not in found and len(set(found)) == len(found):
            extra = [k for k, _ in others if k not in set(found) and table.numeric[k]]
            if table.numeric[j] and extra and whole_numbers(table.values[:, j]):
                return None
            return Block(np.array(found + extra), labels)
    matched = [(i, k) for i, k in enumerate(found) if k >= 0]
    if not table.numeric[j] and len({k for _, k in matched}) > max(1, len(labels) / 2):
        spare = [k for k, _ in others if k not in set(found) and table.numeric[k]]
        if len(spare) < found.count(-1) or len({k for _, k in matched}) < len(matched):
            lone = labels[found.index(-1)] if -1 in found else None
            cause = f"the row {quoted(lone)} has no column" if lone else "a row label is repeated"
            raise InputError(f"The matrix is not square: {cause}.{OVERRIDE}")
        return Block(np.array([k if k >= 0 else spare.pop(0) for k in found] + spare), labels)
    return None


def _entries(table: Table, block: Block, notes: list[str]) -> Entries:
    n = len(table.lines)
    columns, extra = block.columns[:n], block.columns[n:]
    if len(columns) < n or not all(_is_summary(table, int(j)) for j in extra):
        _refuse_ragged(table)
        raise InputError(
            f"The matrix is not square: its shape is {n}×{len(block.columns)}.{OVERRIDE}"
        )
    if n > MAX_SIZE:
        raise InputError(f"The matrix is {n}×{n}; the limit is n = {MAX_SIZE}.")
    if table.names is not None and len(extra):
        left_out = listed([table.names[j] for j in extra])
        notes.append(f"Left out as not part of the matrix: {left_out}.")
    names = block.labels or (table.names and [table.names[j] for j in columns]) or [""] * n
    if table.names and not block.labels and table.origins[-1] >= table.widths.max():
        notes.append("The row above the matrix has more words than it has columns; it was skipped.")
        names = [""] * n
    cells = np.arange(n)[:, None] * len(table.origins) + columns
    values = table.values[:, columns]
    if n > 1 and np.array_equal(table.kinds[:, columns] != EMPTY, np.tri(n, dtype=bool)[::-1]):
        # An upper triangle whose rows all start at the left margin.
        cells, values = (
            np.array([np.roll(row, i) for i, row in enumerate(part)]) for part in (cells, values)
        )
    if n > 1 and all(table.text_at(cell).startswith("(") for cell in np.diag(cells)):
        np.fill_diagonal(values, 1.0)
        notes.append(
            "The diagonal held values in brackets, such as reliabilities, and was set to 1."
        )
    beside = {statistic(table.names[j]): table.values[:, j] for j in extra if table.names}
    evidence = f"It has {n} rows and as many columns of entries."
    counts = beside.get("n", np.empty(0))
    return Entries(
        evidence, table, cells, values, tuple(names), tuple(notes), counts, beside.get("sd")
    )


def _is_summary(table: Table, j: int) -> bool:
    """Whether a column beside the matrix is a constant, such as a sample size, or a statistic."""
    if table.names is None:
        return False
    values, name = table.values[:, j], table.names[j]
    constant = len(values) > 1 and bool(np.all(values == values[0]))
    return constant or bool(SUMMARY.fullmatch(name)) or name.lower() in ("m", "n", "center")


def _refuse_ragged(table: Table) -> None:
    widths, usual = table.widths, int(np.median(table.widths))
    if 0 < (widths != usual).sum() <= len(widths) / 2:
        i = int(np.argmax(widths != usual))
        raise InputError(
            f"The matrix is not square: row {table.lines[i]} has {widths[i]} cells where other "
            f"rows have {usual}."
        )
