"""Data sets of Stata, SPSS and SAS, with their labels and the missing values that they declare."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rsd_explore.core.errors import InputError
from rsd_explore.reading.cells import listed, quoted
from rsd_explore.reading.formats.arrays import frame_table
from rsd_explore.reading.formats.extras import needed
from rsd_explore.reading.limits import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    check_shape,
    check_unpacked,
)
from rsd_explore.reading.table import Table

# Stands in the cells of a column that cannot be a variable and was not unpacked.
UNREAD = "(not read)"
_DESCRIPTIONS_SHOWN = 4


def stata_table(data: bytes, notes: list[str]) -> Table:
    """The table of a .dta file. Stata's missing values, . to .z, are missing."""
    import pandas as pd

    with warnings.catch_warnings(), pd.read_stata(io.BytesIO(data), iterator=True) as file:
        warnings.simplefilter("ignore")
        descriptions = file.variable_labels()
        names = list(descriptions)
        check_shape(1, len(names))
        # pandas has no public way to a variable's type, or to the name of its value labels.
        sets = dict(zip(names, getattr(file, "_lbllist", names), strict=True))
        types = dict(zip(names, getattr(file, "_typlist", names), strict=True))
        # A long text (type Q) is stored once, but pandas would copy it into every row that has it.
        wanted = [name for name in names if types[name] != "Q"]
        try:
            frame = file.read(_most_rows(len(names)), convert_categoricals=False, columns=wanted)
        except StopIteration:
            raise InputError("The Stata file has no rows of data.") from None
        tables = file.value_labels()
    for j, name in enumerate(names):
        if types[name] == "Q":
            frame.insert(j, name, pd.Series(UNREAD, frame.index, "category"))
    meanings = {name: tables[key] for name, key in sets.items() if key in tables}
    return labelled_table(frame, descriptions, meanings, [], notes)


def readstat_table(data: bytes, kind: str, encoding: str | None, notes: list[str]) -> Table:
    """The table of a file of `kind` "sav", "sas7bdat" or "xport"."""
    load = getattr(needed("pyreadstat", "SPSS and SAS files"), f"read_{kind}")
    if kind == "xport" and len(data) % 80:
        raise ValueError("it does not end with a whole record")
    about = load(io.BytesIO(data), metadataonly=True, encoding=encoding)[1]
    rows = max(about.number_rows or 0, 0)
    check_shape(rows, about.number_columns)
    width = max(sum(about.variable_storage_width.values()), 1)
    check_unpacked(rows * width)
    # Some files do not state their length.
    most = min(_most_rows(about.number_columns), MAX_UNPACKED_BYTES // width + 1)
    frame, about = load(io.BytesIO(data), row_limit=most, encoding=encoding)
    check_unpacked(len(frame) * width)
    if len(frame) < rows:
        raise ValueError(f"it has {len(frame)} of its {rows} rows")
    declared = []
    if kind == "sav":
        header = load(io.BytesIO(data), metadataonly=True, user_missing=True, encoding=encoding)[1]
        declared = list(header.missing_ranges)
    descriptions, meanings = about.column_names_to_labels, about.variable_value_labels
    return labelled_table(frame, descriptions, meanings, declared, notes)


def _most_rows(columns: int) -> int:
    """One more than the limits allow, so that a longer table is refused and not cut short."""
    return min(MAX_ROWS, MAX_CELLS // max(columns, 1)) + 1


def labelled_table(
    frame: Any,
    descriptions: Mapping[str, str | None],
    meanings: Mapping[str, Mapping[Any, str]],
    declared: list[str],
    notes: list[str],
) -> Table:
    """The table of a frame whose columns have descriptions, value labels or declared gaps."""
    if declared:
        notes.append(f"The file declares missing values in {listed(declared)}; they were left out.")
    described = [f"{quoted(k)} is {quoted(v)}" for k, v in descriptions.items() if v and v != k]
    if described:
        shown = ", ".join(described[:_DESCRIPTIONS_SHOWN])
        more = ", and so on" if len(described) > _DESCRIPTIONS_SHOWN else ""
        notes.append(f"The file describes its variables: {shown}{more}.")
    table = frame_table(frame)
    # Row labels, if there are any, take the table's first column.
    columns = enumerate(frame.columns, len(table.origins) - frame.shape[1])
    labels = {j: meanings[name] for j, name in columns if name in meanings}
    return replace(table, value_labels={**table.value_labels, **labels})
