"""From text to a table: finding the separator and splitting the lines."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import ANSWER, SEPARATOR, is_number
from rsd_explore.reading.formats import printed
from rsd_explore.reading.limits import MAX_COLUMNS, check_shape, check_words
from rsd_explore.reading.table import Row, Table, from_rows

_DELIMITERS = "\t;|,"
_SAMPLE_LINES, _SAMPLE_WIDTH = 60, 2000
_DECORATION = re.compile(r"(?m)^[ \t]*+(?:(?:```|~~~).*+|(?=[|:+ ]*+[-=_]{3})[-=_|:+ ]++)$")
_DRAWN = re.compile("[\u2500-\u257f]")
_RULES = dict.fromkeys(range(0x2500, 0x2580), "+") | str.maketrans("─━═│┃║", "--=|||")
# knitr puts ## before each line of output, and reprex #>.
_KNITTED = re.compile(r"(?m)^[ \t]*+#++>? ?")
# MATLAB and SciPy print a sparse matrix as lines like (2,1) 0.5.
_COORDINATES = re.compile(r"(?m)^ ++\((\d++), ?(\d++)\)(?=[ \t]++[-\d.])")
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?[\t;,]*+(?=\n)', re.I)
_COMMENT = re.compile(r"(?:#+|%+|//)(?: |$)|#(?=[^\W\d])")


def text_table(text: str, decimal: str | None, notes: list[str]) -> Table:
    """Every nonempty line of the text as a row, titles and headers included."""
    text = text.rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    # Doubled line ends leave an empty line after each row.
    check_shape(text.count("\n") // 2, 1)
    if not text.isascii() and _DRAWN.search(text):
        text = text.translate(_RULES)
    text = _DECORATION.sub("", _unknitted(text).replace(SEPARATOR, " "))
    if not text or text.isspace():
        raise InputError("The file or text is empty.")
    if _COORDINATES.search(text[:300]):
        check_words(text)
        text = _COORDINATES.sub(r"\1 \2", text)
    if (rows := printed.literal_rows(text)) is not None:
        return from_rows(rows, ".", notes)
    declared = _DECLARED.match(text)
    lines = text[declared.end() if declared else 0 :].split("\n")
    comments = tuple(line for line in lines[:100] if _COMMENT.match(line))
    _uncomment(lines)
    delimiter = declared[1] if declared else _delimiter(lines)
    if delimiter is None:
        for line in lines:
            if len(line) > MAX_COLUMNS:
                check_shape(1, len(line.split(maxsplit=MAX_COLUMNS)))
        check_words(text)
        table = from_rows(printed.spaced_rows(lines, notes), decimal, notes)
    else:
        table = from_rows(_split(lines, delimiter), decimal, notes, semicolons=delimiter == ";")
    return replace(table, spaced=delimiter is None, comments=comments)


def _unknitted(text: str) -> str:
    """The output alone, if all the rows of numbers are commented out as in a knitted report."""
    if "#" not in text[:5000]:
        return text
    output, rows = [], 0
    for line in text.split("\n"):
        mark = _KNITTED.match(line)
        numbers = sum(map(is_number, re.split(r"[\s,;|]+", line[:_SAMPLE_WIDTH])))
        if numbers and not mark and not re.search(r"\w\(|<-", line):
            return text
        rows += bool(mark and numbers)
        output.append(line[mark.end() :] if mark else "")
    return "\n".join(output) if rows > 1 else text


def _uncomment(lines: list[str]) -> None:
    """Blank the comments, but keep the last opening one if it may be numpy.savetxt's header."""
    last = None
    for i, line in enumerate(lines):
        if (comment := _COMMENT.match(line)) and not line.upper().startswith("#N/A"):
            last, lines[i] = (i, line[comment.end() :]), ""
        elif line.strip():
            break
    if last and not any(map(is_number, re.split(r"[\s,;]+", last[1][:_SAMPLE_WIDTH]))):
        lines[last[0]] = last[1]
    for i, line in enumerate(lines):
        if line.startswith("# ") and not re.search(r"[\d,;\t]", line):
            lines[i] = ""


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    for line in lines:
        if len(line) > MAX_COLUMNS:
            check_shape(1, line.count(delimiter))
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if reader.line_num > start and any(_swallowed_rows(cell, delimiter) for cell in row):
                raise csv.Error
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Row {start} has a quotation mark that is not closed, or a cell that is too long."
        ) from None


def _swallowed_rows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell that runs over several lines has taken in rows of numbers."""
    later = cell.partition("\n")[2]
    return delimiter in later and any(
        map(is_number, later.replace("\n", delimiter).split(delimiter))
    )


def _delimiter(lines: list[str]) -> str | None:
    """The separator that leaves the most digits in numbers; None for white space."""
    filled = [line for line in lines if line and not line.isspace()]
    step = max(1, len(filled) // _SAMPLE_LINES)
    sample = [line[:_SAMPLE_WIDTH] for line in filled[::step]]
    with_digits = [line for line in sample if re.search(r"\d", line)]
    best, best_digits, best_cells = None, 0, []
    for delimiter in _DELIMITERS:
        split = [line for line in with_digits if delimiter in line]
        if 3 * len(split) < len(with_digits):
            continue
        cells = [
            cell
            for line in split
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
        if (digits := _digits_in_numbers(cells)) > best_digits:
            best, best_digits, best_cells = delimiter, digits, cells
    if best is None and not any(is_number(line.split()[-1]) for line in sample if line.strip()):
        # A table of words has no numbers to go by, but has its separator in every line.
        return next((d for d in _DELIMITERS if all(line.count(d) > 1 for line in sample)), None)
    # Decimal commas between spaces, or tabs mixed with spaces, leave several numbers in one cell.
    if any(len(parts := cell.split()) > 1 and is_number(parts[-1]) for cell in best_cells):
        spaced = [cell for line in with_digits for cell in printed.tokens(line)]
        words = (re.findall(r"(?<![^ ])[^ (][^ ]*", cell) for cell in best_cells)
        crowded = any(all(map(is_number, pair)) for cell in words for pair in pairwise(cell))
        if crowded and _digits_in_numbers(spaced) > best_digits:
            return None
    return best


def _digits_in_numbers(cells: list[str]) -> int:
    answers = sum(1 for cell in cells if ANSWER.fullmatch(cell))
    return answers + sum(sum(map(str.isdecimal, cell)) for cell in cells if is_number(cell))
