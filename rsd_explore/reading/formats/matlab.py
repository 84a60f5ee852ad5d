"""The real matrices in a MATLAB .mat file, those inside structs and cells included.

Versions 5 to 7 are walked here because scipy.io.loadmat trusts the sizes and type codes that a
file declares, and so can exhaust memory or end the process on a damaged upload.
"""

import io
import math
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.reading.limits import MAX_MEMBERS, MAX_UNPACKED_BYTES, Budget, inflate

_INTEGERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_TYPES = _INTEGERS | {7: "f4", 9: "f8"}
_ARRAY, _COMPRESSED = 14, 15
_CELL, _STRUCT, _SPARSE, _DENSE = 1, 2, 5, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_HEADER_BYTES = 128
_DEEPEST, _MOST_PARTS = 8, 250_000

Element = tuple[int, memoryview]


class _CountedFile(io.BytesIO):
    """Limits the number of arrays in a version 4 file, which SciPy reads one by one."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.budget = Budget(MAX_MEMBERS, "parts")

    def read(self, size: int | None = -1) -> bytes:
        self.budget.spend()
        return super().read(size)


def mat_arrays(data: bytes) -> dict[str, Any]:
    """Dense and sparse arrays by their MATLAB names, such as Problem.A."""
    if not data.startswith(b"MATLAB"):
        from scipy.io import loadmat

        return {k: v for k, v in loadmat(_CountedFile(data)).items() if v.dtype.kind in "iufc"}
    order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    arrays: dict[str, Any] = {}
    room, budget = MAX_UNPACKED_BYTES, Budget(_MOST_PARTS, "parts")
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order, budget):
        if kind == _COMPRESSED:
            unpacked = inflate(content, room)
            room -= len(unpacked)
            kind, content = next(_elements(memoryview(unpacked), order, budget))
        if kind == _ARRAY:
            arrays.update(_arrays(content, order, budget))
    return arrays


def _elements(data: memoryview, order: str, budget: Budget) -> Iterator[Element]:
    at = 0
    while at + 8 <= len(data):
        budget.spend()
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("an array runs past the end")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _arrays(
    data: memoryview, order: str, budget: Budget, name: str = "", depth: int = 0
) -> Iterator[tuple[str, Any]]:
    if not data or depth > _DEEPEST:
        return
    parts = _elements(data, order, budget)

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
            yield from _arrays(content, order, budget, inner, depth + 1)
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
