"""The rows of a sample, and the rules that recognize what kind of rows they are."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rsd_explore.core.checks import Array, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import quoted
from rsd_explore.reading.reader import Reading
from rsd_explore.reading.sample.keys import IMPUTATION
from rsd_explore.reading.table import Indices, chosen

# A column counts as ordinal by itself up to the first number of values, and on request up to the
# second. Among few rows, few values can be chance.
USUAL_CATEGORIES, MAX_CATEGORIES = 11, 20
# A column with this share of its rows at one end, such as a count that is often 0, is ordinal too.
PILED, PILED_CATEGORIES = 0.3, 50
MIN_ROWS = 50
# In fewer rows than this, the thresholds of a long scale cost more accuracy than they bring.
MANY_ROWS, SHORT_SCALE = 200, 7
# Dependence between rows is ignored if it adds less than this share to the variance of the tests.
SLIGHT = 0.15
# Fewer groups than this are the levels of a variable, such as sex, and no sample of clusters.
MIN_CLUSTERS = 8


@dataclass(frozen=True, eq=False)
class Cases:
    """Observations with NaN for a missing value, their case weights, and the ordinal columns.

    `groups` numbers the rows by each of the reading's keys. `filled` names the variables whose gaps
    had been filled in. `counted` rows were made from a frequency table, so their order is no clue.
    """

    rows: Array
    weights: Array | None
    ordinal: NDArray[np.bool_]
    groups: Mapping[str, Indices] = field(default_factory=dict)
    filled: tuple[str, ...] = ()
    counted: bool = False

    @property
    def people(self) -> int:
        """The number of rows, or of those in one imputation if a column numbers the imputations."""
        numbers = [group for name, group in self.groups.items() if IMPUTATION.fullmatch(name)]
        return int(np.bincount(numbers[0]).max()) if numbers else len(self.rows)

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
    rows = reading.observations if reading.all_rows is None else reading.all_rows
    if rows is None:
        if not isinstance(ordinal, str) or ordinal not in ("auto", "none"):
            raise InputError("Ordinal variables need the single observations, not only a matrix.")
        return None
    seen = ~np.isnan(rows)
    kept = np.flatnonzero(seen.any(axis=1) if reading.observations is None else seen.all(axis=1))
    if (weights := reading.weights) is not None:
        kept = kept[weights[kept] > 0]
        weights = weights[kept] / weights.max()
    if counted := reading.frequencies is not None:
        kept = np.repeat(kept, np.asarray(reading.frequencies, int)[kept])
    rows, filled = rows[kept], []
    if isinstance(ordinal, str) and ordinal == "auto" and len(rows) >= MIN_ROWS:
        filled = [name for name, x in zip(reading.labels, rows.T, strict=True) if _reopen_gaps(x)]
    groups = {name: _numbered(texts)[kept] for name, texts in reading.keys.items()}
    return Cases(
        rows,
        weights,
        _ordinal_columns(rows, reading.labels, ordinal),
        groups,
        tuple(filled),
        counted,
    )


def _numbered(texts: Sequence[str]) -> Indices:
    """A number for each text. Rows without a text belong to no group, so each has its own."""
    numbers: dict[str | int, int] = {}
    return np.array([numbers.setdefault(text or i, len(numbers)) for i, text in enumerate(texts)])


def _reopen_gaps(column: Array) -> bool:
    """Set to NaN a rating's one fraction, if it is the mean with which gaps were filled."""
    fractions = column % 1 > 0
    if len(_values(column[fractions])) != 1 or not _is_rating(column[~fractions]):
        return False
    # The mean may have been rounded to one decimal, or taken before other rows were dropped.
    if filled := abs(column[fractions][0] - np.nanmean(column)) < 0.2:
        column[fractions] = np.nan
    return bool(filled)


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
                    f"may have at most {MAX_CATEGORIES}. Set the option ordinal to auto."
                )
            ordinal[i] = True
    elif choice == "auto" and len(rows) >= MIN_ROWS:
        ordinal[:] = [_is_rating(column) or _is_piled(column) for column in rows.T]
    return ordinal


