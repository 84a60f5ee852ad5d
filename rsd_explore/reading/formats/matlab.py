"""The real matrices in a MATLAB .mat file, those inside structs and cells included.

Versions 5 to 7 are walked here because scipy.io.loadmat trusts the sizes and type codes that a
file declares, and so can exhaust memory or end the process on a damaged upload.
"""

import io
import math
import struct
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError
from rsd_explore.reading.limits import MAX_MEMBERS, MAX_UNPACKED_BYTES, inflate

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_ARRAY, _COMPRESSED = 14, 15
_CELL, _STRUCT, _SPARSE, _DENSE = 1, 2, 5, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_HEADER_BYTES = 128
_DEEPEST = 8

Element = tuple[int, memoryview]


def mat_arrays(data: bytes) -> dict[str, Any]:
    """Dense and sparse arrays by their MATLAB names, such as Problem.A."""
    if not data.startswith(b"MATLAB"):
        from scipy.io import loadmat

        return {k: v for k, v in loadmat(io.BytesIO(data)).items() if v.dtype.kind in "iufc"}
    order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    arrays: dict[str, Any] = {}
    budget = MAX_UNPACKED_BYTES
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = inflate(content, budget)
            budget -= len(unpacked)
            kind, content = next(_elements(memoryview(unpacked), order))
        if kind == _ARRAY:
            arrays.update(islice(_arrays(content, order, "", 0), MAX_MEMBERS))
        if len(arrays) >= MAX_MEMBERS:
            raise InputError(f"The file has more than the limit of {MAX_MEMBERS:,} arrays.")
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at = 0
    for _ in range(MAX_MEMBERS):
        if at + 8 > len(data):
            return
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("an array runs past the end")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    raise InputError(f"The file has more than the limit of {MAX_MEMBERS:,} arrays.")


def _arrays(data: memoryview, order: str, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if not data or depth > _DEEPEST:
        return
    parts = _elements(data, order)

    def numbers() -> np.ndarray:
        kind, content = next(parts)
        return np.frombuffer(content, order + _TYPES[kind])

    flags = int(numbers()[0])
    layout = flags & 0xFF
    if layout not in (_CELL, _STRUCT, _SPARSE, *_DENSE):
        return
    shape = tuple(numbers()[:32].tolist())
    name += _name(next(parts)[1])
    if layout in (_CELL, _STRUCT):
        fields = []
        if layout == _STRUCT:
            length, packed = int(numbers()[0]), next(parts)[1]
            starts = range(0, len(packed), length or 1)[:MAX_MEMBERS]
            fields = [_name(packed[at : at + length]) for at in starts]
        for k, (_, content) in enumerate(parts):
            if fields:
                index = f"({k // len(fields) + 1})" if math.prod(shape) > 1 else ""
                inner = f"{name}{index}.{fields[k % len(fields)]}"
            else:
                inner = f"{name}{{{k + 1}}}"
            yield from _arrays(content, order, inner, depth + 1)
        return
    rows, pointers = (numbers(), numbers()) if layout == _SPARSE else (None, None)
    if pointers is not None and flags & _LOGICAL_FLAG:
        # Every stored entry is true, and MATLAB mislabels their bytes as doubles.
        values = np.ones(min(int(pointers[-1]), len(data)), np.uint8)
    else:
        values = numbers()
    if flags & _COMPLEX_FLAG and numbers().any():
        # It will be refused if chosen, so a stand-in that takes no memory will do.
        yield name, np.broadcast_to(1j, shape)
    elif rows is None or pointers is None:
        yield name, values.reshape(shape, order="F")
    elif rows.dtype.name == pointers.dtype.name == "int32":
        count = int(pointers[-1])
        native = (a.astype(a.dtype.name) for a in (values[:count], rows[:count], pointers))
        yield name, sp.csc_array(tuple(native), shape)
    else:
        raise ValueError("a sparse array's indices are not integers")


def _name(data: memoryview) -> str:
    return bytes(data[:64]).split(b"\0")[0].decode("latin-1")
