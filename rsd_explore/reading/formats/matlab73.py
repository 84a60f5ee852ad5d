"""The real matrices in a MATLAB version 7.3 file, which is HDF5."""

import io
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError
from rsd_explore.reading.formats.arrays import array_table, chosen_array
from rsd_explore.reading.formats.extras import needed
from rsd_explore.reading.limits import MAX_CELLS, MAX_MEMBERS, Budget, check_shape, check_unpacked
from rsd_explore.reading.table import Table

_NUMERIC = ("double", "single", "logical", "int", "uint")
_SPARSE = ("data", "ir", "jc")
_MOST_CHUNKS = 50_000
# The filters that MATLAB applies to chunks: gzip, shuffling of bytes and a checksum.
_GZIP, _SHUFFLE, _CHECKSUM = 1, 2, 3


def mat73_table(data: bytes, sheet: str | None, notes: list[str]) -> Table:
    """The table of the array named `sheet`, or of the only one. No other array is unpacked."""
    h5py = needed("h5py", "MATLAB 7.3 files")
    with h5py.File(io.BytesIO(data), "r") as file:
        items = dict(_items(h5py, file, "", {file}, Budget(MAX_MEMBERS, "arrays")))
        shapes = {name: _shape(item) for name, item in items.items()}
        name = chosen_array(shapes, sheet, notes)
        item = items[name]
        check_shape(*shapes[name])
        if "MATLAB_sparse" not in item.attrs:
            return array_table(_values(item).T)
        parts = [_values(item[part]) if part in item else np.zeros(0) for part in _SPARSE]
    values, rows, pointers = parts
    return array_table(sp.csc_array((values, rows.astype(int), pointers.astype(int)), shapes[name]))


def _items(
    h5py: Any, group: Any, prefix: str, seen: set[Any], budget: Budget
) -> Iterator[tuple[str, Any]]:
    for name in group:
        budget.spend()
        # Any other link may lead to another file.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Dataset):
            if kind.startswith(_NUMERIC) and item.ndim == 2:
                yield prefix + name, item
        elif "MATLAB_sparse" in item.attrs:
            if all(
                isinstance(item.get(part, getlink=True), h5py.HardLink)
                for part in _SPARSE
                if part in item
            ):
                yield prefix + name, item
        # Links may lead back to a struct that has been visited.
        elif kind == "struct" and item not in seen:
            seen.add(item)
            yield from _items(h5py, item, f"{prefix}{name[:64]}.", seen, budget)


def _shape(item: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
    return tuple(item.shape[::-1])


def _values(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise InputError("The array's values are kept in another file, which is not opened.")
    if dataset.dtype.hasobject:
        raise InputError("The array must hold only numbers.")
    Budget(MAX_CELLS, "cells").spend(dataset.size)
    # HDF5 unpacks whole chunks, and a chunk may be far larger than the array.
    chunk = dataset.chunks or dataset.shape
    count = math.prod(math.ceil(a / max(b, 1)) for a, b in zip(dataset.shape, chunk, strict=True))
    size = math.prod(chunk) * dataset.dtype.itemsize
    Budget(_MOST_CHUNKS, "chunks in one array").spend(count)
    check_unpacked(count * size)
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(k)[0] for k in range(settings.get_nfilters())]
    if [code for code in filters if code not in (_SHUFFLE, _CHECKSUM)] not in ([], [_GZIP]):
        raise NotImplementedError("a compression method other than gzip")
    if _GZIP in filters:
        dataset.id.chunk_iter(lambda stored: _check_chunk(dataset, stored, size))
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _check_chunk(dataset: Any, stored: Any, size: int) -> None:
    """HDF5 would go on unpacking a chunk beyond its declared size, which may end in a checksum."""
    skipped, packed = dataset.id.read_direct_chunk(stored.chunk_offset)
    if not skipped and len(zlib.decompressobj().decompress(packed, size + 5)) > size + 4:
        raise ValueError("a chunk is larger than it declares")
