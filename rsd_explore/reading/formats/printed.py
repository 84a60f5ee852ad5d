"""Matrices as Python, NumPy, pandas, MATLAB and R print them, turned into rows of cells."""

import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise

from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import is_number, quoted
from rsd_explore.reading.limits import MAX_COLUMNS, check_shape, check_words
from rsd_explore.reading.table import Row

_OPENING = re.compile(
    r"^[ \t]*+(?:>>>|>>|Out ?\[\d++\]:)?[ \t]*+"
    r"(?:[\w.]++[ \t]*+(?:=|<-)[ \t]*+)?(?:[\w.]++\(\s*+)*+"
    r"(?=[\[{(][\[{(\s]*+(?:[-+−]?\.?\d|-?nan|-?inf|np\.))(?![\[(]\d++(?:,?\]|\))|\([\d,]*+\.\d++%?\))",
    re.M | re.I,
)
_R_CALL = re.compile(r"\s*+(?:[\w.]++ *+(?:<-|=) *+)?matrix\(\s*+c\(([^()]*+)\)([^()]*+)\)\s*+")
_SCALAR_TYPE = re.compile(r"np\.\w++\(([^()]*+)\)")
_PIECES = re.compile(r".{1,100000}+[^,]*+", re.S)
_GROUP = re.compile(r"[\[{(]([^\[\]{}()]*+)[\]})]")
_FILLER = re.compile(r">>>?|dtype=[\w.'\"]++|[\s\[\]{}(),;]++")
_ELLIPSIS = re.compile(r"(?<![^\s,])(?:\.\.\.?|…|⋮)(?![^\s,])|reached .{0,20}max\.print")
_SCALE = re.compile(r"(?:1\.0+e([-+]\d{1,3}) \*|Common scale factor is 1\.?0*e([-+]\d{1,3}))")
_BLOCK = re.compile(r"Columns? \d+(?: (?:through|and) \d+)?:?")
_R_INDEX = re.compile(r"\[\d+,\]|\[,\d+\]")
# Prompts, MATLAB's "R =" and the size that pandas prints under a frame.
_CONSOLE = re.compile(
    r">{1,3}(?: .*)?|\. (?:pw)?cor\w* .*|(?:In |Out)\[\d+\]:.*|[\w.]++ =|\[\d+ rows x \d+ columns\]"
)
_TOKEN = re.compile(r'"([^"]*+)"|([^ \t\u3000]++)')
_RUN_TOGETHER = re.compile(r"(\d[DE][-+]\d\d)(?=-\d?\.)")
_LINES_BEFORE_LITERAL, _LINES_SEARCHED = 5, 60


def literal_rows(text: str) -> Iterable[Row] | None:
    """The rows of [[1, 2], [2, 5]], array([[1. 2.] …]) or [1 2; 2 5]; None for other text."""
    if call := _R_CALL.fullmatch(text):
        return _r_matrix_rows(call[1], call[2])
    opening = _OPENING.search(text[:2000])
    if opening is None:
        body = text.strip()
        if "\n" in body or ";" not in body:
            return None
        # In 4,1;1,3 the commas separate entries, since that makes the matrix square.
        n = body.rstrip(";").count(";") + 1
        square = n > 1 and body.count(",") == n * (n - 1)
        if not square and len(body.split(";", 1)[0].split(None, 1)) < 2:
            return None
        _check_size(body)
        return _numbered(body.split(";"))
    before = text[: opening.start()].split("\n")
    if len(before) > _LINES_BEFORE_LITERAL or any("," in line or "\t" in line for line in before):
        return None
    # Under a row of coefficients, brackets hold their confidence intervals.
    if not opening[0].strip() and any(len(re.findall(r"\.\d", line)) > 1 for line in before):
        return None
    body = re.sub(r"[#%] .*", "", text[opening.end() :])
    if "np." in body:
        body = "".join(_SCALAR_TYPE.sub(r"\1", part[0]) for part in _PIECES.finditer(body))
    body = re.sub(r"(?m)^\.\.\. ", "", body) if ">>>" in opening[0] else body
    _check_size(body)
    if re.match(r"\[\s*+\[\s*+\[", body):
        raise InputError("The array has more than two dimensions.")
    if body.count("[") != body.count("]") or body.count("{") != body.count("}"):
        raise InputError("The brackets do not match; part of the matrix may be missing.")
    groups = _GROUP.findall(body)
    if len(groups) == 1:
        groups = re.split(r"[;\n]", re.sub(r"\.\.\.[ \t]*+\n", " ", groups[0]))
    if ".." in body or not body.isascii():
        _refuse_abbreviation(" ".join([*groups, _GROUP.sub(" ", body)]))
    if stray := _FILLER.sub("", _GROUP.sub("", body)):
        raise InputError(f"Unexpected {quoted(stray)} beside the matrix. Paste its numbers alone.")
    return _numbered(groups)


