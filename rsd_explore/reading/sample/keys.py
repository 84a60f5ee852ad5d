"""Columns that measure nothing: identifiers, dates and a survey tool's own records."""

import re
import warnings

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.reading.table import Table, counts_up, whole_numbers
from rsd_explore.reading.words import plain

_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?id|id[\W_].*|row[._ ]?names|unnamed: 0)|.*[a-z]I[dD]")
# The number of the imputation, as mice, Stata, SPSS and SAS call it.
IMPUTATION = re.compile(r"\.imp|_mi_m|_mj|[_.]?imputation[_ .]?(no|nr|number)?", re.I)
# These may name a measurement too, so their values must also be in rising order.
_COUNTER = re.compile(
    r"|#|(index|idx|row|obs|observation|case|record|subject|participant|respondent|patient|person"
    r"|sample|school|cluster|classroom|site|team|household|no|nr|number)[._ ]?(no|nr|number)?\.?",
    re.I,
)
_ROWS_THAT_RULE_OUT_CHANCE, _MOST_KEYS = 10, 4
# What Qualtrics, LimeSurvey and SoSci Survey record about each visit.
_VISIT = re.compile(
    r"(start|end|recorded|submit)date|datestamp|status|progress|duration(inseconds)?|finished|seed"
    r"|response(id|type)|location(lat|long)itude|distributionchannel|(user|start)language|qviewer"
    r"|(last|max)page|(interview|group)time|qrecaptchascore|questnnr|lastdata|time(sum|rsi)"
)
_DATE = re.compile(
    r"(\w{0,10}(?<!up)(?<!candi)(?<!vali))?(date|datum)\w{0,4}|fecha|datetime|timestamp|(cal|mcal)dt"
    r"|yyyy\w*|y(ea)?r?mo?(nth)?|дата|日[付期]|年月日?|날짜"
)
# These may name a measurement too, such as a year of birth.
_CALENDAR = re.compile(
    r"year|yr|month|quarter|week|day|period|jahr|monat|quartal|woche|tag|annee|mois|jour|periode"
    r"|ano|anno|mes|mese|dia|giorno|periodo|jaar|maand|data|год|[年月日]"
)
_WRITTEN_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}\b.*|\d{4} ?[qm]\d+|[a-z]{3,9}[-. ]+\d.*", re.I)


def is_identifier(table: Table, j: int) -> bool:
    """Whether a numeric column numbers the rows, by its name and its values."""
    values = table.values[:, j]
    values = values[~np.isnan(values)]
    if not whole_numbers(values):
        return False
    if table.names is None:
        return j == 0 and len(values) > 4 and counts_up(values)
    name = table.names[j]
    if _IDENTIFIER.fullmatch(name) or IMPUTATION.fullmatch(name):
        return True
    if j == 0 and not name:
        return len(np.unique(values)) == len(values)
    if _COUNTER.fullmatch(name):
        return bool(np.all(values[1:] >= values[:-1]) and np.ptp(values) + 1 >= min(len(values), 8))
    return j == 0 and len(values) >= _ROWS_THAT_RULE_OUT_CHANCE and counts_up(values)


def visit_records(table: Table) -> list[int]:
    """A survey tool's own columns. A name such as "status" is one only among several others."""
    # Qualtrics repeats its header in a row such as {"ImportId":"status"}.
    names = [re.sub(r"^importid|\d", "", plain(name)) for name in table.labels]
    found = [j for j, name in enumerate(names) if _VISIT.fullmatch(name)]
    return found if len({names[j] for j in found}) >= 4 else []


def row_keys(table: Table, used: list[int]) -> dict[str, list[str]]:
    """The texts of a few unused columns that may name the rows or group them, identifiers first."""
    names, worded = table.labels, table.worded
    unused = sorted(set(range(len(names))) - set(used))
    first = [j for j in unused if _IDENTIFIER.fullmatch(names[j]) or is_identifier(table, j)]
    columns = list(dict.fromkeys(first + [j for j in unused if worded[j] or is_date(table, j)]))
    keys: dict[int, list[str]] = {j: [] for j in columns[:_MOST_KEYS]}
    for i in range(len(table.lines) if keys else 0):
        for j, texts in keys.items():
            texts.append(table.text(i, j))
    return {(table.names and table.names[j]) or "row": texts for j, texts in keys.items()}


def is_date(table: Table, j: int) -> bool:
    """Whether a numeric column dates the rows: 201901, 20190131, a day number or a year."""
    word = plain(table.names[j]) if table.names else ""
    if not table.numeric[j]:
        return False
    if j and not (_DATE.fullmatch(word) or _CALENDAR.fullmatch(word)):
        return table.values[0, j] > 180_000 and _are_coded_dates(table.values[:, j])
    values = table.values[:, j]
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(values) < 3:
        return False
    ordered = bool(np.all(steps >= 0) or np.all(steps <= 0)) and bool(steps.any())
    coded = _are_coded_dates(values)
    if _DATE.fullmatch(word):
        return ordered or coded or values.min() >= 1800
    if _CALENDAR.fullmatch(word):
        cyclic = len(values) > 5 and np.mean(np.isin(steps, (0, 1))) >= 0.7 and steps.any()
        return coded or bool(whole_numbers(values) and (ordered or cyclic))
    if coded:
        return True
    if len(values) < 5 or not ordered or not steps.all() or not whole_numbers(values):
        return False
    # Spreadsheets count days from 1900; daily, weekly and monthly steps are a calendar's.
    days = np.isin(np.abs(steps), (1, 2, 3, 4, 5, 7, *range(28, 34))).all()
    years = values.min() >= 1800 and values.max() <= 2100 and np.all(np.abs(steps) == 1)
    return bool(years or (days and values.min() > 15_000 and values.max() < 60_000))


def _are_coded_dates(values: Array) -> bool:
    if not whole_numbers(values) or len(np.unique(values)) < 3:
        return False
    if values.min() > 1e7:
        if not np.all((values % 100 >= 1) & (values % 100 <= 31)):
            return False
        values = values // 100
    years, months = np.divmod(values, 100)
    return bool(np.all((years >= 1800) & (years <= 2200) & (months >= 1) & (months <= 12)))


def times(table: Table, j: int) -> Array | None:
    """Numbers that put the rows in the order of the dates in column j; None if it has no dates."""
    if table.numeric[j]:
        return table.values[:, j] if is_date(table, j) else None
    if not _WRITTEN_DATE.fullmatch(table.text(0, j)):
        return None
    import pandas as pd

    texts = [table.text(i, j) for i in range(len(table.lines))]
    readings = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for day_first in (False,) if texts[0][:4].isdecimal() else (False, True):
            parsed = pd.to_datetime(texts, errors="coerce", dayfirst=day_first, utc=True)
            if not parsed.isna().any():
                readings.append((parsed - parsed[0]).total_seconds().to_numpy())
    # Read the wrong way round, 01/02 and 02/02 jump about.
    return min(readings, key=lambda t: np.abs(np.diff(t)).sum(), default=None)
