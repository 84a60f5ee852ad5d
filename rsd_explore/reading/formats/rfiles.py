"""The matrices and data frames in R's .rds and .RData files. No R code is run."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.formats.arrays import array_table, frame_table, only_choice
from rsd_explore.reading.formats.extras import needed
from rsd_explore.reading.limits import MAX_CELLS, MAX_ROWS
from rsd_explore.reading.table import Table

# How a text starts in R's usual, big-endian form: as ASCII, UTF-8, Latin-1 or NA.
_TEXTS = (b"\0\4\0\t\0\0", b"\0\0\x80\t\0\0", b"\0\0\x40\t\0\0", b"\0\0\0\t\xff\xff\xff\xff")
_DEEPEST = 4


def r_table(data: bytes, sheet: str | None, notes: list[str]) -> Table:
    """The table named `sheet`, or the only one. Those inside lists have names like fit$cov."""
    rdata = needed("rdata", "R data files")
    # Each text becomes a Python object of several hundred bytes.
    if sum(map(data.count, _TEXTS)) > MAX_ROWS:
        raise InputError(f"The file has more than the limit of {MAX_ROWS:,} texts.")
    budget = [float(MAX_CELLS)]
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for form in (b"compact_intseq", b"compact_realseq"):
        expanders[form] = partial(_sequence, expanders[form], budget)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(data, altrep_constructor_dict=expanders)
        classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
        classes |= dict.fromkeys(("Date", "POSIXct"), _dates)
        classes["haven_labelled_spss"] = _without_declared
        content = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    tables = dict(_tables(content, "", 0))
    name = "" if "" in tables else only_choice("object", list(tables), sheet, notes)
    item, size = tables[name]
    if hasattr(item, "dims"):
        names = [item.coords[d].values.tolist() if d in item.coords else None for d in item.dims]
        table = array_table(
            item.values, names[1] or (names[0] if len(set(item.shape)) < 2 else None)
        )
    else:
        table = frame_table(item) if hasattr(item, "columns") else array_table(item)
    return replace(table, comments=(f"n.obs = {size:.0f}",) if size else ())


def _sequence(expand: Any, budget: list[float], state: Any) -> Any:
    """R stores 1:n as three numbers, however large n is."""
    budget[0] -= abs(state.value[0])
    if not budget[0] >= 0:
        raise InputError(f"The file has more than the limit of {MAX_CELLS:,} cells.")
    return expand(state)


def _dates(values: Any, attributes: Any) -> np.ndarray:
    unit = "D" if "Date" in attributes["class"] else "s"
    return np.ma.filled(np.ma.asarray(values, float), np.nan).astype(f"datetime64[{unit}]")


def _without_declared(values: Any, attributes: Any) -> Any:
    """haven keeps SPSS's missing values as numbers, and lists them in attributes."""
    if values.dtype.kind not in "iuf":
        return values
    values = np.ma.filled(np.ma.asarray(values, float), np.nan)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    absent = np.isin(values, attributes.get("na_values", ())) | ((values >= low) & (values <= high))
    return np.where(absent, np.nan, values)


def _tables(item: Any, name: str, depth: int, size: float = 0) -> Iterator[tuple[str, Any]]:
    if isinstance(item, dict) and depth < _DEEPEST:
        # cov.wt and factanal keep the sample size beside the matrix.
        count = np.ravel(item.get("n.obs", 0))
        size = float(count[0]) if count.size == 1 and count.dtype.kind in "iuf" else 0
        for field, inner in item.items():
            yield from _tables(inner, f"{name}${field}" if name else str(field), depth + 1, size)
    elif getattr(item, "ndim", 0) == 2 and (hasattr(item, "columns") or item.dtype.kind in "iufc"):
        yield name, (item, size)
