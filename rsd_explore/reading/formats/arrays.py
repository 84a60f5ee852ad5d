"""Tables from arrays, data frames, and the files that hold arrays: .npy, .npz and MatrixMarket."""

import io
import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError
from rsd_explore.reading import cells
from rsd_explore.reading.groups import refuse_groups
from rsd_explore.reading.limits import LONGEST_TEXT, MAX_CELLS, Budget, check_shape, damage_reported
from rsd_explore.reading.table import Table, from_array

_MARKET_SIZE = re.compile(r"^[ \t]*+(\d{1,18})[ \t]++(\d{1,18})(?:[ \t]++(\d{1,18}))?\s*?$", re.M)
_MARKET_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"


def dense(matrix: Any) -> np.ndarray:
    """A sparse matrix as an array, once its size and its indices have been checked."""
    check_shape(*matrix.shape)
    with damage_reported("sparse matrix"):
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
            # SciPy skips this when the last pointer is 0, and then reads out of bounds.
            if np.any(matrix.indptr[1:] < matrix.indptr[:-1]):
                raise ValueError("its index pointers decrease")
        return matrix.toarray()


def as_frame(source: Any) -> Any:
    """A data frame of pandas, polars or Arrow as one of pandas. Anything else gives None."""
    # A library that is not loaded cannot have made the frame.
    pandas, polars, arrow = map(sys.modules.get, ("pandas", "polars", "pyarrow"))
    if arrow and isinstance(source, arrow.Table):
        return source.to_pandas(date_as_object=False)
    if polars and isinstance(source, polars.DataFrame):
        import pandas as pd

        # Its own to_pandas needs pyarrow, which may be missing.
        return pd.DataFrame({column.name: _polars_column(column, polars) for column in source})
    return source if pandas and isinstance(source, pandas.DataFrame) else None


def _polars_column(column: Any, polars: Any) -> Any:
    import pandas as pd

    if column.dtype == polars.Enum:
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype.is_numeric():
        return column.cast(polars.Float64).to_numpy()
    return pd.Series(
        column.to_list(), dtype="category" if column.dtype == polars.Categorical else None
    )


