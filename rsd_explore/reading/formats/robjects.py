"""The objects in R's serialization format, which .rds and .RData files use. No R code is run.

The package rdata is not used, because it fails on parts of ordinary workspaces (raw vectors, the
base namespace, a few hundred objects) and has no limit on the number of objects that it builds.
"""

import io
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from rsd_explore.reading.limits import LONGEST_TEXT, MAX_CELLS, MAX_OBJECTS, MAX_TEXTS, Budget

# R's own codes for its types.
SYMBOL, ENVIRONMENT, LOGICAL, INTEGER, REAL, COMPLEX, TEXTS, S4 = 1, 4, 10, 13, 14, 15, 16, 25
NUMERIC = (INTEGER, REAL, COMPLEX)
_BYTECODE, _POINTER, _WEAK_REFERENCE, _RAW, _COMPACT, _REFERENCE = 21, 22, 23, 24, 238, 255
_LINKED_LISTS, _PRIMITIVES, _LISTS = (2, 3, 5, 6, 17), (7, 8), (19, 20)
_PACKAGES, _CONSTANTS = (247, 248, 249), (241, 242, 250, 251, 252, 253, 254)
_CALLS, _CALLS_WITH_ATTRIBUTES, _CALL_REPEATED, _CALL_DEFINED = (2, 6), (239, 240), 243, 244
_NUMBERS = {LOGICAL: "i4", INTEGER: "i4", REAL: "f8", COMPLEX: "c16"}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1, _UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


@dataclass(eq=False, slots=True)
class RObject:
    """`value` is an array or range of numbers, a list of texts or objects, or objects by name."""

    kind: int
    value: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def get(self, name: str, default: Any = ()) -> Any:
        """The value of an attribute."""
        value = self.attributes[name].value if name in self.attributes else default
        if isinstance(value, range):
            Budget(MAX_CELLS, "cells").spend(len(value))
        return value


