"""The rows of a sample, and the rules that recognize what kind of rows they are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rsd_explore.core.checks import Array, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import quoted
from rsd_explore.reading.reader import Reading
from rsd_explore.reading.table import chosen

# A column counts as ordinal by itself up to the first number of values, and on request up to the
# second. Among few rows, few values can be chance.
USUAL_CATEGORIES, MAX_CATEGORIES = 7, 20
MIN_ROWS = 50
# Autocorrelation is ignored if it adds less than this share to the variance of the tests.
SLIGHT = 0.15
MAX_COPIES, PROBED_ROWS = 100, 40


@dataclass(frozen=True, eq=False)
class Cases:
    """Observations with NaN for a missing value, their case weights, and the ordinal columns."""

    rows: Array
    weights: Array | None
    ordinal: NDArray[np.bool_]

    @property
    def incomplete(self) -> bool:
        return bool(np.isnan(self.rows).any())

    @property
    def plain(self) -> bool:
        """Whether the rows are continuous, complete and of equal weight."""
        return self.weights is None and not self.ordinal.any() and not self.incomplete

    def drawn(self, count: int, random: np.random.Generator) -> "Cases":
        """So many rows, drawn with replacement."""
        picks = random.choice(len(self.rows), count)
        weights = None if self.weights is None else self.weights[picks]
        return Cases(self.rows[picks], weights, self.ordinal)


def cases_of(reading: Reading, ordinal: str | Iterable[object]) -> Cases | None:
    """The rows behind the reading's matrix, if it has any."""
    if not isinstance(ordinal, Iterable):
        raise wrong_type("ordinal", '"auto", "none", "all" or a list of labels', ordinal)
    rows, weights = reading.observations, reading.weights
    if rows is None or weights is not None:
        rows = reading.all_rows
    if rows is None:
        if not isinstance(ordinal, str) or ordinal not in ("auto", "none"):
            raise InputError("Ordinal variables need the single observations, not only a matrix.")
        return None
    seen = ~np.isnan(rows)
    kept = seen.any(axis=1) if reading.observations is None else seen.all(axis=1)
    if weights is not None:
        kept &= weights > 0
        weights = weights[kept] / weights.max()
    rows = rows if kept.all() else rows[kept]
    return Cases(rows, weights, _ordinal_columns(rows, reading.labels, ordinal))


def standardized(rows: Array) -> Array:
    """Columns with mean 0 and mean square 1. A missing value becomes 0."""
    seen = ~np.isnan(rows)
    counts = np.maximum(seen.sum(axis=0), 1)
    rows = np.where(seen, rows - np.nansum(rows, axis=0) / counts, 0.0)
    deviations = np.sqrt((rows**2).sum(axis=0) / counts)
    return rows / np.where(deviations > 0, deviations, 1.0)


def _ordinal_columns(
    rows: Array, labels: Sequence[str], choice: str | Iterable[object]
) -> NDArray[np.bool_]:
    """For each column, whether it is ordinal under the option `ordinal`."""
    ordinal = np.zeros(len(labels), bool)
    if not isinstance(choice, str) or choice not in ("auto", "none"):
        everything = isinstance(choice, str) and choice == "all"
        for i in range(len(labels)) if everything else chosen(choice, labels):
            if (count := len(_values(rows[:, i]))) > MAX_CATEGORIES:
                raise InputError(
                    f"{quoted(labels[i])} has {count} different values, and an ordinal variable "
                    f"may have at most {MAX_CATEGORIES}. Name the others in the option ordinal."
                )
            ordinal[i] = True
    elif choice == "auto" and len(rows) >= MIN_ROWS:
        ordinal[:] = [_is_rating(column) for column in rows.T]
    return ordinal


def _values(column: Array) -> Array:
    return np.unique(column[~np.isnan(column)])


def _is_rating(column: Array) -> bool:
    """Whether the column has few values, and they lie on a short scale with equal steps."""
    # The first rows settle most continuous columns, without sorting them whole.
    if len(_values(column[:MIN_ROWS])) > USUAL_CATEGORIES:
        return False
    values = _values(column)
    if not 2 <= len(values) <= USUAL_CATEGORIES:
        return False
    steps = (values - values[0]) / np.diff(values).min()
    return steps[-1] < MAX_CATEGORIES and np.allclose(steps, steps.round(), atol=0.1)


def copies(rows: Array) -> int:
    """How many times each case appears with mostly the same values, as in stacked imputations.

    For some rows, we rank all others by the share of cells that they have in common. In ordinary
    data these shares fall smoothly. With m copies, they drop sharply after m − 1 rows.
    """
    count, n = rows.shape
    if count < MIN_ROWS or n < 4:
        return 1
    probes = rows[np.random.default_rng(0).choice(count, PROBED_ROWS, replace=False)]
    common = np.sort([np.count_nonzero(rows == row, axis=1) for row in probes])
    shares = common[:, ::-1][:, 1 : min(MAX_COPIES + 2, count // 4)].mean(axis=0) / n
    drops = -np.diff(shares)
    last = int(drops[:-1].argmax())
    sharp = drops[last] > max(0.1, 4 * drops[last + 1])
    return last + 2 if sharp and shares[last] > 0.4 else 1


def serial_inflation(rows: Array) -> Array | None:
    """How many times autocorrelation raises the variance of each pair's test, in a time series.

    This is Bartlett's formula 1 + 2Σₖρᵢ(k)ρⱼ(k). A test sees only what the factors leave of a
    variable, so ρ is the autocorrelation of the part that the other variables do not predict.
    """
    count, n = rows.shape
    z = standardized(rows)
    if count < MIN_ROWS or n < 2 or not _is_series(z):
        return None
    own = standardized(z @ np.linalg.inv(z.T @ z / count + n / count * np.eye(n)))
    inflation, pairs = np.ones((n, n)), np.triu_indices(n, 1)
    for lag in range(1, count // 4):
        correlations = (own[lag:] * own[:-lag]).mean(axis=0)
        term = 2 * np.outer(correlations, correlations)
        inflation += term
        if lag > 2 and term[pairs].mean() < 1e-3:
            break
    if (mean := inflation[pairs].mean()) < 1 + SLIGHT:
        return None
    # The prediction was fitted to these rows, which hides a part of their autocorrelation.
    return np.maximum(inflation, 1) / max(1 - 2 * n * mean / count, 0.5)


def _is_series(z: Array) -> bool:
    """Whether many columns change less from one row to the next than over five or six rows.

    Rows that are sorted by a group or a score resemble their neighbours too, but they resemble
    the sixth row after them just as much.
    """
    one, five, six = (((z[lag:] - z[:-lag]) ** 2).mean(axis=0) + 1e-12 for lag in (1, 5, 6))
    beyond_chance = max(0.15, 4 / np.sqrt(len(z)))
    changing = np.abs(np.log((five + six) / (2 * one))) > beyond_chance
    if changing.sum() < max(2, z.shape[1] / 4):
        return False
    # Sorting by several items in turn makes runs in all of them, but leaves the first in order.
    steps = np.diff(z, axis=0)
    in_order = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    return not any(map(_is_rating, z.T[in_order]))
