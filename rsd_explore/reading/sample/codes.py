"""Numbers that stand for a missing value, such as −99."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rsd_explore.core.checks import Array, counted
from rsd_explore.core.errors import InputError
from rsd_explore.reading import cells
from rsd_explore.reading.cells import MISSING, TEXT, listed
from rsd_explore.reading.table import Table, whole_numbers
from rsd_explore.reading.words import GAP

_NUMBER = re.compile(r"(?<![\w.,])[-−–]?\d+(?:[.,]\d+)?(?![\w%]|[.,]\d| ?%)")
_NINES = [
    float(f"{'9' * digits}.{'9' * decimals}") for digits in range(2, 10) for decimals in range(5)
]
# Those in the second list are everyday numbers too, and need a wider gap to be believed.
_TELLING = np.array([*(-code for code in _NINES), *_NINES[5:], -999.25, -888, -8888, -777, -7777])
_EVERYDAY = np.array([*_NINES[:5], 98, 97, 88, 77, 998, 997, 888, 9998, -9, -98, -97, -88, -77])
_CODES = np.r_[_TELLING, _EVERYDAY]
_MUCH_USED = 15


def named_codes(missing: str | float | Iterable[object] | None) -> list[str]:
    """The option `missing` as a list of texts."""
    if missing is None:
        return []
    if isinstance(missing, str):
        comma = re.fullmatch(r"-9+,9+", missing.strip()) or ";" in missing
        return [code for code in re.split(r"[;\s]+" if comma else r"[,\s]+", missing) if code]
    if isinstance(missing, bool | bytes) or not isinstance(
        missing, Iterable | float | np.number | int
    ):
        raise InputError(f"missing must be a code or a list of codes, not {missing!r}.")
    return list(map(str, missing if isinstance(missing, Iterable) else [missing]))


def without_words(table: Table, codes: list[str]) -> Table:
    """The table with the codes that are words, such as "refused", marked as missing."""
    words = {code for code in codes if not cells.is_number(code)} - {"none"}
    if not words:
        return table
    kinds = table.kinds.copy()
    for i, j in np.argwhere(kinds == TEXT).tolist():
        if table.text(i, j) in words:
            kinds[i, j] = MISSING
    return replace(table, kinds=kinds)


def blank_codes(
    data: Array, labels: tuple[str, ...], codes: list[str], remarks: str, notes: list[str]
) -> None:
    """Set to NaN the codes that the user names, that the file declares, or that stand apart."""
    named = [cells.parse(code)[1] for code in codes]
    _blank(data, _holding(data, named), labels, "the option missing names it", notes)
    if "none" in codes:
        return
    undo = "To keep such values, set the option missing to none."
    _blank(data, _holding(data, _declared(remarks)), labels, "the file says so", notes, undo)
    _blank(data, _off_scale(data), labels, "it is off the scale that the items share", notes, undo)
    ends = np.array([np.fmin.reduce(data), np.fmax.reduce(data)])
    suspects = np.flatnonzero(_holding(ends, _CODES).any(axis=0)).tolist()
    if not suspects:
        return
    verdicts = {j: _apart(data[:, j]) for j in suspects}
    # A negative code that is plain in one column is one in the others too.
    everywhere = {code for sure, _ in verdicts.values() for code in sure if code <= -99}
    found = np.zeros(data.shape, bool)
    doubts: dict[float, list[str]] = {}
    for j, (sure, doubtful) in verdicts.items():
        found[:, j] = _holding(data[:, j], [*sure, *everywhere])
        for code in set(doubtful) - everywhere:
            doubts.setdefault(code, []).append(labels[j])
    _blank(data, found, labels, "it lies far from the other values", notes, undo)
    notes += [
        f"{code:.12g} lies beyond the other values of {listed(names)} but was kept. If it marks a "
        f"missing value, set the option missing to {code:.12g}."
        for code, names in doubts.items()
    ]


def _off_scale(data: Array) -> np.ndarray:
    """The cells that a gap parts from a rating scale, such as 9, −8 or 55 beside 1 to 5.

    Counts have gaps among their largest values too. But they thin out, each column in another
    place, whereas the items of a scale all stop at the same, much used point.
    """
    runs = {j: run for j in range(data.shape[1]) if (run := _main_run(data[:, j]))}
    sharing, found = Counter(runs.values()), np.zeros(data.shape, bool)
    for (low, high), count in sorted(sharing.items(), key=lambda item: item[0][0] - item[0][1]):
        if count < max(3, 4 * sharing[low, high + 1]):
            continue
        # An item with an end that nobody chose belongs to the scale too, unless it has its own.
        within = [j for j, run in runs.items() if low <= run[0] and run[1] <= high]
        items = [j for j in within if runs[j] == (low, high) or sharing[runs[j]] < 3]
        answers = data[:, items]
        outside = (answers < low) | (answers > high)
        for k, j in enumerate(items):
            # A column of another kind, such as hours, can have a few small numbers too.
            unlike = runs[j] != (low, high) and outside[:, k].mean() > 0.25
            if unlike or len(np.unique(answers[outside[:, k], k])) > 5:
                outside[:, k] = False
        if np.sum(answers >= high) >= _MUCH_USED and outside.mean() < 0.25:
            found[:, items] = outside
            runs = {j: run for j, run in runs.items() if j not in items}
    return found


def _main_run(column: Array) -> tuple[float, float] | None:
    """The ends of a column's most used run of whole numbers, if that could be a rating scale."""
    if np.any(column[:_MUCH_USED] % 1 > 0):
        return None
    values = np.unique(column[~np.isnan(column)])
    if not whole_numbers(values):
        return None
    # One point may be unused, as in 1, 2, 4, 5, unless a usual code lies just beyond it.
    steps = np.diff(values)
    gaps = (steps > 2) | ((steps == 2) & (np.isin(values[1:], (7, 8, 9)) | (values[:-1] < 0)))
    runs = np.split(values, np.flatnonzero(gaps) + 1)
    run = max(runs, key=lambda run: (len(run) > 1) * np.isin(column, run).sum())
    return (run[0], run[-1]) if 0 < run[-1] - run[0] <= 10 else None


