"""The matrices and data frames among the objects of an R file."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.reading.cells import listed
from rsd_explore.reading.formats.arrays import array_table, dense, only_choice
from rsd_explore.reading.formats.datasets import UNREAD, labelled_table
from rsd_explore.reading.formats.robjects import LOGICAL, NUMERIC, S4, TEXTS, RObject, RStream
from rsd_explore.reading.limits import MAX_MEMBERS, MAX_ROWS, Budget, check_shape
from rsd_explore.reading.page import Options
from rsd_explore.reading.table import Table, distinct_names

_DEEPEST = 4


def r_table(data: bytes, options: Options, notes: list[str]) -> Table:
    """The table that `sheet` names, or the only one. Those inside lists have names like fit$cov."""
    root = RStream(data, options.encoding).read()
    if _is_table(root):
        return _table(root, notes)
    tables, plain = {}, []
    budget = Budget(MAX_MEMBERS, "tables")
    for name, item, owners in _tables((root,), "", set()):
        budget.spend()
        tables[name] = item, owners[-1]
        if not any("class" in owner.attributes for owner in owners):
            plain.append(name)
    # A fitted model holds copies of its data, which should not compete with the data themselves.
    sheet = options.sheet or (plain[0] if len(plain) == 1 else None)
    name = only_choice("object", list(tables), sheet, notes)
    if others := [other for other in tables if other != name and not options.sheet]:
        notes.append(f"The option sheet can choose another table of the file: {listed(others)}.")
    item, owner = tables[name]
    table = _table(item, notes)
    # cov.wt and factanal keep the sample size beside the matrix.
    size = dict(_members(owner)).get("$n.obs")
    if size and size.kind in NUMERIC and len(size.value) == 1:
        return replace(table, comments=(f"n.obs = {size.value[0]:.0f}",))
    return table


def _members(item: RObject) -> Iterator[tuple[str, RObject]]:
    """What a list, environment or S4 object holds, each with the R code that selects it."""
    if item.kind == S4:
        yield from ((f"@{name}", inner) for name, inner in item.attributes.items())
    elif isinstance(item.value, dict):
        yield from ((f"${name}", inner) for name, inner in item.value.items())
    elif isinstance(item.value, list) and item.kind != TEXTS:
        names = item.get("names")
        for k, inner in enumerate(item.value):
            yield f"${names[k]}" if k < len(names) and names[k] else f"[[{k + 1}]]", inner


def _tables(
    owners: tuple[RObject, ...], prefix: str, seen: set[RObject]
) -> Iterator[tuple[str, RObject, tuple[RObject, ...]]]:
    for selector, item in _members(owners[-1]):
        if _is_table(item):
            yield (prefix + selector).removeprefix("$"), item, owners
        # An environment may contain itself, or be contained in many others.
        elif len(owners) < _DEEPEST and item not in seen and any(_members(item)):
            seen.add(item)
            yield from _tables((*owners, item), prefix + selector, seen)


def _is_table(item: RObject) -> bool:
    if item.kind == S4:
        stored = item.attributes.keys() & {"x", "i", "j"}
        return bool(stored) and "Dim" in item.attributes and item.get("class")[0].endswith("Matrix")
    if item.kind in NUMERIC:
        return len(item.get("dim")) == 2
    return "data.frame" in item.get("class")


def _table(item: RObject, notes: list[str]) -> Table:
    if "data.frame" in item.get("class"):
        return _frame_table(item, notes)
    rows, columns = map(int, item.get("dim", item.get("Dim")))
    check_shape(rows, columns)
    if item.kind == S4:
        values = _matrix_package_values(item, (rows, columns))
    else:
        values = _numbers(item.value, rows * columns).reshape(columns, rows).T
    by_row, by_column = _dimension_names(item)
    return array_table(values, by_column or (by_row if rows == columns else None) or None)


def _dimension_names(item: RObject) -> list[list[str]]:
    parts = item.get("dimnames", item.get("Dimnames"))
    return [_texts(part.value) for part in parts] or [[], []]


def _texts(value: Any) -> list[str]:
    """R may keep the numbers from which it would make the texts."""
    return [str(v) if isinstance(value, list) else f"{v:.15g}" for v in value[:MAX_ROWS]]


def _numbers(value: Any, count: int) -> np.ndarray:
    """A vector that should have `count` entries, with NaN for R's NA."""
    if len(value) != count:
        raise ValueError("a vector has the wrong length")
    if isinstance(value, range):
        return np.arange(value.start, value.stop, value.step, dtype=float)
    if value.dtype.kind == "i":
        return np.where(value == np.iinfo(value.dtype).min, np.nan, value)
    return value.astype(value.dtype.name)