def _check_size(body: str) -> None:
    """Apply the limits before the text is cut into rows and cells."""
    check_shape(max(map(body.count, "[({;")) - 1, 1)
    check_words(body, ",;[](){}")


def _r_matrix_rows(entries: str, arguments: str) -> Iterator[Row]:
    """R's matrix(c(…), nrow = n). It must be square, so the order of filling does not matter."""
    cells = entries.replace(",", " ").split(maxsplit=MAX_SIZE**2)
    if len(cells) > MAX_SIZE**2:
        raise InputError(f"The matrix is larger than the limit of n = {MAX_SIZE}.")
    n = math.isqrt(len(cells))
    if not cells or n * n != len(cells) or set(re.findall(r"\d+", arguments[:200])) != {str(n)}:
        raise InputError("The matrix is not square: matrix(c(…), nrow = n) needs n² entries.")
    return _numbered(" ".join(cells[start : start + n]) for start in range(0, n * n, n))


def _numbered(texts: Iterable[str]) -> Iterator[Row]:
    rows = (text.replace(",", " ").split(maxsplit=MAX_COLUMNS) for text in texts)
    for line, row in enumerate(filter(None, rows), 1):
        # Left in, a row of words would be taken for a header.
        if not is_number(row[0]) and row[0].lower().lstrip("-") not in ("nan", "inf", "none"):
            raise InputError(f"Row {line}, column 1 holds {quoted(row[0])}, not a finite number.")
        yield line, row


def _refuse_abbreviation(text: str) -> None:
    if _ELLIPSIS.search(text):
        raise InputError(
            "The matrix was printed with '...' in place of some entries. Print it in full, or "
            "save it to a file."
        )


def tokens(line: str) -> list[str]:
    """Split at white space, but not inside double quotes."""
    if '"' not in line:
        return line.split()
    return [inside or bare for inside, bare in _TOKEN.findall(line)]


