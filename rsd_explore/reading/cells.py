"""What one cell of text holds: a number, a mark for a missing value, or a label."""

import math
import re
import unicodedata
from collections.abc import Sequence

from rsd_explore.core.errors import InputError
from rsd_explore.reading.limits import LONGEST_TEXT

EMPTY, NUMBER, MISSING, TEXT = range(4)
# Joins the cells of a row into one string, which takes far less memory than a list.
SEPARATOR = "\x1f"
# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]")
# A survey answer with its code in front: "0 - Never", "1 = Rarely", "(2) Often" or "3 (Always)".
# A spreadsheet's date, such as 12-Jan, is not one.
ANSWER = re.compile(
    r"[(\[]?([-+]?\d{1,4}) ?[-–—=:.()\]] ?"
    r"(?!(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b)([^\W\d](?:\D.*)?)"
)

_MISSING = re.compile(
    r"[-+]?nan|na|n/a|n\.a\.|<na>|null|none|missing|\.[a-z]?|\?|-{1,3}|#n/a|#nv|#[\w/]+[!?]", re.I
)
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | {"\uff0b": "+", "\uff0e": ".", "\u00b7": ".", "\u2217": "*", "\u204e": "*", "\uff0a": "*"}
    | dict.fromkeys("\u200b\u200e\u200f\ufeff\0", "")
)
_GROUPING = "'\u2019\u00a0\u202f\u2009"
_DRESSED = re.compile(r"([-+]?) ?[$€£]?([\d.,].*?)\s?(%|[$€£]|\*{1,4}|\(\*{1,3}\)|[†‡]{1,2})?")
# Accountants write a negative number as (1.20), $(1.20) or 1.20-.
_ACCOUNTED = re.compile(r"[$€£]? ?\( ?([$€£]?[\d.,][^()]*?) ?\)(%?)|([\d.,]*[.,]\d+)-")
_NUMBERS = {
    mark: re.compile(
        rf"([1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+|\d*)(?:[{mark}](\d*))?"
        r"(?:[eEdD]([-+]?\d+))?"
    )
    for mark, other in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}
_TWO_READINGS = re.compile(r"[^\w.,]*[1-9]\d{0,2}[.,]\d{3}[^\w.,]*")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f\u200b\ufeff\ud800-\udfff]")
_LONGEST_NUMBER = 400


def parse(cell: str, decimal: str = ".") -> tuple[int, float]:
    """The kind of a cell and its value, which is NaN unless it is a number.

    `decimal` settles cells such as 1,234; all others show their own decimal mark.
    """
    if cell[-1:].isdecimal() and "_" not in cell and _OTHER[decimal] not in cell:
        try:
            return NUMBER, float(cell.replace(",", "."))
        except ValueError:
            pass
    cell = (cell if cell.isascii() and "\0" not in cell else cell.translate(_SIGNS)).strip()
    if not cell:
        return EMPTY, math.nan
    if _MISSING.fullmatch(cell):
        return MISSING, math.nan
    if cell.lstrip("+-").lower() in ("inf", "infinity", "∞"):
        return NUMBER, -math.inf if cell[0] == "-" else math.inf
    for mark in (decimal, _OTHER[decimal]):
        if (value := _number(cell, mark)) is not None:
            return NUMBER, value
    return TEXT, math.nan


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number with either decimal mark."""
    return math.isfinite(parse(cell)[1])


def has_two_readings(cell: str) -> bool:
    """Whether the cell is like 1.234, whose mark may be decimal or may group thousands."""
    return _TWO_READINGS.fullmatch(cell) is not None


def _number(cell: str, mark: str) -> float | None:
    if len(cell) > _LONGEST_NUMBER:
        return None
    if cell[-1:] in ")%-" and (negative := _ACCOUNTED.fullmatch(cell)):
        cell = "-" + "".join(negative.groups(""))
    dressed = _DRESSED.fullmatch(cell)
    parts = dressed and _NUMBERS[mark].fullmatch(dressed[2])
    if not (dressed and parts and (parts[1] or parts[2])):
        return None
    whole = "".join(filter(str.isdecimal, parts[1]))
    value = float(f"{dressed[1]}{whole}.{parts[2] or 0}e{parts[3] or 0}")
    return value / 100 if dressed[3] == "%" else value


def decimal_mark(rows: Sequence[str], semicolons: bool, notes: list[str]) -> str:
    """The decimal mark that the cells show; `rows` are joined by SEPARATOR.

    With no comma in any cell it is the point, unless `semicolons` hint at another convention.
    """
    if not semicolons and not any("," in row for row in rows):
        return "."
    shown: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for row in rows:
        for mark in ".,":
            if mark not in row or (mark in shown and _OTHER[mark] not in row and doubtful):
                continue
            for cell in row.split(SEPARATOR):
                if mark not in cell:
                    continue
                if has_two_readings(cell):
                    doubtful.setdefault(mark, cell.strip())
                elif mark not in shown and _shows(cell, mark):
                    shown[mark] = cell
    if not semicolons and "," not in shown and "," not in doubtful:
        return "."
    if doubtful and len(shown) != 1:
        raise InputError(
            f"The separator in {next(iter(doubtful.values()))!r} could be a decimal mark or could "
            'group thousands. Set the option decimal to "." or ",".'
        )
    decimal = "," if "," in shown else "."
    if decimal == ",":
        notes.append("Commas in numbers were read as decimal marks.")
    if grouped := doubtful.get(_OTHER[decimal]):
        notes.append(f"{grouped!r} was read as {parse(grouped, decimal)[1]:g}.")
    return decimal


def _shows(cell: str, mark: str) -> bool:
    return _number(cell.translate(_SIGNS).strip(), mark) is not None


def label(cell: str) -> str:
    """A cell as a name: composed, on one line, and without the guard that exports put on it."""
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def quoted(text: str) -> str:
    """A user's text, shortened to fit in a message."""
    text = label(text[:200])
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(names: Sequence[str], most: int = 8) -> str:
    """Some names for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def written(value: object) -> str:
    """A typed cell of a workbook or frame as text, such that a number has only one reading."""
    if value is None:
        return ""
    text = str(value)[:LONGEST_TEXT].replace(SEPARATOR, " ")
    return text + "0" if not isinstance(value, str) and has_two_readings(text) else text
