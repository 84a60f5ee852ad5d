"""From the entries that a file gives to a whole symmetric matrix, and the sample size."""

import re

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import SYMMETRY_TOLERANCE
from rsd_explore.reading.cells import TEXT, listed, quoted
from rsd_explore.reading.page import Entries
from rsd_explore.reading.table import whole_numbers

# Mirror entries this close, in units of √(RᵢᵢRⱼⱼ), differ by rounding; any further is a mistake.
ROUNDING = 1e-5
OVERRIDE = " If the rows are observations, set the option read_as to observations."
_COUNT = r"(\d{1,3}(?:[,. ]\d{3})+|\d{1,9})(?![.,]?\d)"
_STATED = re.compile(
    r"(?:\b(?:ns?|n\.?obs|obs|no) ?= ?|^n:? (?=\d+$)"
    r"|(?:sample size|number of (?:observations|obs|cases)|stichprobe\w*)[\s:=]*)"
    rf"{_COUNT}(?: ?(?:[-–]|to) ?{_COUNT})?",
    re.I | re.M,
)


def completed(entries: Entries, keep: list[int], notes: list[str]) -> Array:
    """The kept variables' matrix, with what published tables leave out filled in."""
    order = np.array(sorted(keep))
    matrix, cells = (part[np.ix_(order, order)] for part in (entries.values, entries.cells))
    table, n = entries.table, len(order)
    flawed, gaps = np.isinf(matrix), np.isnan(matrix)
    flawed[gaps] = table.kinds_at(cells[gaps]) == TEXT
    if flawed.any():
        raise table.refuse_cell(*table.place(cells[flawed][0]))
    above = np.triu(np.ones((n, n), bool), 1)
    unit_diagonal = bool(np.all(np.diag(matrix) == 1))
    whole = entries.values
    for blank, given, cut in ((above, "lower", np.triu), (above.T, "upper", np.tril)):
        # With any other diagonal, a triangle of zeros may belong to a Cholesky factor.
        side = cut(whole, 1 if given == "lower" else -1)
        zeros = unit_diagonal and len(whole) > 2 and not side.any()
        zeros = zeros and bool(np.count_nonzero(whole) > len(whole) + 1)
        if n > 1 and (zeros or np.isnan(matrix[blank]).all()):
            matrix[blank] = matrix.T[blank]
            notes.append(
                f"Only the {given} triangle was given. It was mirrored to fill the matrix."
            )
            break
    if n > 1 and np.isnan(np.diag(matrix)).all() and not np.any(np.abs(matrix[above]) > 1):
        np.fill_diagonal(matrix, 1.0)
        notes.append("The diagonal was blank and was set to 1, as for correlations.")
    if np.isnan(matrix).any():
        raise _hole(entries, matrix, order)
    places = np.searchsorted(order, keep)
    return _symmetrized(entries, matrix, order, notes)[np.ix_(places, places)]


def _hole(entries: Entries, matrix: Array, order: np.ndarray) -> InputError:
    holes = np.isnan(matrix)
    labels = [entries.labels[k] for k in order]
    empty = (holes | np.eye(len(matrix), dtype=bool)).all(axis=1)
    if 0 < empty.sum() < len(matrix) - 1:
        return InputError(
            f"The matrix has no entries for {listed(np.array(labels)[empty].tolist())}. Choose "
            f"the others with the option columns: {listed(np.array(labels)[~empty].tolist())}."
        )
    cells = entries.cells[np.ix_(order, order)]
    holes &= np.isnan(entries.values[np.ix_(order, order)])
    lower = np.isnan(entries.values[np.triu_indices(len(entries.values), 1)]).all()
    i, j = np.argwhere(holes)[-1 if lower else 0]
    advice = " A matrix needs every entry, or one whole triangle."
    if cells[i, j] < 0:
        return InputError(
            f"There is no entry for {quoted(labels[i])} and {quoted(labels[j])}.{advice}"
        )
    return entries.table.refuse_cell(*entries.table.place(cells[i, j]), advice)


def _symmetrized(entries: Entries, matrix: Array, order: np.ndarray, notes: list[str]) -> Array:
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    deviations[deviations == 0] = deviations.max() or 1.0
    gaps = np.abs(matrix - matrix.T) / deviations / deviations[:, None]
    if gaps.max() > ROUNDING:
        i, j = sorted(np.unravel_index(gaps.argmax(), gaps.shape))
        advice = "" if resembles_matrix(matrix) else OVERRIDE
        if not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any()):
            advice = " To give one triangle only, leave the other blank instead of 0."
        elif advice and np.all(np.diag(matrix) == 1):
            advice = " If one triangle holds p-values or another group, leave it blank."
        a, b = order[i], order[j]
        cells = [cell for cell in entries.cells[[a, b], [b, a]] if cell >= 0]
        raise entries.table.refuse(
            f"The matrix is not symmetric in {quoted(entries.labels[a])} and "
            f"{quoted(entries.labels[b])}: entry ({a + 1},{b + 1}) is {matrix[i, j]:.12g} but "
            f"entry ({b + 1},{a + 1}) is {matrix[j, i]:.12g}.{advice}",
            map(entries.table.place, cells),
        )
    if gaps.max() > SYMMETRY_TOLERANCE:
        notes.append(
            "The matrix was symmetrized by averaging entries (i,j) and (j,i). They differed only "
            f"by rounding, by at most {np.abs(matrix - matrix.T).max():.2g}."
        )
    return np.where(matrix == matrix.T, matrix, matrix / 2 + matrix.T / 2)


def resembles_matrix(values: Array) -> bool:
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


def sample_size(entries: Entries, remarks: str, notes: list[str]) -> int | None:
    """N from the table's own counts, or else from a remark such as "N = 145"."""
    counts, where = entries.counts[~np.isnan(entries.counts)], "the table's counts"
    if not len(counts):
        stated = {
            tuple(float(re.sub(r"\D", "", count)) for count in match.groups() if count): match[0]
            for match in _STATED.finditer(remarks)
        }
        # Several sizes belong to several groups, and nothing says to which the matrix belongs.
        if len(stated) != 1:
            return None
        sizes, remark = stated.popitem()
        counts, where = np.array(sizes), f"the remark {quoted(remark)}"
    if not whole_numbers(counts) or not 2 <= counts.min() <= counts.max() < 1e12:
        return None
    least, most = int(counts.min()), int(counts.max())
    spread = f" (the smallest of several; the largest is {most})" if most > least else ""
    notes.append(f"The sample size is N = {least}, from {where}{spread}.")
    return least