def _holding(data: Array, codes: Iterable[float]) -> np.ndarray:
    exact = np.array(list(codes), float)
    # Binary files often keep −99.99 in single precision.
    return np.isin(data, np.r_[exact, exact.astype(np.float32)])


def _declared(remarks: str) -> list[float]:
    """The codes in remarks such as "Missing data are indicated by -99.99 or -999"."""
    codes = []
    for line in filter(GAP.search, remarks.split("\n")):
        for match in _NUMBER.finditer(line):
            value = cells.parse(match[0].replace(",", "."))[1]
            before, after = line[: match.start()], line[match.end() :]
            stated = re.search(
                r"(coded?|codiert|marked|indicated|denoted)( as| by| with)?:? $", before
            )
            defined = re.match(r" ?(=|means|marks|denotes|indicates) ?", after)
            defined = defined and GAP.match(after, defined.end())
            counted = re.match(r" (rows|cases|obs|values|cells|missing|of)", after)
            if stated or defined or (not counted and (value < 0 or value in _NINES)):
                codes.append(value)
    return codes


def _apart(column: Array) -> tuple[list[float], list[float]]:
    """The usual codes beyond a column's other values: those far enough to be sure, and the rest."""
    coded = _holding(column, _CODES)
    rest = column[~coded & ~np.isnan(column)]
    sure: list[float] = []
    doubtful: list[float] = []
    for code, count in zip(*np.unique(column[coded], return_counts=True), strict=True):
        telling = bool(_holding(code, _TELLING))
        if len(rest) < 3:
            if telling and code < 0:
                sure.append(float(code))
            continue
        gap, spread = max(rest.min() - code, code - rest.max()), rest.std()
        alien = code < 0 <= rest.min() and len(rest) > 5
        # Measurements with decimals hardly repeat their most extreme value.
        repeated = count > 2 and np.any(rest % 1)
        odd = (count > 1 or code % 1 > 0) and gap > 3 * spread
        width = np.ptp(rest) * (1 if telling or alien else 3)
        if gap > max(width, abs(code) / 4) or (telling and gap > 0 and (alien or repeated or odd)):
            sure.append(float(code))
        elif gap > 2 * spread or (telling and gap > 0):
            doubtful.append(float(code))
    return sure, doubtful


def _blank(
    data: Array,
    found: np.ndarray,
    labels: tuple[str, ...],
    why: str,
    notes: list[str],
    undo: str = "",
) -> None:
    if found.any():
        codes = " or ".join(f"{code:.7g}" for code in np.unique(data[found])[:8])
        names = [labels[j] for j in np.flatnonzero(found.any(axis=0))]
        count = int(found.sum())
        notes.append(
            f"{codes} was taken for a missing value in {counted(count, 'cell')} of "
            f"{listed(names)}: {why}. {undo}".strip()
        )
        data[found] = np.nan
