"""The table in an xlsx or xls workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from rsd_explore.reading import cells
from rsd_explore.reading.formats.arrays import only_choice
from rsd_explore.reading.formats.extras import needed
from rsd_explore.reading.limits import MAX_TEXTS, MEGABYTE, Budget, check_shape
from rsd_explore.reading.table import Row, Table, from_rows

_ROWS_SEARCHED, _MOST_TAGS = 200, 300_000
_PARSED = re.compile(r"styles|workbook|Content_Types|rels|docProps|worksheets/|sharedStrings")
# Whether a sheet is visible, and a function that gives its rows.
Sheet = tuple[bool, Callable[[], Iterable[Sequence[object]]]]


def xlsx_table(
    members: Mapping[str, bytes], sheet: str | None, decimal: str | None, notes: list[str]
) -> Table:
    """All rows of the named sheet, or of the only visible one with a table of numbers."""
    import openpyxl

    def values(page: Any) -> Iterable[Sequence[object]]:
        # The size that a sheet declares is often wrong.
        page.reset_dimensions()
        return page.iter_rows(values_only=True)

    # Packed again without compression, so that openpyxl cannot unpack more than was checked.
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            if _PARSED.search(name):
                _check_tags(content)
            archive.writestr(name, content)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(packed, read_only=True, data_only=True, keep_links=False)
        sheets = {
            p.title: (p.sheet_state == "visible", partial(values, p)) for p in book.worksheets
        }
        return _table(sheets, sheet, decimal, notes)


def _check_tags(xml: bytes) -> None:
    """openpyxl builds an object for each XML tag, and frees them only at the end of a row."""
    Budget(MAX_TEXTS // 2, "different texts").spend(xml.count(b"<si"))
    held = Budget(_MOST_TAGS, "XML tags in one row or list of styles")
    for start in range(0, len(xml), MEGABYTE):
        piece = xml[start : start + MEGABYTE]
        if b"row>" in piece or b"si>" in piece:
            held.spent = 0
        else:
            held.spend(piece.count(b"<"))


def xls_table(data: bytes, sheet: str | None, decimal: str | None, notes: list[str]) -> Table:
    """The same for the workbooks of Excel 2003 and before."""
    xlrd = needed("xlrd", "old .xls workbooks")

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return int(cell.value) if cell.value.is_integer() else cell.value
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def loaded(name: str) -> Any:
        # The book would keep every sheet in memory.
        page = book.sheet_by_name(name)
        book.unload_sheet(name)
        return page

    def values(name: str) -> Iterable[Sequence[object]]:
        return (list(map(value, row)) for row in loaded(name).get_rows())

    log = io.StringIO()
    book = xlrd.open_workbook(file_contents=data, logfile=log, ragged_rows=True, on_demand=True)
    sheets = {n: (not loaded(n).visibility, partial(values, n)) for n in book.sheet_names()}
    return _table(sheets, sheet, decimal, notes)


def _table(
    sheets: Mapping[str, Sheet], sheet: str | None, decimal: str | None, notes: list[str]
) -> Table:
    """No sheet's name has a colon, so one may be followed by the choice of a table in it."""
    title, wanted = next(iter(sheets)), sheet and sheet.partition(":")[0]
    if len(sheets) > 1 or not (wanted is None or wanted.isdecimal()):
        candidates = [
            name
            for name, (visible, values) in sheets.items()
            if name == wanted or (visible and _has_table(values()))
        ]
        title = only_choice("sheet", candidates, wanted, notes)
    table = from_rows(_rows(sheets[title][1]()), decimal, notes)
    # A sheet leaves out the empty cells at the end of a row, but none can be out of place.
    table.widths[:] = len(table.origins)
    blank = set(range(1, table.lines.max(initial=0))) - set(table.lines.tolist())
    return replace(table, sheet=title, blank_lines=tuple(sorted(blank)))


def _rows(sheet: Iterable[Sequence[object]]) -> Iterator[Row]:
    total = 0
    for line, values in enumerate(sheet, 1):
        total += len(values)
        # Empty rows count too, since a sheet may claim any number of them.
        check_shape(line, total // line)
        row = [cells.written(value) for value in values]
        while row and not row[-1]:
            row.pop()
        yield line, row


def _has_table(sheet: Iterable[Sequence[object]]) -> bool:
    counts = [sum(map(cells.is_number, row)) for _, row in islice(_rows(sheet), _ROWS_SEARCHED)]
    # A list of pairs or a long panel has a single number in each row.
    return sum(map(bool, counts)) > (1 if max(counts, default=0) > 1 else 5)
