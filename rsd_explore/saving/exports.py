"""Results as CSV text."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, fields
from functools import partial
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import square_matrix
from rsd_explore.core.errors import InputError
from rsd_explore.estimation.result import Estimate, RankEvidence
from rsd_explore.reading.cells import FORMULA
from rsd_explore.reading.margins import CORNER
from rsd_explore.sparsest.result import Decomposition


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep every digit; text is quoted, and guarded if it looks like a formula."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        writer.writerow(["'" + c if isinstance(c, str) and FORMULA.match(c) else c for c in row])
    return text.getvalue()


def matrix_csv(matrix: ArrayLike, labels: Iterable[object] | None = None) -> str:
    """A square matrix, with a header and a first column if there are `labels`."""
    rows = square_matrix("The matrix", matrix).tolist()
    if labels is None:
        return csv_text(rows)
    names = list(map(str, labels))
    if len(names) != len(rows):
        raise InputError(f"There are {len(names)} labels for {len(rows)} variables.")
    return _labelled_csv(names, names, rows)


def loadings_csv(decomposition: Decomposition | Estimate) -> str:
    """The `loadings`, a row for each variable. An estimate's end with the communality."""
    table = decomposition.loadings
    if isinstance(decomposition, Estimate):
        table["communality"] = decomposition.communalities.to_numpy()
    return _labelled_csv(list(table), decomposition.labels, table.to_numpy().tolist())


def _labelled_csv(header: Sequence[str], labels: Sequence[str], rows: list[list[float]]) -> str:
    body = ([label, *row] for label, row in zip(labels, rows, strict=True))
    return csv_text([[CORNER, *header], *body])


def pairs_csv(decomposition: Decomposition | Estimate) -> str:
    """The nonzeros of S above the diagonal, largest first; for an estimate, with their tests."""
    if isinstance(decomposition, Estimate):
        names = ["first", "second", "value", "correlation", "standard_error", "p_value"]
        names += ["stability"] if decomposition.resamples else []
        return csv_text([names, *map(attrgetter(*names), decomposition.pairs)])
    return csv_text([("first", "second", "value"), *decomposition.pairs])


def csv_tables(result: Decomposition | Estimate) -> dict[str, Callable[[], str]]:
    """For each file's name, the function that gives its text."""
    tables: dict[str, Callable[[], str]] = {
        name: partial(matrix_csv, getattr(result, name), result.labels)
        for name in ("SLE" if isinstance(result, Estimate) or result.tolerance else "SL")
    }
    tables |= {"loadings": partial(loadings_csv, result), "pairs": partial(pairs_csv, result)}
    if isinstance(result, Estimate):
        evidence = [[field.name for field in fields(RankEvidence)], *map(astuple, result.evidence)]
        tables["evidence"] = partial(csv_text, evidence)
        if result.rank:
            correlations = result.factor_correlations
            tables["factor_correlations"] = partial(matrix_csv, correlations, correlations.index)
    return tables


def trajectory_csv(state: State) -> str:
    """A row for each iteration of Algorithm 1, iteration 0 first, and any caveat as a `note`."""
    header = "iteration lower_bound seconds elapsed nu max_cuts normalization cuts_added status"
    elapsed = np.cumsum([iteration.seconds for iteration in state.history]).tolist()

    def notes(index: int) -> list[str]:
        return [state.at(index).caveat] if state.caveat else []

    rows = (
        (
            iteration.index,
            float(iteration.lower_bound),
            float(iteration.seconds),
            total,
            iteration.settings.nu,
            iteration.settings.max_cuts,
            iteration.settings.normalization,
            sum(cut.inequality is not None for cut in iteration.cuts),
            iteration.status,
            *notes(iteration.index),
        )
        for iteration, total in zip(state.history, elapsed, strict=True)
    )
    if state.caveat:
        header += " note"
    return csv_text([header.split(), *rows])
