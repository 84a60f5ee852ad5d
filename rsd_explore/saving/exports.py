"""Results as CSV text."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, fields
from functools import partial
from operator import attrgetter

from numpy.typing import ArrayLike

from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import unusual
from rsd_explore.core.checks import square_matrix, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.split import Split
from rsd_explore.estimation.result import Estimate, RankEvidence
from rsd_explore.reading.cells import FORMULA
from rsd_explore.reading.margins import CORNER
from rsd_explore.sparsest.result import Decomposition

_RUN_COLUMNS = (
    *("iteration", "lower_bound", "seconds", "elapsed"),
    *("nu", "max_cuts", "normalization", "cuts_added", "status"),
)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep every digit; text is quoted, and guarded if it looks like a formula."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        writer.writerow(["'" + c if isinstance(c, str) and FORMULA.match(c) else c for c in row])
    return text.getvalue()


def matrix_csv(matrix: ArrayLike, labels: Iterable[object] | None = None) -> str:
    """Write a square matrix as CSV text, with every digit.

    Parameters
    ----------
    matrix : array
        R, S, L or any other square matrix.
    labels : list of str, optional
        Names for the header and the first column. Without them, only the numbers are written.

    Returns
    -------
    str

    Examples
    --------
    >>> print(rsd.matrix_csv([[2, 1], [1, 2]]))
    2.0,1.0
    1.0,2.0
    """
    rows = square_matrix("The matrix", matrix).tolist()
    if labels is None:
        return csv_text(rows)
    if not isinstance(labels, Iterable):
        raise wrong_type("labels", "a list of names", labels)
    names = list(map(str, labels))
    if len(names) != len(rows):
        raise InputError(f"There are {len(names)} labels for {len(rows)} variables.")
    return _labelled_csv(names, names, rows)


def loadings_csv(decomposition: Split, *, standardized: bool | None = None) -> str:
    """Write the loadings of a split as CSV text, with a row for each variable.

    Parameters
    ----------
    decomposition : Split
        A split from any solver. The table of an Estimate ends with the communalities.
    standardized : bool, optional
        As in `Split.loadings_table`. The default is the kind in the result's `loadings`:
        standardized for an Estimate, and raw for the others.

    Returns
    -------
    str

    Examples
    --------
    >>> split = rsd.descend_l1(rsd.generate(6, 1, seed=1), 1)
    >>> len(rsd.loadings_csv(split, standardized=True).splitlines())
    7
    """
    _require_split(decomposition)
    if standardized is None:
        table = decomposition.loadings
    else:
        table = decomposition.loadings_table(standardized=standardized)
    if isinstance(decomposition, Estimate):
        table["communality"] = decomposition.communalities.to_numpy()
    return _labelled_csv(list(table), decomposition.labels, table.to_numpy().tolist())


def _require_split(result: object) -> None:
    if not isinstance(result, Split):
        expected = "a split, such as a Decomposition, a Minimum or an Estimate"
        raise wrong_type("The result", expected, result)


def _labelled_csv(header: Sequence[str], labels: Sequence[str], rows: list[list[float]]) -> str:
    body = ([label, *row] for label, row in zip(labels, rows, strict=True))
    return csv_text([[CORNER, *header], *body])


def pairs_csv(decomposition: Split) -> str:
    """Write the nonzeros of S above the diagonal as CSV text, the largest first.

    Parameters
    ----------
    decomposition : Split
        A split from any solver. The table of an Estimate also holds the test of each pair.

    Returns
    -------
    str

    Examples
    --------
    >>> result = rsd.decompose(rsd.generate(6, 1, seed=1), 1)
    >>> print(rsd.pairs_csv(result).splitlines()[0])
    "first","second","value"
    """
    _require_split(decomposition)
    if isinstance(decomposition, Estimate):
        names = ["first", "second", "value", "correlation", "standard_error", "p_value"]
        names += ["stability"] if decomposition.resamples else []
        names += ["expected"] if any(pair.expected for pair in decomposition.pairs) else []
        return csv_text([names, *map(attrgetter(*names), decomposition.pairs)])
    return csv_text([("first", "second", "value"), *decomposition.pairs])


def csv_tables(result: Split) -> dict[str, Callable[[], str]]:
    """For each file's name, the function that gives its text."""
    inexact = isinstance(result, Estimate) or (
        isinstance(result, Decomposition) and result.tolerance
    )
    tables: dict[str, Callable[[], str]] = {
        name: partial(matrix_csv, getattr(result, name), result.labels)
        for name in ("SLE" if inexact else "SL")
    }
    tables |= {"loadings": partial(loadings_csv, result), "pairs": partial(pairs_csv, result)}
    if isinstance(result, Estimate):
        evidence = [[field.name for field in fields(RankEvidence)], *map(astuple, result.evidence)]
        tables["evidence"] = partial(csv_text, evidence)
        if result.correlations is not None:
            tables["fitted_correlations"] = partial(matrix_csv, result.correlations, result.labels)
        if result.rank:
            correlations = result.factor_correlations
            tables["factor_correlations"] = partial(matrix_csv, correlations, correlations.index)
    return tables


def trajectory_csv(state: State) -> str:
    """Write a run of Algorithm 1 as CSV text, with a row for each iteration.

    Parameters
    ----------
    state : State
        The run. ν, MaxCuts and the normalization always get a column, and another setting gets
        one if it is not at its default. If the run has a `caveat`, the last column is `note`.

    Returns
    -------
    str

    Examples
    --------
    >>> print(rsd.trajectory_csv(rsd.start(rsd.generate(4, 1))))
    "iteration","lower_bound","seconds",...
    """
    if not isinstance(state, State):
        raise wrong_type("The run", "the State that start, step or run returned", state)
    table = state.to_frame()
    changed = {name for item in state.history for name in unusual(item.settings)}
    columns = [*_RUN_COLUMNS, *(name for name in table if name in changed - set(_RUN_COLUMNS))]
    if state.caveat:
        table["note"] = [state.at(item.index).caveat for item in state.history]
        columns.append("note")
    return csv_text([columns, *table[columns].itertuples(index=False)])
