"""The one reader behind the library, the command line, uploads and pasted text."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rsd_explore.core.checks import Array, one_of, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, correlations
from rsd_explore.reading import sections
from rsd_explore.reading.cells import listed
from rsd_explore.reading.choice import READ_AS, recognized
from rsd_explore.reading.formats.arrays import array_table, as_frame, frame_table
from rsd_explore.reading.formats.detect import file_table, pasted_table
from rsd_explore.reading.groups import refuse_groups
from rsd_explore.reading.limits import MAX_BYTES, check_bytes, file_bytes
from rsd_explore.reading.matrix.completion import completed, sample_size
from rsd_explore.reading.page import Entries, Options, Page, Rows
from rsd_explore.reading.preview import Preview, preview
from rsd_explore.reading.repair import NotPsdError, psd_problem
from rsd_explore.reading.sample.answers import with_written_answers, without_non_answers
from rsd_explore.reading.sample.codes import named_codes, without_words
from rsd_explore.reading.sample.covariance import covariance
from rsd_explore.reading.table import Table, chosen, distinct_names

__all__ = ["MAX_BYTES", "READ_AS", "NotPsdError", "Reading", "read", "read_text"]

# The options of `read` that the command line and the dashboard offer.
OPTIONS = tuple(option.name for option in fields(Options))


@dataclass(frozen=True, eq=False)
class Reading:
    """A checked matrix, and how it came from its source. Pass it wherever a matrix is expected.

    Attributes
    ----------
    problem : Problem
        The matrix R with its labels and its sample size.
    read_as : str
        Whether the source held a "matrix" or "observations".
    notes : tuple of str
        Everything that the reader assumed, dropped or changed.
    available_columns : tuple of str
        The names that the option `columns` can choose from.
    observations : ndarray or None
        The N × n complete rows behind R, if the source had rows. The columns follow `labels`.
    deviations : ndarray or None
        The standard deviations, if the source gives them beside its matrix.
    layout, evidence : str
        The name of the way in which the source was set out, and how the reader recognized it.
    preview : Preview or None
        The first cells of the source, with the use that was made of each.
    all_rows : ndarray or None
        Every row of observations in the source's order, even a blank one. NaN is a missing value.
    weights, frequencies : ndarray or None
        For each of `all_rows`, its case weight or the number of people that it counts, if the
        option `weights` named a column.
    keys : dict
        Some unused columns that name or group `all_rows`, such as an identifier, as text.
    codes : tuple
        For each variable, the numbers that were taken for a missing value.
    """

    problem: Problem
    read_as: str
    notes: tuple[str, ...]
    available_columns: tuple[str, ...]
    observations: Array | None = None
    deviations: Array | None = None
    layout: str = ""
    evidence: str = ""
    preview: Preview | None = None
    all_rows: Array | None = None
    weights: Array | None = None
    frequencies: Array | None = None
    keys: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    codes: tuple[tuple[float, ...], ...] = ()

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
    missing: str | float | Iterable[object] | None = None,
    pairwise: bool = False,
    returns: bool = False,
    weights: str | None = None,
) -> Reading:
    """Read a matrix, or compute the covariance matrix of a table of observations.

    The reader finds the format and the layout by itself. If a file can be read in several ways,
    the error names the option that decides between them.

    Parameters
    ----------
    source : path, bytes, array_like or DataFrame
        A file, the content of a file, or a table in memory.
    name : str, optional
        The file's name, if `source` is bytes. Only a MATLAB version 4 file needs it.
    read_as : str, optional
        "matrix", "observations" or the name of a layout.
    columns : str or list, optional
        The variables to keep, by name or as a range such as "A1:O5".
    correlation : bool
        Scale the matrix so that its diagonal is 1.
    repair : bool
        Replace a matrix that is not positive semidefinite with a nearby one that is.
    header : bool, optional
        Whether the first row holds names.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of the text, such as "cp1251".
    sheet : str, optional
        Which sheet, array or table to read, if the file has several.
    missing : str, float or list, optional
        The codes that mean a missing value, such as -99. "none" keeps the codes that the reader
        would otherwise take for missing values.
    pairwise : bool
        Compute each covariance from all rows that have both of its variables. By default, a row
        with any missing value is dropped.
    returns : bool
        Turn prices into their relative changes first.
    weights : str, optional
        The name of a column of case weights. Only their ratios matter, as with survey weights.
        In a frequency table, they count people.

    Returns
    -------
    Reading
        The matrix and its labels. Its `notes` tell what was assumed, dropped or changed.

    Raises
    ------
    InputError
        If the source cannot be used. If a table was found in it, the error has its `preview`.

    Examples
    --------
    >>> np.savetxt("data.csv", [[1, 2], [2, 6], [6, 4]], delimiter=",", header="x,y")
    >>> reading = rsd.read("data.csv")
    >>> reading.read_as, reading.labels, reading.samples
    ('observations', ('x', 'y'), 3)
    >>> reading.matrix
    array([[7., 1.],
           [1., 4.]])
    """
    options = _options(locals())
    notes: list[str] = []
    with np.errstate(all="ignore"):
        if isinstance(source, str | os.PathLike | bytes | bytearray | memoryview):
            if isinstance(source, str) and "\n" in source:
                raise InputError("read takes a path. For the text of a matrix, use read_text.")
            if not isinstance(name, str | os.PathLike | None):
                raise wrong_type("name", "the file's name", name)
            name = str(name or (source if isinstance(source, str | os.PathLike) else ""))
            table = file_table(file_bytes(source), name, options, notes)
        elif (frame := as_frame(source)) is not None:
            table = frame_table(frame, decimal)
        elif isinstance(source, Reading):
            table = array_table(source.matrix, source.labels)
            if source.samples:
                table = replace(table, comments=(f"N = {source.samples}",))
        else:
            table = array_table(source)
        return _interpret(table, options, notes)


def read_text(
    text: str,
    *,
    read_as: str | None = None,
    columns: str | Iterable[object] | None = None,
    correlation: bool = False,
    repair: bool = False,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str | float | Iterable[object] | None = None,
    pairwise: bool = False,
    returns: bool = False,
    weights: str | None = None,
) -> Reading:
    """Read pasted text: spreadsheet cells, or a matrix as Python, MATLAB or R prints it.

    Parameters
    ----------
    text : str
        The matrix, or a table of observations.
    read_as, columns, correlation, repair, header, decimal, sheet, missing, pairwise, returns
        As in `read`.
    weights
        As in `read`: the name of a column of case weights.

    Returns
    -------
    Reading
        The matrix and its labels. Its `notes` tell what was assumed, dropped or changed.

    Examples
    --------
    >>> rsd.read_text("[4 1; 1 3]").matrix
    array([[4., 1.],
           [1., 3.]])
    """
    options = _options(locals())
    if not isinstance(text, str):
        raise InputError(f"read_text takes text, not a {type(text).__name__}.")
    check_bytes(len(text), what="The text")
    notes: list[str] = []
    with np.errstate(all="ignore"):
        table = pasted_table(text, decimal, notes)
        return _interpret(table, options, notes)


def _options(arguments: dict[str, Any]) -> Options:
    options = Options(**{name: arguments[name] for name in OPTIONS if name in arguments})
    if options.read_as is not None:
        one_of("read_as", options.read_as, READ_AS)
    for name in ("decimal", "encoding", "weights"):
        if not isinstance(value := arguments.get(name), str | None):
            raise wrong_type(name, "text", value)
    for name in ("correlation", "repair", "pairwise", "returns"):
        # Any text would count as true, even "no".
        if not isinstance(value := arguments[name], int | np.bool_ | np.integer | None):
            raise wrong_type(name, "True or False", value)
    if options.decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {options.decimal!r}.')
    if options.header is not None and not isinstance(options.header, bool):
        raise InputError(f"header must be True, False or None, not {options.header!r}.")
    sheet = None if options.sheet is None else str(options.sheet)
    return replace(options, sheet=sheet, missing=named_codes(arguments["missing"]))


def _interpret(whole: Table, options: Options, notes: list[str]) -> Reading:
    table = whole
    show = partial(preview, whole)
    try:
        if whole.sheet and options.sheet:
            # What follows the name of a workbook's sheet chooses within that sheet.
            rest = options.sheet.removeprefix(whole.sheet).removeprefix(":")
            options = replace(options, sheet=rest or None)
        if whole.value_labels:
            names = [name for j, name in enumerate(whole.names or ()) if j in whole.value_labels]
            notes.append(f"In {listed(names)}, the numeric codes of the labelled answers are used.")
        table, alone = sections.one_table(with_written_answers(whole, notes), options.sheet, notes)
        if options.read_as != "observations":
            refuse_groups(table)
        table = without_words(table, options.missing)
        if "none" not in options.missing:
            table = without_non_answers(table, notes)
        show = partial(preview, table)
        page = Page(table, options, sections.remarks(whole if alone else table))
        layout, found = recognized(page)
        notes += [*found.notes, *page.hints]
        if isinstance(found, Entries):
            labels = distinct_names(found.labels)
            every = list(range(len(labels)))
            keep = every if options.columns is None else chosen(options.columns, labels)
            cells = found.cells[np.ix_(keep, keep)]
            show = partial(preview, table, found.table, cells, [labels[k] for k in keep])
            reading = _matrix(replace(found, labels=labels), keep, page, notes)
            reading = replace(reading, preview=show())
        else:
            reading = _observations(found, page, sections.remarks(whole), notes)
        return _finished(replace(reading, layout=layout, evidence=found.evidence), options, notes)
    except InputError as error:
        if len(table.lines):
            vars(error)["preview"] = show(flawed=vars(error).get("cells", ()))
        raise


def _matrix(found: Entries, keep: list[int], page: Page, notes: list[str]) -> Reading:
    if page.options.returns:
        raise InputError("The option returns needs rows of prices, but this is a matrix.")
    if page.options.weights is not None:
        raise InputError("The option weights needs rows of observations, but this is a matrix.")
    matrix, n = completed(found, keep, notes), len(found.labels)
    notes.insert(0, f"Read as a {n}×{n} matrix.")
    labels = tuple(found.labels[k] for k in keep)
    samples = sample_size(found, page.remarks, notes)
    problem = psd_problem(matrix, labels, page.options.repair, notes, samples)
    deviations = None
    if found.deviations is not None and np.all(found.deviations[keep] >= 0):
        deviations = found.deviations[keep]
        notes.append("The table also gives standard deviations. R was not multiplied by them.")
    return Reading(problem, "matrix", (), found.labels, deviations=deviations)


def _observations(found: Rows, page: Page, remarks: str, notes: list[str]) -> Reading:
    sample = covariance(found, page, remarks, notes)
    problem = psd_problem(sample.matrix, sample.labels, page.options.repair, notes, sample.size)
    shown = preview(page.table, found.source or found.table, sample.cells, sample.labels)
    reading = Reading(problem, "observations", (), sample.available, sample.rows, preview=shown)
    reading = replace(reading, all_rows=sample.all_rows, keys=sample.keys, codes=sample.codes)
    return replace(reading, weights=sample.weights, frequencies=sample.frequencies)


def _finished(reading: Reading, options: Options, notes: list[str]) -> Reading:
    """The reading with its notes, and as correlations if those were asked for."""
    problem, sampled = reading.problem, reading.read_as == "observations"
    varies = np.diag(problem.R) > 0
    if constant := [label for label, v in zip(problem.labels, varies, strict=True) if not v]:
        verb = "has" if len(constant) == 1 else "have"
        fate = " A constant has no correlations, so it was left out." if options.correlation else ""
        notes.append(f"{listed(constant)} {verb} no variance.{fate}")
    if options.correlation:
        problem = _correlations(problem)
        rows, all_rows, deviations = (
            None if part is None else part[..., varies]
            for part in (reading.observations, reading.all_rows, reading.deviations)
        )
        reading = replace(
            reading, problem=problem, observations=rows, all_rows=all_rows, deviations=deviations
        )
        reading = replace(reading, codes=tuple(compress(reading.codes, varies)))
        notes.append("R is the correlation matrix.")
    elif sampled:
        notes.append("R is the sample covariance, with divisor N − 1.")
    if problem.rank < problem.n:
        subject = "covariance" if sampled and not options.correlation else "matrix"
        notes.append(f"The {subject} is singular: its rank is {problem.rank}, and n = {problem.n}.")
    return replace(reading, notes=tuple(notes))


def _correlations(problem: Problem) -> Problem:
    keep = np.flatnonzero(np.diag(problem.R))
    if not len(keep):
        raise InputError("No variable has any variance, so there are no correlations.")
    matrix = correlations(problem)[np.ix_(keep, keep)]
    np.fill_diagonal(matrix, 1.0)
    return Problem(matrix, labels=[problem.labels[k] for k in keep], samples=problem.samples)
