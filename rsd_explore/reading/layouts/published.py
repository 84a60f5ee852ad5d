"""A table as journals print it: numbered or offset triangles, M and SD, reliabilities."""

import re
from dataclasses import replace

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.matrix.placing import placed
from rsd_explore.reading.page import Entries, Page

GIVES = "matrix"
_OTHER_MEASURE = re.compile(
    r"reliab|fiabili|alpha|alfa|cronbach|[αω]|omega|[ck]onsisten|\bAVEs?\b|extracted|deviation",
    re.I,
)


def recognize(page: Page, forced: bool) -> Entries | None:
    """The matrix under a header that repeats or numbers its rows."""
    found = placed(page.table, *page.printed)
    if found is None:
        return None
    entries = found.entries
    if not found.correlations and _hides_unit_diagonal(entries, page.remarks, forced):
        values, cells = entries.values.copy(), entries.cells.copy()
        np.fill_diagonal(values, 1.0)
        np.fill_diagonal(cells, -1)
        note = "The diagonal held another measure, such as reliabilities, and was set to 1."
        return replace(entries, values=values, cells=cells, notes=(*entries.notes, note))
    # Between spaces, labels like "1. Grip" are beyond the layout square.
    easy = not page.table.spaced or all(
        len(line.words) < 2 for line in page.printed[1] if not line.names
    )
    return None if found.plain and easy and not forced else entries


def _hides_unit_diagonal(entries: Entries, remarks: str, forced: bool) -> bool:
    """Whether these are correlations around a diagonal that holds something else, unbracketed."""
    diagonal = np.diag(entries.values)
    off = ~np.eye(len(diagonal), dtype=bool)
    if np.any(np.abs(entries.values[off]) > 1) or np.all(diagonal == 1):
        return False
    if re.search(r"[ck]ovari", remarks, re.I) and not forced:
        return False
    if any("diagonal" in s.lower() and _OTHER_MEASURE.search(s) for s in remarks.split("\n")):
        return True
    if np.any((diagonal > 1) | (diagonal < 0.4)):
        return False
    if entries.deviations is not None:
        return not np.allclose(entries.deviations**2, diagonal, rtol=0.05)
    if forced or np.isnan(diagonal).any():
        return True
    starred = any(entries.table.text_at(cell).endswith("*") for cell in entries.cells[off][:400])
    if starred or re.search(r"[ck]orr[eé]la", remarks, re.I):
        raise InputError(
            "The table looks like correlations, but its diagonal is not 1. Set the option read_as "
            "to published if the diagonal holds reliabilities, or to square to keep the diagonal."
        )
    return False
