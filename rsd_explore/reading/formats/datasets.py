"""Data sets of Stata, SPSS and SAS, and Parquet files, with the missing values they declare."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

from rsd_explore.reading.cells import listed, quoted
from rsd_explore.reading.formats.arrays import frame_table
from rsd_explore.reading.formats.extras import needed
from rsd_explore.reading.limits import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    check_bytes,
    check_shape,
)
from rsd_explore.reading.table import Table
from rsd_explore.reading.words import GAP

_DESCRIPTIONS_SHOWN = 4


def stata_table(data: bytes, notes: list[str]) -> Table:
    """The table of a .dta file. Stata's missing values, . to .z, are missing."""
    import pandas as pd

    with warnings.catch_warnings(), pd.read_stata(io.BytesIO(data), iterator=True) as file:
        warnings.simplefilter("ignore")
        descriptions = file.variable_labels()
        frame = file.read(_most_rows(len(descriptions)), convert_categoricals=False)
        # pandas has no public way from a variable to the name of its value labels.
        sets = dict(zip(descriptions, getattr(file, "_lbllist", descriptions), strict=True))
        tables = file.value_labels()
    meanings = {name: tables[key] for name, key in sets.items() if key in tables}
    return _labelled(frame, descriptions, meanings, notes)


def readstat_table(data: bytes, kind: str, encoding: str | None, notes: list[str]) -> Table:
    """The table of a file of `kind` "sav", "sas7bdat" or "xport"."""
    load = getattr(needed("pyreadstat", "SPSS and SAS files"), f"read_{kind}")
    if kind == "xport" and len(data) % 80:
        raise ValueError("it does not end with a whole record")
    about = load(io.BytesIO(data), metadataonly=True, encoding=encoding)[1]
    rows = max(about.number_rows or 0, 0)
    check_shape(rows, about.number_columns)
    width = max(sum(about.variable_storage_width.values()), 1)
    check_bytes(rows * width, MAX_UNPACKED_BYTES, "Unpacked, the file")
    # Some files do not state their length.
    most = min(_most_rows(about.number_columns), MAX_UNPACKED_BYTES // width + 1)
    frame, about = load(io.BytesIO(data), row_limit=most, encoding=encoding)
    check_bytes(len(frame) * width, MAX_UNPACKED_BYTES, "Unpacked, the file")
    if len(frame) < rows:
        raise ValueError(f"it has {len(frame)} of its {rows} rows")
    if kind == "sav":
        declared = load(io.BytesIO(data), metadataonly=True, user_missing=True, encoding=encoding)
        if names := list(declared[1].missing_ranges):
            notes.append(f"The missing values that the file declares apply to {listed(names)}.")
    return _labelled(frame, about.column_names_to_labels, about.variable_value_labels, notes)


def _most_rows(columns: int) -> int:
    """One more than the limits allow, so that a longer table is refused and not cut short."""
    return min(MAX_ROWS, MAX_CELLS // max(columns, 1)) + 1


def _labelled(
    frame: Any,
    descriptions: Mapping[str, str | None],
    meanings: Mapping[str, Mapping[Any, str]],
    notes: list[str],
) -> Table:
    """Keep coded answers as numbers, except those whose label says that there was no answer."""
    gaps = []
    for name, meaning in meanings.items():
        absent = frame[name].isin([code for code, text in meaning.items() if GAP.match(text)])
        if absent.any():
            frame[name] = frame[name].mask(absent)
            gaps.append(name)
    if gaps:
        notes.append(f"Values labelled as missing or unanswered were left out of {listed(gaps)}.")
    if meanings:
        notes.append(f"Labelled values count by their codes in {listed(list(meanings))}.")
    described = [f"{quoted(k)} is {quoted(v)}" for k, v in descriptions.items() if v and v != k]
    if described:
        more = ", and so on" * (len(described) > _DESCRIPTIONS_SHOWN)
        notes.append(f"By the file's labels, {', '.join(described[:_DESCRIPTIONS_SHOWN])}{more}.")
    return frame_table(frame)


def parquet_table(data: bytes) -> Table:
    """The table of a Parquet file, without its columns of lists and records."""
    parquet = needed("pyarrow.parquet", "Parquet files")
    file = parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    check_shape(max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns)
    unpacked = sum(group.total_byte_size for group in groups)
    check_bytes(unpacked, MAX_UNPACKED_BYTES, "Unpacked, the file")
    names = [field.name for field in file.schema_arrow if not field.type.num_fields]
    # As a dictionary, a long text that fills many rows is held once.
    file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=names)
    frame = file.read(names, use_threads=False).to_pandas(use_threads=False)
    if frame.index.dtype.name == "category":
        frame.index = frame.index.astype(object)
    return frame_table(frame)
