"""The real matrices in a MATLAB version 7.3 file, which is HDF5."""

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError
from rsd_explore.reading.formats.arrays import array_table, chosen_array
from rsd_explore.reading.formats.extras import needed
from rsd_explore.reading.limits import MAX_MEMBERS, MAX_UNPACKED_BYTES, check_bytes, check_shape
from rsd_explore.reading.table import Table

_NUMERIC = (b"double", b"single", b"logical", b"int", b"uint")
_DEEPEST = 8


def mat73_table(data: bytes, sheet: str | None, notes: list[str]) -> Table:
    """The table of the array named `sheet`, or of the only one. No other array is unpacked."""
    h5py = needed("h5py", "MATLAB 7.3 files")
    with h5py.File(io.BytesIO(data), "r") as file:
        items = dict(islice(_items(h5py, file, "", 0), MAX_MEMBERS))
        shapes = {name: _shape(item) for name, item in items.items()}
        name = chosen_array(shapes, sheet, notes)
        item = items[name]
        check_shape(*shapes[name])
        if "MATLAB_sparse" not in item.attrs:
            return array_table(_values(item).T)
        parts = [
            _values(item[part]) if part in item else np.zeros(0) for part in ("data", "ir", "jc")
        ]
    values, rows, pointers = parts
    return array_table(sp.csc_array((values, rows.astype(int), pointers.astype(int)), shapes[name]))


def _items(h5py: Any, group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name in islice(group, MAX_MEMBERS):
        # Any other link may lead to another file.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.encode() if isinstance(kind, str) else bytes(kind)
        if isinstance(item, h5py.Dataset):
            if kind.startswith(_NUMERIC) and item.ndim == 2:
                yield prefix + name, item
        elif "MATLAB_sparse" in item.attrs:
            if all(isinstance(item.get(part, getlink=True), h5py.HardLink) for part in item):
                yield prefix + name, item
        elif kind == b"struct" and depth < _DEEPEST:
            yield from _items(h5py, item, f"{prefix}{name}.", depth + 1)


def _shape(item: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
    return tuple(item.shape[::-1])


def _values(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise InputError("The array's values are kept in another file, which is not opened.")
    check_bytes(dataset.size * dataset.dtype.itemsize, MAX_UNPACKED_BYTES, "Unpacked, the file")
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