def _values(column: Array) -> Array:
    return np.unique(column[~np.isnan(column)])


def _is_rating(column: Array) -> bool:
    """Whether the column has few values, and they lie on a short scale with equal steps."""
    # The first rows settle most continuous columns, without sorting them whole.
    if len(_values(column[:MIN_ROWS])) > USUAL_CATEGORIES:
        return False
    values = _values(column)
    if not 2 <= len(values) <= (USUAL_CATEGORIES if len(column) >= MANY_ROWS else SHORT_SCALE):
        return False
    steps = (values - values[0]) / np.diff(values).min()
    return steps[-1] < MAX_CATEGORIES and np.allclose(steps, steps.round(), atol=0.1)


def _is_piled(column: Array) -> bool:
    """Whether a floor or a ceiling holds many of the values, which bends Pearson's correlations."""
    counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
    piled = counts[[0, -1]].max() >= PILED * counts.sum()
    return piled and 2 <= len(counts) <= PILED_CATEGORIES and len(column) >= MANY_ROWS


def dependence(cases: Cases) -> tuple[str, Array | None]:
    """The main cause of dependence between the rows, and how it raises each test's variance."""
    found = {
        "autocorrelation (neighbouring rows are related, as in a time series)": serial_inflation(
            cases.rows
        )
    }
    for name, group in cases.groups.items():
        clusters = np.count_nonzero(np.bincount(group))
        if MIN_CLUSTERS <= clusters < len(group):
            cause = f"the {clusters} clusters of rows that {quoted(name)} marks"
            found[cause] = _cluster_inflation(cases.rows, group)
    means = {cause: factors.mean() for cause, factors in found.items() if factors is not None}
    cause = max(means, key=means.__getitem__, default="")
    return cause, found.get(cause)


def _cluster_inflation(rows: Array, group: Indices) -> Array | None:
    """Kish's design effect 1 + (m − 1)ρᵢρⱼ, where m is the clusters' size.

    ρ is the intraclass correlation of the part of a variable that the others do not predict.
    """
    own, sizes = _unpredicted(standardized(rows)), np.bincount(group)
    sums, mates = np.array([np.bincount(group, column) for column in own.T]), sizes @ (sizes - 1)
    within = ((sums**2).sum(axis=1) - len(own)) / mates
    return _unless_slight(1 + mates / len(own) * np.outer(within, within), len(own))


def serial_inflation(rows: Array) -> Array | None:
    """How many times autocorrelation raises the variance of each pair's test, in a time series.

    This is Bartlett's formula 1 + 2Σₖρᵢ(k)ρⱼ(k). A test sees only what the factors leave of a
    variable, so ρ is the autocorrelation of the part that the other variables do not predict.
    """
    count, n = rows.shape
    z = standardized(rows)
    if count < MIN_ROWS or n < 2 or not _is_series(z):
        return None
    own = _unpredicted(z)
    inflation, pairs = np.ones((n, n)), np.triu_indices(n, 1)
    for lag in range(1, count // 4):
        correlations = (own[lag:] * own[:-lag]).mean(axis=0)
        term = 2 * np.outer(correlations, correlations)
        inflation += term
        if lag > 2 and term[pairs].mean() < 1e-3:
            break
    return _unless_slight(inflation, count)


def _unpredicted(z: Array) -> Array:
    count, n = z.shape
    return standardized(z @ np.linalg.inv(z.T @ z / count + n / count * np.eye(n)))


def _unless_slight(inflation: Array, count: int) -> Array | None:
    n = len(inflation)
    if n < 2 or (mean := inflation[np.triu_indices(n, 1)].mean()) < 1 + SLIGHT:
        return None
    # The prediction was fitted to these rows, which hides a part of their dependence.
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