class RStream:
    """Reads one object after another, in R's portable, native or ASCII form."""

    def __init__(self, data: bytes, encoding: str | None) -> None:
        self.file = io.BytesIO(data)
        if data.startswith(b"RD"):
            self.file.readline()
        self.form = self.file.readline()[:1]
        self.shared: list[RObject] = []
        self.objects, self.texts = Budget(MAX_OBJECTS, "objects"), Budget(MAX_TEXTS, "texts")
        self.written = Budget(MAX_CELLS, "numbers in ASCII form")
        self.encoding = encoding or "utf-8"
        if self._numbers("i4", 3)[0] == 3:
            # Version 3 names the encoding of the computer that wrote the file.
            native = self._text(_UTF_8) or ""
            if not encoding and native.upper().startswith(("CP", "ISO-8859")):
                self.encoding = native

    def read(self) -> RObject:
        """The next object, with all that it contains."""
        return self._object(self._integer())

    def _object(self, flags: int) -> RObject:
        self.objects.spend()
        kind = flags & 0xFF
        if kind == _REFERENCE:
            return self.shared[(flags >> 8 or self._integer()) - 1]
        if kind == _COMPACT:
            return self._compact()
        if kind in _LINKED_LISTS:
            return RObject(kind, self._linked_list(flags))
        item = RObject(kind)
        if kind in (SYMBOL, ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_PACKAGES):
            self.shared.append(item)
        if kind in _NUMBERS:
            item.value = self._numbers(_NUMBERS[kind], self._integer())
        elif kind in _LISTS:
            item.value = [self.read() for _ in range(self._integer())]
        elif kind == TEXTS or kind in _PACKAGES:
            if kind != TEXTS:
                self._integer()
            item.value = [self._text(self._integer()) for _ in range(self._integer())]
        elif kind == SYMBOL:
            item.value = self._text(self._integer())
        elif kind == ENVIRONMENT:
            self._integer()
            _parent, frame, hashed, _attributes = (self.read() for _ in range(4))
            parts = (frame, *hashed.value)
            item.value = {name: v for part in parts for name, v in dict(part.value).items()}
        else:
            self._skip(kind)
        if flags & _HAS_ATTRIBUTES:
            item.attributes = dict(self.read().value)
        return item

    def _linked_list(self, flags: int) -> dict[str, RObject]:
        """A loop and not a recursion, since a workspace is one such list of all its objects."""
        items: dict[str, RObject] = {}
        while flags & 0xFF in _LINKED_LISTS:
            if flags & _HAS_ATTRIBUTES:
                self.read()
            tag = self.read().value if flags & _HAS_TAG else None
            items[tag if isinstance(tag, str) else str(len(items))] = self.read()
            flags = self._integer()
        self._object(flags)
        return items

    def _compact(self) -> RObject:
        """R stores 1:n as three numbers. It stays a range here, however large n is."""
        form, state, attributes = self.read().value["0"].value, self.read(), self.read()
        if form in ("compact_intseq", "compact_realseq"):
            count, first, step = map(int, state.value)
            state = RObject(REAL, range(first, first + count * step, step))
        elif form == "deferred_string" or form.startswith("wrap_"):
            state = state.value["0" if isinstance(state.value, dict) else 0]
        return RObject(state.kind, state.value, dict(attributes.value))

    def _skip(self, kind: int) -> None:
        """Pass over an object that cannot hold a table."""
        if kind == _RAW:
            self._numbers("u1", self._integer())
        elif kind in _PRIMITIVES:
            self._text(_UTF_8)
        elif kind == _POINTER:
            self.read()
            self.read()
        elif kind == _BYTECODE:
            self._skip_bytecode()
        elif kind not in (S4, _WEAK_REFERENCE, *_CONSTANTS):
            raise ValueError(f"R has no objects of type {kind}")

    def _skip_bytecode(self) -> None:
        self._integer()
        self.read()
        constants = self._integer()
        while constants > 0:
            self.objects.spend()
            constants, kind = constants - 1, self._integer()
            if kind == _CALL_DEFINED:
                kind = self._numbers("i4", 2)[1]
            if kind in _CALLS_WITH_ATTRIBUTES:
                self.read()
            if kind == _CALL_REPEATED:
                self._integer()
                continue
            self.read()
            if kind == _BYTECODE:
                constants += self._integer()
            elif kind in _CALLS or kind in _CALLS_WITH_ATTRIBUTES:
                constants += 2

    def _integer(self) -> int:
        if self.form == b"A":
            return int(self.file.readline())
        return int.from_bytes(self._bytes(4), "big" if self.form == b"X" else "little", signed=True)

    def _numbers(self, dtype: str, count: int) -> np.ndarray:
        if self.form != b"A":
            stored = np.dtype(dtype).newbyteorder(">" if self.form == b"X" else "<")
            return np.frombuffer(self._bytes(count * stored.itemsize), stored)
        if dtype == "c16":
            return self._numbers("f8", 2 * count).view(complex)
        self.written.spend(count)
        return np.fromiter((_written(x, dtype) for x in islice(self.file, count)), dtype, count)

    def _text(self, flags: int) -> str | None:
        self.texts.spend()
        if (length := self._integer()) < 0:
            return None
        if self.form == b"A":
            escaped = self.file.readline().rstrip(b"\r\n").replace(rb"\?", b"?")
            data = escaped.decode("unicode_escape").encode("latin-1")
        else:
            data = self._bytes(length)
        encoding = "utf-8" if flags & _UTF_8 else "cp1252" if flags & _LATIN_1 else self.encoding
        return data[:LONGEST_TEXT].decode(encoding, "replace")

    def _bytes(self, size: int) -> bytes:
        if len(data := self.file.read(size)) != size:
            raise ValueError("it ends too early")
        return data


def _written(line: bytes, dtype: str) -> float:
    if line.startswith(b"NA"):
        return np.iinfo(dtype).min if dtype == "i4" else np.nan
    return float.fromhex(line.decode()) if dtype == "u1" or b"x" in line else float(line)
