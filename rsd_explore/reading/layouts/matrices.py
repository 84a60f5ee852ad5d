"""Recognizing a table as a symmetric matrix, and completing and checking that matrix."""

import re
from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE, SYMMETRY_TOLERANCE
from rsd_explore.reading.cells import EMPTY, NUMBER, TEXT, listed, quoted
from rsd_explore.reading.layouts.observations import is_identifier
from rsd_explore.reading.margins import CORNER, SUMMARY
from rsd_explore.reading.table import Indices, Table, counts_up, distinct_names, whole_numbers

# Mirror entries this close, in units of √(RᵢᵢRⱼⱼ), differ by rounding; any further is a mistake.
ROUNDING = 1e-5
_OVERRIDE = " If the rows are observations, set the option read_as to observations."


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of a table that should form the matrix, and the labels of its rows."""

    columns: Indices
    labels: tuple[str, ...] | None


def find_block(table: Table, *, forced: bool) -> Block | None:
    """Where the matrix is, or None if the table holds observations and `forced` is not set.

    A table that only nearly is a matrix still counts as one, so that its flaw gets reported.
    """
    rows = len(table.lines)
    numeric = np.flatnonzero(table.numeric)
    if rows > 2 * len(table.origins) + 3 and not forced:
        return None
    worded = np.flatnonzero(~table.numeric & (table.kinds == TEXT).any(axis=0))
    for j in dict.fromkeys([*worded[:2], *worded[-1:], 0]):
        if block := _block_by_names(table, int(j)):
            return block
    labels = _column_text(table, int(worded[0])) if len(worded) and worded[0] < numeric[0] else None
    # A column with no numbers may be part of a matrix, as the last of a triangle with no diagonal.
    spanned = np.setdiff1d(np.arange(len(table.origins)), worded)
    columns = spanned if len(spanned) == rows else numeric
    if len(columns) > rows and _is_index(table, int(columns[0])):
        labels, columns = labels or _column_text(table, int(columns[0])), columns[1:]
        if not (forced or _resembles_matrix(table.values[:, columns])):
            return None
    block = Block(columns, labels)
    if forced or _resembles_matrix(table.values[:, columns]):
        return block
    if len(columns) == rows:
        described = len(worded) > 1 or (len(worded) and worded[0] > columns[0])
        return None if described or is_identifier(table, int(columns[0])) else block
    # Too few rows to be a sample, and no header to say that they are one.
    return block if rows < len(columns) and table.names is None else None


def _column_text(table: Table, j: int) -> tuple[str, ...]:
    return tuple(table.text(i, j) for i in range(min(len(table.lines), 2 * MAX_SIZE)))


def _is_index(table: Table, j: int) -> bool:
    values = table.values[:, j]
    if table.names is not None:
        return is_identifier(table, j) or (counts_up(values) and not table.names[j])
    rest = table.values[:, j + 1 :]
    return counts_up(values) and rest.shape[0] == rest.shape[1] and _resembles_matrix(rest)


def _key(name: str) -> str:
    """A name without what R and spreadsheets change in a header: case, spaces, punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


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
    for spell in (str, _key, lambda name: _key(re.sub(r"^(cov|cor)\w*\.", "", name))):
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
            raise InputError(f"The matrix is not square: {cause}.{_OVERRIDE}")
        return Block(np.array([k if k >= 0 else spare.pop(0) for k in found] + spare), labels)
    return None


def _resembles_matrix(values: Array) -> bool:
    """Whether the leading square is a triangle, or symmetric in most of its pairs."""
    n = min(values.shape)
    if n < 2:
        return False
    square = values[:n, :n]
    upper, lower = (side[np.triu_indices(n, 1)] for side in (square, square.T))
    exact = values.shape == (n, n)
    if len(values) > n + 3:
        # Above that many further rows, only a symmetry too good for chance is believed.
        return n > 3 and np.array_equal(upper, lower) and len(np.unique(upper)) > 3
    if any(np.isnan(side).all() for side in (upper, lower)):
        return exact or n > 2
    if not exact and (n < 3 or not np.all(np.diag(square) > 0)):
        # Two rows with constant columns after them are how R writes a 2×2 covariance.
        return len(values) == 2 and upper[0] == lower[0] and bool(np.all(np.diag(square) > 0))
    telling = (upper != 0) | (lower != 0)
    # Measurements with a large mean are all close in ratio, so their spread counts as well.
    spread = np.fmax.reduce(square, axis=None) - np.fmin.reduce(square, axis=None)
    agree = (np.abs(upper - lower) <= np.minimum(np.abs(upper) / 100, spread / 1000))[telling]
    return bool(agree.sum() >= (0.5 if exact else 0.8) * len(agree))