def array_table(source: Any, names: Sequence[str] | None = None) -> Table:
    """The table of a dense, masked or sparse array, or of nested lists."""
    if sp.issparse(source) and source.ndim == 2:
        source = dense(source)
    try:
        raw = np.asarray(source)
        if raw.dtype.names and raw.ndim == 1:
            import pandas as pd

            check_shape(len(raw), len(raw.dtype.names))
            return frame_table(pd.DataFrame(raw))
        if raw.ndim != 2:
            raise InputError(
                "Expected a file, a data frame or an array with two dimensions, not "
                + (f"an array with {raw.ndim}." if raw.ndim else f"a {type(source).__name__}.")
            )
        check_shape(*raw.shape)
        if raw.dtype.kind in "mM":
            raise TypeError
        values = np.array(_real(raw), dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError("The array must hold only numbers, in rows of equal length.") from None
    if values.size == 0:
        raise InputError("The array is empty.")
    if np.ma.isMaskedArray(source):
        values[np.ma.getmaskarray(source)] = np.nan
    return from_array(values, names)


def _real(values: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(values) and np.any(values.imag):
        raise InputError("The matrix has complex entries; it must be real.")
    return values.real


def frame_table(frame: Any, decimal: str | None = None) -> Table:
    """The table of a pandas frame. An index other than row numbers becomes the first column."""
    check_shape(*frame.shape)
    if frame.empty:
        raise InputError("The data frame is empty.")
    names = [_name(name) for name in frame.columns]
    if frame.index.nlevels > frame.columns.nlevels:
        refuse_groups(frame_table(_flattened(frame, names)))
    series = [column for _, column in frame.items()]
    index = frame.index.to_flat_index()
    labelled = len(index) <= 2 * len(names) and (
        index.dtype.kind == "O" or set(index) == set(frame.columns)
    )
    labelled = labelled or index.dtype.kind == "M"
    contents = [column.array for column in series]
    if labelled:
        names, contents = ["", *names], [index, *contents]
    values = np.full((len(frame), len(names)), np.nan)
    kinds = np.full(values.shape, cells.TEXT, np.uint8)
    # Several ordered factors are the items of a scale. A single one is more often a group.
    ordered = [j for j, c in enumerate(series, labelled) if getattr(c.dtype, "ordered", False)]
    scales = {}
    for j, column in enumerate(series, labelled):
        if column.dtype.kind == "c":
            values[:, j] = _real(column.to_numpy())
        elif column.dtype.kind in "iuf":
            values[:, j] = column.to_numpy(float, na_value=np.nan)
        elif len(ordered) > 1 and j in ordered:
            scales[j] = _scale(list(map(cells.written, column.cat.categories)))
            values[:, j] = np.array([*scales[j], np.nan])[column.cat.codes]
        else:
            if column.dtype.name != "category" and column.dtype.kind not in "mM":
                kinds[:, j], values[:, j] = _parsed(column, decimal)
            continue
        kinds[:, j] = np.where(np.isnan(values[:, j]), cells.MISSING, cells.NUMBER)

    def source(line: int, j: int) -> str:
        return _name(contents[j][line - 1])

    return replace(from_array(values, names), kinds=kinds, source=source, value_labels=scales)


def _flattened(frame: Any, names: list[str]) -> Any:
    """The frame with its index in columns, as groupby(…).cov() is after reset_index()."""
    flat, depth = frame.set_axis(names, axis=1), frame.columns.nlevels
    if depth > 1:
        # A variable's name takes as many levels of the index as it does of the header.
        flat.index = [[_name(key[part]) for key in frame.index] for part in np.s_[:-depth, -depth:]]
    return flat.reset_index(allow_duplicates=True)


def _scale(levels: list[str]) -> dict[float, str]:
    """An ordered factor's levels by their own numbers if all have one, or else by 1, 2, 3, …"""
    codes = [cells.parse(m[1] if (m := cells.ANSWER.fullmatch(t)) else t)[1] for t in levels]
    if np.isfinite(codes).all() and len(set(codes)) == len(codes):
        return dict(zip(codes, levels, strict=True))
    return dict(enumerate(levels, 1))


def _name(name: object) -> str:
    text = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    return cells.label(text[:LONGEST_TEXT])


def _parsed(column: Any, decimal: str | None) -> tuple[tuple[int, ...], tuple[float, ...]]:
    texts = [cells.written(value) for value in column.astype(object).where(column.notna(), None)]
    distinct = list(dict.fromkeys(texts))
    mark = decimal or cells.decimal_mark(distinct, False, [])
    parsed = {text: cells.parse(text, mark) for text in distinct}
    kinds, values = zip(*map(parsed.__getitem__, texts), strict=True)
    return kinds, values


def npy_array(data: bytes) -> np.ndarray:
    """A view of the array in a .npy file. Nothing is unpickled and nothing is allocated."""
    stream = io.BytesIO(data)
    version = np.lib.format.read_magic(stream)
    if version == (1, 0):
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, by_columns, dtype = np.lib.format.read_array_header_2_0(stream)
    if version >= (3, 0) and dtype.names:
        # Version 3 differs from 2 only in that its header is UTF-8, not Latin-1.
        dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
    if dtype.hasobject:
        raise InputError(
            "The file holds pickled Python objects. They are not loaded, because loading them can "
            "run code. Save an array of numbers instead."
        )
    if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
        raise ValueError("the array is shorter than its header says")
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if by_columns else "C")


def npz_arrays(members: Mapping[str, bytes], data: bytes) -> dict[str, Any]:
    """The arrays of numpy.savez by name, or the one of scipy.sparse.save_npz."""
    arrays = {name.removesuffix(".npy"): npy_array(member) for name, member in members.items()}
    if {"format", "shape", "data"} <= arrays.keys():
        check_shape(*arrays["shape"].tolist())
        Budget(MAX_CELLS, "cells").spend(arrays["data"].size)
        return {"sparse": sp.load_npz(io.BytesIO(data))}
    return arrays


def only_choice(kind: str, candidates: list[str], sheet: str | None, notes: list[str]) -> str:
    """The `kind` (such as "sheet" or "array") that is named, or the only one with a table."""
    if sheet in candidates or (sheet is None and len(candidates) == 1):
        notes.append(f"Read the {kind} {cells.quoted(sheet or candidates[0])}.")
        return sheet or candidates[0]
    if not candidates:
        raise InputError(f"The file has no {kind} with a table of numbers.")
    problem = f"no {kind} {cells.quoted(sheet)}" if sheet else f"several {kind}s with numbers"
    raise InputError(
        f"The file has {problem}. Set the option sheet to one of {cells.listed(candidates, 20)}."
    )


def named_array_table(arrays: Mapping[str, Any], sheet: str | None, notes: list[str]) -> Table:
    """The table of the array named `sheet`, or of the only one with several rows and columns."""
    shapes = {name: array.shape for name, array in arrays.items() if array.dtype.kind in "biufc"}
    return array_table(arrays[chosen_array(shapes, sheet, notes)])


def chosen_array(shapes: Mapping[str, tuple[int, ...]], sheet: str | None, notes: list[str]) -> str:
    """Of the arrays with these shapes, the one that is named or the only table."""
    candidates = [
        name
        for name, shape in shapes.items()
        if len(shape) == 2 and (min(shape) > 1 or name == sheet)
    ]
    if sheet is None and "Problem.A" in candidates:
        # Where the SuiteSparse collection keeps its matrix, beside right-hand sides and the like.
        sheet = "Problem.A"
    return only_choice("array", candidates, sheet, notes)


def market_table(text: str) -> Table:
    """The table of a MatrixMarket file."""
    from scipy.io import mmread

    size = _MARKET_SIZE.search(text)
    if size is None:
        raise InputError("The MatrixMarket file has no line that gives its size.")
    rows, columns, entries = (int(count or 0) for count in size.groups())
    check_shape(rows, columns)
    banner = text.lstrip().split("\n", 1)[0].lower().split()
    width = 0 if "pattern" in banner else 2 if "complex" in banner else 1
    if "coordinate" in banner:
        width += 2
    body = text[size.end() :]
    if entries > min(MAX_CELLS, body.count("\n")) or not (rows and columns and width):
        raise InputError("The MatrixMarket file has fewer entries than its header says, or none.")
    # mmread would take 0,62 for 0 and ignore what follows a line's last number.
    value = r"[-+]?\d++" if "integer" in banner else _MARKET_NUMBER
    line = rf"[ \t]*+(?:(?:{value})(?:[ \t]++(?:{value})){{{width - 1}}})?[ \t\r]*+$"
    if flaw := re.search(rf"(?m)^(?!{line}).++", body, re.ASCII):
        number = text.count("\n", 0, size.end() + flaw.start()) + 1
        raise InputError(f"Line {number}, {cells.quoted(flaw[0])}, is not a MatrixMarket entry.")
    if "general" not in banner and rows != columns:
        raise InputError(f"The matrix is not square: its shape is {rows}×{columns}.")
    if "array" in banner:
        # mmread fills what a symmetric array lacks with zeros.
        side = rows - ("skew-symmetric" in banner)
        needed = rows * columns if "general" in banner else side * (side + 1) // 2
        given = sum(1 for _ in re.finditer(r"\S.*", body))
        if given != needed:
            raise InputError(
                f"The MatrixMarket file has {given:,} entries, but its header calls for {needed:,}."
            )
    clean = f"%%MatrixMarket {' '.join(banner[1:])}\n{size[0].strip()}\n{body.strip()}\n"
    with damage_reported("MatrixMarket file"):
        matrix = mmread(io.BytesIO(clean.replace("+", "").encode()), spmatrix=False)
    if sp.issparse(matrix) and matrix.tocsr().nnz < matrix.nnz:
        raise InputError(
            "The MatrixMarket file gives an entry twice. A symmetric file must list one triangle."
        )
    return array_table(matrix)