def spaced_rows(lines: list[str], notes: list[str]) -> list[Row]:
    """Rows of a table set out with spaces, with wrapped blocks of columns joined again."""
    rows: list[Row] = []
    starts, exponent, total = [], 0, 0
    for number, line in enumerate(map(str.strip, lines), 1):
        if scale := _SCALE.fullmatch(line):
            exponent = int(scale[1] or scale[2])
            notes.append(f"Every entry was multiplied by the printed factor 1e{exponent:+d}.")
        elif _BLOCK.fullmatch(line):
            starts.append(len(rows))
        elif line and not _CONSOLE.fullmatch(line):
            # Stata draws a bar after the labels, and Fortran leaves no space before a minus.
            line = line.removesuffix("\\").replace("|", " ")
            row = tokens(_RUN_TOGETHER.sub(r"\1 ", line) if "D" in line or "E" in line else line)
            if not row:
                continue
            if row[0] == "[1]" and len(row) == 2 and rows and _is_word(rows[-1][1][-1]):
                # R prints a single number, such as a sample size, under its name.
                rows[-1][1].extend(["=", row[1]])
                continue
            total += len(row)
            check_shape(len(rows) + 1, total // (len(rows) + 1))
            if (".." in line or not line.isascii() or "max.print" in line) and (
                len(row) > 1 and any(map(is_number, row))
            ):
                _refuse_abbreviation(line)
            rows.append((number, _scaled(row, exponent) if exponent else row))
    rows = _with_numbered_names(rows)
    rows = _join_blocks(rows, starts) if starts else _join_labelled_blocks(rows)
    if sum(any(cell.startswith("[,") for cell in row[:1]) for _, row in rows) > 1:
        raise InputError("The blocks of columns have different rows; part may be missing.")
    if _has_two_labels(rows):
        return rows
    return _labels_from_header(rows) or [(number, _one_label(row)) for number, row in rows]


def _with_numbered_names(rows: list[Row]) -> list[Row]:
    """Rejoin "Item 1" everywhere, if a header shows it to be a name: Item 1 Item 2 Item 3."""
    stems = set()
    for _, row in rows[:_LINES_SEARCHED]:
        pairs = [pair for pair in pairwise(row[:200]) if _is_word(pair[0]) and pair[1].isdecimal()]
        if len(set(pairs)) == len(pairs) == sum(map(is_number, row[:200])) > 1:
            words = [word for word, _ in pairs]
            stems |= {word for word in words if words.count(word) > 1}
    if not stems:
        return rows
    name = re.compile(rf"(?:(?<=\n)|^)({'|'.join(map(re.escape, stems))})\n(\d+)(?=\n|$)")
    return [(line, name.sub(r"\1 \2", "\n".join(row)).split("\n")) for line, row in rows]


def _has_two_labels(rows: list[Row]) -> bool:
    """Whether rows start with two labels, as pairs and panels do, and not one of two words."""
    data = [row for _, row in rows[1:_LINES_SEARCHED] if len(row) > 2 and is_number(row[-1])]
    if len(data) < 3 or len(set(map(len, data))) > 1 or any(is_number(row[1]) for row in data):
        return False
    firsts, seconds = {row[0] for row in data}, {row[1] for row in data}
    headed = len(rows[0][1]) == len(data[0]) and not any(map(is_number, rows[0][1]))
    return bool(firsts & seconds) or (headed and len(seconds) < len(data))


def _scaled(row: list[str], exponent: int) -> list[str]:
    plain = re.compile(r"-?\d{1,30}(\.\d*)?")
    if any(is_number(cell) and not plain.fullmatch(cell) for cell in row):
        raise InputError("Below a scale factor, entries must be plain decimal numbers.")
    return [f"{Decimal(cell).scaleb(exponent):e}" if is_number(cell) else cell for cell in row]


def _join_blocks(rows: list[Row], starts: list[int]) -> list[Row]:
    """MATLAB: blocks under "Columns 1 through 7"."""
    blocks = [rows[start:end] for start, end in pairwise([*starts, len(rows)])]
    if len(set(map(len, blocks))) > 1:
        raise InputError("The blocks of columns have different numbers of rows.")
    return [
        (parts[0][0], [cell for _, row in parts for cell in row])
        for parts in zip(*blocks, strict=True)
    ]


def _join_labelled_blocks(rows: list[Row]) -> list[Row]:
    """R and pandas: each block has a header, one cell short, and repeats the row labels."""
    rows = rows[next((i for i, (_, row) in enumerate(rows) if row[:1] == ["[,1]"]), 0) :]
    heads = [i for i, pair in enumerate(pairwise(rows)) if len(pair[0][1]) < len(pair[1][1])]
    if not heads or heads[0] != 0 or len(rows) < 6:
        return rows
    # A last block narrower than the one before still has a header shorter than its own rows.
    size = heads[1] if len(heads) > 1 else 0
    if size < 3 or heads != list(range(0, len(rows), size)) or len(rows) % size:
        return rows
    if any(rows[i][1][0] != rows[i % size][1][0] for i in range(len(rows)) if i % size):
        return rows
    for i, (_, row) in enumerate(rows[size:]):
        is_header = i % size == 0
        rows[i % size][1].extend(row if is_header else row[1:])
    return rows[:size]


def _labels_from_header(rows: list[Row]) -> list[Row] | None:
    """Rejoin a matrix's labels, such as "Item 1", where the header repeats them word for word."""
    n = len(rows) - 1
    if n < 2 or not all(len(row) > n for _, row in rows):
        return None
    (number, header), *body = rows
    if header != [word for _, row in body for word in row[:-n]]:
        return None
    joined = [(line, [" ".join(row[:-n]), *row[-n:]]) for line, row in body]
    return [(number, ["", *(row[0] for _, row in joined)]), *joined]


def _one_label(row: list[str]) -> list[str]:
    """Drop R's [1,] and [,1], and rejoin a label of several words before a row's numbers."""
    if row and row[0].startswith("["):
        row = [cell for cell in row if not _R_INDEX.fullmatch(cell)]
    words = next((j for j, cell in enumerate(row) if not _is_word(cell)), 0)
    if words > 1 and all(map(is_number, row[words:])):
        return [" ".join(row[:words]), *row[words:]]
    return row


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and cell.lower() not in ("na", "nan", "inf")
