"""Limits on what is read, each checked before the memory is asked for."""

import bz2
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from rsd_explore.core.errors import InputError

MEGABYTE = 2**20
MAX_BYTES = 64 * MEGABYTE
MAX_UNPACKED_BYTES = 256 * MEGABYTE
MAX_ROWS = 2**20
MAX_COLUMNS = 20_000
MAX_CELLS = 10_000_000
MAX_MEMBERS = 10_000
MAX_OBJECTS = 500_000
MAX_TEXTS = 2_000_000
# Binary formats can repeat one text in any number of cells, and only its start is ever shown.
LONGEST_TEXT = 1000
_UNSUPPORTED = re.compile("encrypted|Version of given Stata|not yet implemented", re.I)


class Budget:
    """A count of what a file expands to, which refuses the file once it passes the limit."""

    def __init__(self, limit: int, unit: str) -> None:
        self.limit, self.unit, self.spent = limit, unit, 0

    def spend(self, count: int = 1) -> None:
        """Count this many more."""
        self.spent += count
        if self.spent > self.limit:
            raise InputError(f"The file has more than the limit of {self.limit:,} {self.unit}.")


def check_bytes(size: int, limit: int = MAX_BYTES, what: str = "The file") -> None:
    """Refuse `size` bytes if they are more than `limit`."""
    if size > limit:
        raise InputError(f"{what} is larger than the limit of {limit // MEGABYTE} MB.")


def check_unpacked(size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse a file that expands to `size` bytes, if they are more than `limit`."""
    check_bytes(size, limit, "Unpacked, the file")


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that would be too large as a dense array."""
    for count, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"The table has more than the limit of {limit:,} {unit}.")


def check_words(text: str, separators: str = "") -> None:
    """Refuse a text with more words than a table may have cells, without holding them all."""
    if len(text) < 2 * MAX_CELLS:
        return
    spaces = str.maketrans(separators, " " * len(separators))
    words = Budget(MAX_CELLS, "cells")
    for start in range(0, len(text), MEGABYTE // 4):
        words.spend(len(text[start : start + MEGABYTE // 4].translate(spaces).split()) - 1)


def file_bytes(source: object, limit: int = MAX_BYTES) -> bytes:
    """The content of a path, or bytes as they are; never more than `limit` is held."""
    if isinstance(source, bytes | bytearray | memoryview):
        check_bytes(len(source), limit)
        return bytes(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a path or a file's bytes, not a {type(source).__name__}.")
    content = io.BytesIO()
    try:
        with open(os.path.expanduser(source), "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size, limit)
            # A pipe has no size, so count as it comes.
            while chunk := file.read(MEGABYTE):
                content.write(chunk)
                check_bytes(content.tell(), limit)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {os.fspath(source)[:200]!r}: {reason}.") from None
    return content.getvalue()


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    """Turn whatever a decoder raises into an InputError that tells damage from other causes."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"There is not enough memory to read the {what}.") from None
    except RecursionError:
        raise InputError(f"The parts of the {what} are nested too deeply to be read.") from None
    except Exception as error:
        reason = str(error)[:160] or type(error).__name__
        if re.search("encoding|character set", reason):
            problem = f"has text in an unknown encoding ({reason}). Set the option encoding"
        elif isinstance(error, NotImplementedError) or _UNSUPPORTED.search(reason):
            problem = f"uses a feature that is not supported ({reason}). Save the table as CSV"
        else:
            problem = f"is damaged or incomplete ({reason})"
        raise InputError(f"The {what} {problem}.") from error


def inflate(data: bytes | memoryview, limit: int) -> bytes:
    """Unpack zlib or gzip data, stopping as soon as the result passes `limit` bytes."""
    content = io.BytesIO()
    for _ in range(MAX_MEMBERS):
        stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
        content.write(stream.decompress(data, limit - content.tell() + 1))
        check_unpacked(content.tell(), limit)
        if not stream.eof:
            break
        if not (data := stream.unused_data.lstrip(b"\0")):
            return content.getvalue()
    raise zlib.error("the compressed data do not end")


def unpacked(data: bytes, limit: int) -> bytes:
    """The content of a gzip, bzip2 or xz file, up to `limit` bytes; other data as they are."""
    if data.startswith(b"\x1f\x8b"):
        return inflate(data, limit)
    bzip = data.startswith(b"BZh") and data[4:10] == b"1AY&SY"
    if not (bzip or data.startswith(b"\xfd7zXZ\0")):
        return data
    content = io.BytesIO()
    with (bz2.BZ2File if bzip else lzma.LZMAFile)(io.BytesIO(data)) as file:
        while chunk := file.read(MEGABYTE):
            content.write(chunk)
            check_unpacked(content.tell(), limit)
    return content.getvalue()


def zip_archive(data: bytes, limit: int) -> zipfile.ZipFile:
    """The opened zip archive, if its members together unpack to at most `limit` bytes."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    entries = archive.infolist()
    Budget(MAX_MEMBERS, "parts").spend(len(entries))
    check_unpacked(sum(entry.file_size for entry in entries), limit)
    # Only for these two methods does zipfile stop at the size that is asked for.
    if {entry.compress_type for entry in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise NotImplementedError("a compression method other than deflate")
    return archive


def unzip(data: bytes, limit: int = MAX_UNPACKED_BYTES) -> dict[str, bytes]:
    """The content of each member of a zip archive, by name."""
    with zip_archive(data, limit) as archive:
        return {e.filename: archive.open(e).read(e.file_size + 1) for e in archive.infolist()}
