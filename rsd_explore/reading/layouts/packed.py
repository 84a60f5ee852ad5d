"""A bare run of numbers that packs a triangle, as LISREL and Mplus write and read it."""

import math
from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import EMPTY, NUMBER, TEXT
from rsd_explore.reading.matrix.completion import resembles_matrix
from rsd_explore.reading.page import Entries, Page
from rsd_explore.reading.table import Indices, distinct_names

GIVES = "matrix"
# From these orders on, unrelated numbers seldom, and then hardly ever, form a definite matrix.
_SELDOM, _BEYOND_CHANCE = 5, 8


def recognize(page: Page, forced: bool) -> Entries | None:
    """The one way of unpacking that gives a unit diagonal, a symmetric or a definite matrix."""
    table = page.table
    worded = np.flatnonzero((table.kinds == TEXT).any(axis=1))
    start = int(worded[-1]) + 1 if len(worded) else 0
    kinds = table.kinds[start:]
    if not kinds.size or np.any((kinds != NUMBER) & (kinds != EMPTY)) or start > 10:
        return None
    # Only titles may come before the run, not rows of a labelled table.
    above = table.values[:start]
    if np.any(above % 1 > 0) or np.any(np.isfinite(above).sum(axis=1) > 2):
        return None
    widths = (kinds == NUMBER).sum(axis=1)
    if widths.sum() > MAX_SIZE**2 or np.any((kinds[:, :-1] == EMPTY) & (kinds[:, 1:] == NUMBER)):
        return None
    run = np.flatnonzero(kinds == NUMBER) + start * len(table.origins)
    names = table.names or [
        table.text(start - 1, int(j))
        for j in np.flatnonzero(table.kinds[start - 1] != EMPTY)
        if start
    ]
    steps = list(range(1, len(widths) + 1))
    if widths.tolist() in (steps, steps[::-1]):
        return None if names else _without_diagonal(page, run, widths[0] == 1)
    if len(widths) == widths.max() and resembles_matrix(table.values[start:, : len(widths)]):
        return None
    tabular = len(set(widths)) == 1 and len(widths) > 1
    fits = []
    for order, cells, deviations in _unpackings(run):
        n = len(cells)
        diagonal = table.values_at(np.diag(cells))
        if not np.all(diagonal > 0):
            continue
        values = table.values_at(cells)
        bare = len(np.unique(cells)) == len(run)
        if order == "as a whole square":
            sign, holds = "is symmetric", np.all(values == values.T) and len(set(values.flat)) > n
        elif np.all(diagonal == 1) and np.abs(values).max() == 1 and np.any(values % 1):
            sign, holds = "has ones on its diagonal", bare or n > 3
        else:
            least = _SELDOM if tabular else 4 if len(widths) > 1 else 3
            likely = forced or (n >= least and (not tabular or len(names) in (0, n)))
            sign, holds = "is positive definite", bare and likely and _is_definite(values)
        if holds:
            labels = distinct_names(names if len(names) == n else [""] * n)
            evidence = f"Unpacked {order}, its {len(run)} numbers give a matrix that {sign}."
            spread = None if deviations is None else table.values_at(deviations)
            notes = () if bare else ("The numbers before or after the triangle were left out.",)
            fits.append(Entries(evidence, table, cells, values, labels, notes, deviations=spread))
    if not fits:
        return None
    doubtful = tabular and len(fits[0].labels) < _BEYOND_CHANCE and page.options.read_as is None
    if doubtful and "definite" in fits[0].evidence:
        raise InputError(
            f"The table may be observations, or a triangle packed into rows of equal length. "
            f"{fits[0].evidence} Set the option read_as to packed or observations."
        )
    if len(fits) > 1 and "definite" in fits[0].evidence:
        raise InputError(
            "The numbers could fill a triangle by rows or by columns: both give a positive "
            "definite matrix. Put each row of the triangle on a line of its own."
        )
    return fits[0]


def _unpackings(run: Indices) -> Iterator[tuple[str, Indices, Indices | None]]:
    """Each way to fill a matrix from the run, with the cells of the SDs if it has them."""
    n = math.isqrt(len(run))
    if n > 2 and n * n == len(run):
        yield "as a whole square", run.reshape(n, n), None
    # Mplus puts means and SDs before the triangle, and LISREL after it.
    for vectors in (0, 1, 2):
        n = (math.isqrt((2 * vectors + 1) ** 2 + 8 * len(run)) - 2 * vectors - 1) // 2
        size = n * (n + 1) // 2
        if not 2 < n <= MAX_SIZE or size + vectors * n != len(run):
            continue
        for skip in dict.fromkeys((vectors * n, 0)):
            for order, indices in (("by rows", np.tril_indices), ("by columns", np.triu_indices)):
                cells = np.empty((n, n), np.intp)
                cells[indices(n)] = cells.T[indices(n)] = run[skip : skip + size]
                yield order, cells, run[n:skip] if skip == 2 * n else None


def _is_definite(matrix: Array, margin: float = 1e-9) -> bool:
    roots = np.sqrt(np.diag(matrix))
    scaled = matrix / roots / roots[:, None]
    return bool(np.all(np.abs(scaled) < 2)) and np.linalg.eigvalsh(scaled)[0] > margin


def _without_diagonal(page: Page, run: Indices, lower: bool) -> Entries | None:
    """A triangle of correlations, whose edge is far from being able to hold variances."""
    n = math.isqrt(2 * len(run)) + 1
    numbers = page.table.values_at(run)
    if not 3 < n <= MAX_SIZE or not np.all(np.abs(numbers) < 1):
        return None
    indices = np.tril_indices if lower else np.triu_indices
    taken = np.empty((n - 1, n - 1))
    taken[indices(n - 1)] = taken.T[indices(n - 1)] = numbers
    cells = np.full((n, n), -1)
    places = indices(n, -1 if lower else 1)
    cells[places] = cells.T[places] = run
    values = np.where(cells < 0, 1.0, page.table.values_at(cells))
    if _is_definite(taken, -0.1) or not _is_definite(values):
        return None
    if page.options.read_as != "packed":
        raise InputError(
            "The numbers on the diagonal cannot be variances. If these are correlations without "
            "their diagonal of ones, set the option read_as to packed; otherwise to square."
        )
    evidence = "It is a triangle of correlations with the diagonal left out."
    return Entries(evidence, page.table, cells, values, distinct_names([""] * n))
