"""The table in an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from rsd_explore.reading import cells
from rsd_explore.reading.formats.arrays import only_choice
from rsd_explore.reading.limits import check_shape
from rsd_explore.reading.table import Row, Table, from_rows

_ROWS_SEARCHED = 200


def workbook_table(
    members: Mapping[str, bytes], sheet: str | None, decimal: str | None, notes: list[str]
) -> Table:
    """All rows of the named sheet, or of the only visible one with a table of numbers."""
    import openpyxl

    # Packed again without compression, so that openpyxl cannot unpack more than was checked.
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(packed, read_only=True, data_only=True, keep_links=False)
        pages = {page.title: page for page in book.worksheets}
        if len(pages) > 1 or sheet is not None:
            candidates = [
                title
                for title, page in pages.items()
                if title == sheet or (page.sheet_state == "visible" and _has_table(page))
            ]
            page = pages[only_choice("sheet", candidates, sheet, notes)]
        else:
            (page,) = pages.values()
        table = from_rows(_rows(page), decimal, notes)
    # A sheet leaves out the empty cells at the end of a row, but none can be out of place.
    table.widths[:] = len(table.origins)
    return table


def _rows(page: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    page.reset_dimensions()
    total = 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        total += len(values)
        # Empty rows count too, since a sheet may claim any number of them.
        check_shape(line, total // line)
        row = [cells.written(value) for value in values]
        while row and not row[-1]:
            row.pop()
        yield line, row


def _has_table(page: Any) -> bool:
    counts = [sum(map(cells.is_number, row)) for _, row in islice(_rows(page), _ROWS_SEARCHED)]
    return max(counts, default=0) > 1 and sum(map(bool, counts)) > 1
