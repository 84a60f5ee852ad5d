"""The one reader behind the library, the command line, uploads and pasted text."""

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rsd_explore.core.checks import Array, one_of
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, correlations
from rsd_explore.reading.cells import listed
from rsd_explore.reading.formats.arrays import array_table, frame_table
from rsd_explore.reading.formats.detect import file_table, pasted_table
from rsd_explore.reading.layouts.matrices import find_block, labelled_matrix
from rsd_explore.reading.layouts.observations import covariance
from rsd_explore.reading.limits import MAX_BYTES, check_bytes, file_bytes
from rsd_explore.reading.repair import NotPsdError, psd_problem
from rsd_explore.reading.table import Table, chosen

__all__ = ["MAX_BYTES", "NotPsdError", "Reading", "read", "read_text"]

READ_AS = ("matrix", "observations")
# The options of `read` that the command line and the dashboard offer.
OPTIONS = ("read_as", "columns", "correlation", "repair", "header", "decimal", "encoding", "sheet")


@dataclass(frozen=True, eq=False)
class Reading:
    """A checked matrix, and how it came from its source. Pass it wherever a matrix is expected.

    `read_as` is "matrix" or "observations". `notes` tell all that was assumed, dropped or changed.
    `available_columns` are the names that the option `columns` can choose from. `observations`
    are the complete rows behind R (N × n, in the order of `labels`), if the source had rows.
    """

    problem: Problem
    read_as: str
    notes: tuple[str, ...]
    available_columns: tuple[str, ...]
    observations: Array | None = None

    @property
    def samples(self) -> int | None:
        """The number N of observations behind R, if the source tells it."""
        return self.problem.samples

    @property
    def matrix(self) -> Array:
        """The symmetric PSD matrix R, read-only."""
        return self.problem.R

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the variables; 1, …, n if the source has none."""
        return self.problem.labels

    @property
    def columns(self) -> tuple[str, ...]:
        """The labels, under the name that a data frame gives them."""
        return self.labels

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        title = f"Reading(n={self.problem.n}, read_as={self.read_as!r})"
        return "\n  ".join([title, *self.notes])


def read(
    source: "str | os.PathLike[str] | bytes | ArrayLike",
    *,
    name: str | None = None,
    read_as: str | None = None,
    columns: str | Iterable[object] | None = None,
    correlation: bool = False,
    repair: bool = False,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Reading:
    """Read a matrix, or the covariance of a table of observations.

    `source` is a path, a file's bytes (`name` is then its file name), an array or a data frame.
    `read_as` overrides the choice between "matrix" and "observations". `columns` picks variables
    by name or by range ("A1:O5"). `correlation` scales to a unit diagonal, and `repair` accepts a
    matrix that is not PSD by moving it. The rest settle what a file leaves open: whether the first
    row is a `header`, the `decimal` mark, the text's `encoding`, and which `sheet` of a workbook
    or array of a .mat or .npz file is meant. Raises InputError, naming the cause.
    """
    _check_options(read_as, header, decimal)
    notes: list[str] = []
    pandas: Any = sys.modules.get("pandas")
    with np.errstate(all="ignore"):
        if isinstance(source, str | os.PathLike | bytes | bytearray | memoryview):
            if isinstance(source, str) and "\n" in source:
                raise InputError("read takes a path. For the text of a matrix, use read_text.")
            table = file_table(
                file_bytes(source),
                name or (str(source) if isinstance(source, str | os.PathLike) else ""),
                notes,
                encoding=encoding,
                decimal=decimal,
                sheet=None if sheet is None else str(sheet),
                header=header,
            )
        elif pandas and isinstance(source, pandas.DataFrame):
            table = frame_table(source, decimal)
        elif isinstance(source, Reading):
            table = array_table(source.matrix, source.labels)
        else:
            table = array_table(source)
        return _interpret(table, notes, read_as, columns, correlation, repair)


def read_text(
    text: str,
    *,
    read_as: str | None = None,
    columns: str | Iterable[object] | None = None,
    correlation: bool = False,
    repair: bool = False,
    header: bool | None = None,
    decimal: str | None = None,
) -> Reading:
    """Read pasted text: spreadsheet cells, or a matrix as Python, MATLAB or R prints it.

    The options are those of `read`.
    """
    _check_options(read_as, header, decimal)
    if not isinstance(text, str):
        raise InputError(f"read_text takes text, not a {type(text).__name__}.")
    check_bytes(len(text), what="The text")
    notes: list[str] = []
    with np.errstate(all="ignore"):
        table = pasted_table(text, notes, decimal=decimal, header=header)
        return _interpret(table, notes, read_as, columns, correlation, repair)


def _check_options(read_as: str | None, header: bool | None, decimal: str | None) -> None:
    if read_as is not None:
        one_of("read_as", read_as, READ_AS)
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    if header is not None and not isinstance(header, bool):
        raise InputError(f"header must be True, False or None, not {header!r}.")


def _interpret(
    table: Table,
    notes: list[str],
    read_as: str | None,
    columns: str | Iterable[object] | None,
    correlation: bool,
    repair: bool,
) -> Reading:
    if not table.numeric.any():
        raise InputError("No column holds numbers. Expected a matrix or a table of observations.")
    block = None if read_as == "observations" else find_block(table, forced=read_as == "matrix")
    data = None
    if block is None:
        matrix, data, labels, available = covariance(table, columns, notes)
        samples: int | None = len(data)
        if not np.isfinite(matrix).all():
            raise InputError("The values are too large for their covariance. Change their units.")
    else:
        matrix, available = labelled_matrix(table, block, notes)
        samples = _sample_size(table)
        notes.insert(0, f"Read as a {len(matrix)}×{len(matrix)} matrix.")
        keep = list(range(len(matrix))) if columns is None else chosen(columns, available)
        matrix, labels = matrix[np.ix_(keep, keep)], tuple(available[k] for k in keep)
    problem = psd_problem(matrix, labels, repair, notes, samples)
    constant = [label for label, v in zip(labels, np.diag(problem.R), strict=True) if v == 0]
    if constant:
        verb = "has" if len(constant) == 1 else "have"
        fate = ", so no correlations, and was left out" if correlation else ""
        notes.append(f"{listed(constant)} {verb} no variance{fate}.")
    if correlation:
        data = None if data is None else data[:, np.diag(problem.R) > 0]
        problem = _correlations(problem)
        notes.append("R is the correlation matrix.")
    elif block is None:
        notes.append("R is the sample covariance, with divisor N − 1.")
    if problem.rank < problem.n:
        subject = "matrix" if block or correlation else "covariance"
        notes.append(f"The {subject} is singular: its rank is {problem.rank} of {problem.n}.")
    return Reading(problem, READ_AS[block is None], tuple(notes), available, data)


def _sample_size(table: Table) -> int | None:
    for j, name in enumerate(table.names or ()):
        values = table.values[:, j]
        if name.lower() in ("n", "n.obs") and np.all(values == values[0]) and values[0] >= 2:
            return int(values[0])
    return None


def _correlations(problem: Problem) -> Problem:
    keep = np.flatnonzero(np.diag(problem.R))
    if not len(keep):
        raise InputError("No variable has any variance, so there are no correlations.")
    matrix = correlations(problem)[np.ix_(keep, keep)]
    np.fill_diagonal(matrix, 1.0)
    return Problem(matrix, labels=[problem.labels[k] for k in keep], samples=problem.samples)