def labelled_matrix(table: Table, block: Block, notes: list[str]) -> tuple[Array, tuple[str, ...]]:
    """The symmetric matrix in the block, with its labels."""
    n = len(table.lines)
    columns, extra = block.columns[:n], block.columns[n:]
    if len(columns) < n or not all(_is_summary(table, int(j)) for j in extra):
        _refuse_ragged(table)
        raise InputError(
            f"The matrix is not square: its shape is {n}×{len(block.columns)}.{_OVERRIDE}"
        )
    if n > MAX_SIZE:
        raise InputError(f"The matrix is {n}×{n}; the limit is n = {MAX_SIZE}.")
    if table.names is not None and len(extra):
        beside = listed([table.names[j] for j in extra])
        notes.append(f"Left out as not part of the matrix: {beside}.")
    names = block.labels or (table.names and [table.names[j] for j in columns]) or [""] * n
    if table.names and not block.labels and table.origins[-1] >= table.widths.max():
        notes.append("The row above the matrix has more words than it has columns; it was skipped.")
        names = [""] * n
    matrix = _symmetrized(_completed(table.columns(columns), notes), notes)
    return matrix, distinct_names(names)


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


def _completed(table: Table, notes: list[str]) -> Array:
    """Fill in what published tables leave out: one triangle, and a correlation's diagonal."""
    n = len(table.lines)
    flawed = (table.kinds == TEXT) | np.isinf(table.values)
    if flawed.any():
        raise table.refuse_cell(*np.argwhere(flawed)[0])
    matrix = table.values.copy()
    above = np.triu(np.ones((n, n), bool), 1)
    if n > 1 and np.array_equal(table.kinds != EMPTY, ~above[::-1]):
        # An upper triangle whose rows all start at the left margin.
        matrix = np.array([np.roll(row, i) for i, row in enumerate(matrix)])
    unit_diagonal = bool(np.all(np.diag(matrix) == 1))
    for blank, given in ((above, "lower"), (above.T, "upper")):
        # With any other diagonal, a triangle of zeros may belong to a Cholesky factor.
        zeros = unit_diagonal and n > 2 and not matrix[blank].any()
        zeros = zeros and bool(np.count_nonzero(matrix[blank.T]) > 1)
        if n > 1 and (zeros or np.isnan(matrix[blank]).all()):
            matrix[blank] = matrix.T[blank]
            notes.append(f"Only the {given} triangle was given; it was mirrored.")
            break
    if n > 1 and np.isnan(np.diag(matrix)).all() and np.all(np.abs(matrix[above]) <= 1):
        np.fill_diagonal(matrix, 1.0)
        notes.append("The diagonal was blank and was set to 1, as for correlations.")
    if np.isnan(matrix).any():
        holes = np.argwhere(np.isnan(matrix) & (table.kinds != NUMBER))
        i, j = holes[-1] if np.isnan(table.values[above]).all() else holes[0]
        raise table.refuse_cell(i, j, " A matrix needs every entry, or one whole triangle.")
    return matrix


def _symmetrized(matrix: Array, notes: list[str]) -> Array:
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    deviations[deviations == 0] = deviations.max() or 1.0
    gaps = np.abs(matrix - matrix.T) / deviations / deviations[:, None]
    if gaps.max() > ROUNDING:
        i, j = sorted(np.unravel_index(gaps.argmax(), gaps.shape))
        advice = "" if _resembles_matrix(matrix) else _OVERRIDE
        if not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any()):
            advice = " To give one triangle only, leave the other blank instead of 0."
        raise InputError(
            f"The matrix is not symmetric: entry ({i + 1},{j + 1}) is {matrix[i, j]:.12g} "
            f"but entry ({j + 1},{i + 1}) is {matrix[j, i]:.12g}.{advice}"
        )
    if gaps.max() > SYMMETRY_TOLERANCE:
        notes.append(
            "The matrix was symmetrized: mirror entries differed by rounding, by at most "
            f"{np.abs(matrix - matrix.T).max():.2g}."
        )
    return np.where(matrix == matrix.T, matrix, matrix / 2 + matrix.T / 2)