def _matrix_package_values(item: RObject, shape: tuple[int, int]) -> np.ndarray:
    """The slots of a class of the package Matrix tell how it stores its entries."""
    slots = {k: _numbers(item.get(k), len(item.get(k))) for k in "xijp" if k in item.attributes}
    i, j, p = (slots[k].astype(int) if k in slots else None for k in "ijp")
    x = slots["x"] if "x" in slots else np.ones(len(item.get("i", item.get("j"))))
    upper, unit = item.get("uplo") == ["U"], item.get("diag") == ["U"]
    if p is not None and j is None:
        values = dense(sp.csc_array((x, i, p), shape))
    elif p is not None:
        values = dense(sp.csr_array((x, j, p), shape))
    elif i is not None:
        values = dense(sp.coo_array((x, (i, j)), shape))
    elif len(x) == shape[0] * shape[1]:
        values = x.reshape(shape, order="F")
    elif "uplo" in item.attributes:
        # One triangle, packed column by column.
        values = np.zeros(shape)
        values.T[(np.tril_indices if upper else np.triu_indices)(shape[0])] = x
    else:
        values = np.eye(*shape) * (1 if unit else x)
    if "uplo" in item.attributes:
        values = np.triu(values) if upper else np.tril(values)
        # Triangular classes have the slot diag, and symmetric ones do not.
        if "diag" not in item.attributes:
            values = values + values.T - np.diag(np.diag(values))
        elif unit:
            np.fill_diagonal(values, 1.0)
    return values


def _frame_table(item: RObject, notes: list[str]) -> Table:
    import pandas as pd

    row_names = item.get("row.names")
    # Rows that have only numbers are stored as the pair NA, ±N.
    numbered = isinstance(row_names, np.ndarray) and len(row_names) == 2 and row_names[0] < 0
    rows = abs(int(row_names[1])) if numbered else len(row_names)
    names: list[str] = []
    columns: list[Any] = []
    descriptions, meanings, declared = {}, {}, []
    for name, column in zip(distinct_names(_texts(item.get("names"))), item.value, strict=True):
        # scale() and poly() put a whole matrix into one column.
        width = int(column.get("dim")[1]) if len(column.get("dim")) == 2 else 1
        check_shape(rows, len(columns) + width)
        values = _column(column, rows * width)
        columns += [values[k * rows : (k + 1) * rows] for k in range(width)]
        if width == 1:
            names.append(name)
        else:
            names += [f"{name}.{k}" for k in _dimension_names(column)[1] or range(1, width + 1)]
        labels = column.attributes.get("labels") or column.attributes.get("value.labels")
        if labels and labels.kind in NUMERIC:
            meanings[name] = dict(zip(labels.value, _texts(labels.get("names")), strict=False))
        descriptions[name] = " ".join(_texts(column.get("label")[:1]))
        if column.attributes.keys() & {"na_values", "na_range"}:
            declared.append(name)
    index = pd.Index(row_names, dtype=object) if isinstance(row_names, list) else None
    frame = pd.DataFrame(dict(zip(distinct_names(names), columns, strict=True)), index)
    return labelled_table(frame, descriptions, meanings, declared, notes)


def _column(column: RObject, count: int) -> Any:
    import pandas as pd

    classes = column.get("class")
    if column.kind == TEXTS and len(column.value) == count:
        return np.array(column.value, object)
    if column.kind not in (LOGICAL, *NUMERIC) or len(column.value) != count:
        return pd.Categorical.from_codes(np.zeros(count, int), [UNREAD])
    values = _numbers(column.value, count)
    if column.kind == LOGICAL:
        return np.where(np.isnan(values), np.array(None), values != 0)
    if "factor" in classes:
        codes, levels = np.nan_to_num(values).astype(int) - 1, _texts(column.get("levels"))
        return pd.Categorical.from_codes(codes, distinct_names(levels), "ordered" in classes)
    if "Date" in classes or "POSIXct" in classes:
        return (values * (86400 if "Date" in classes else 1)).astype("datetime64[s]")
    if "integer64" in classes:
        return _numbers(values.view(np.int64), count)
    # The package haven keeps SPSS's missing values as numbers, and lists them in attributes.
    low, high = column.get("na_range", (np.inf, -np.inf))
    absent = np.isin(values, column.get("na_values")[:3]) | ((values >= low) & (values <= high))
    return np.where(absent, np.nan, values)
