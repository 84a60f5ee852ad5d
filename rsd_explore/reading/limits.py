"""Limits on what is read, each checked before the memory is asked for."""

import bz2
import io
import lzma
import os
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


def check_bytes(size: int, limit: int = MAX_BYTES, what: str = "The file") -> None:
    """Refuse `size` bytes if they are more than `limit`."""
    if size > limit:
        raise InputError(f"{what} is larger than the limit of {limit // MEGABYTE} MB.")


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
    words = 0
    for start in range(0, len(text), MEGABYTE // 4):
        words += len(text[start : start + MEGABYTE // 4].translate(spaces).split()) - 1
        if words > MAX_CELLS:
            raise InputError(f"The table has more than the limit of {MAX_CELLS:,} cells.")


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
    """Turn whatever a decoder raises on malformed bytes into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error)[:160] or type(error).__name__
        raise InputError(f"The {what} is damaged or incomplete ({reason}).") from error


def inflate(data: bytes | memoryview, limit: int) -> bytes:
    """Unpack zlib or gzip data, stopping as soon as the result passes `limit` bytes."""
    content = io.BytesIO()
    for _ in range(MAX_MEMBERS):
        stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
        content.write(stream.decompress(data, limit - content.tell() + 1))
        check_bytes(content.tell(), limit, "Unpacked, the file")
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
            check_bytes(content.tell(), limit, "Unpacked, the file")
    return content.getvalue()


def unzip(data: bytes, limit: int = MAX_UNPACKED_BYTES) -> dict[str, bytes]:
    """The members of a zip archive, if together they unpack to at most `limit` bytes."""
    members = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = archive.infolist()
        if len(entries) > MAX_MEMBERS:
            raise InputError(f"The archive has more than the limit of {MAX_MEMBERS:,} parts.")
        check_bytes(sum(entry.file_size for entry in entries), limit, "Unpacked, the file")
        for entry in entries:
            # Only for these two methods does zipfile stop at the size that is asked for.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("unsupported compression")
            with archive.open(entry) as member:
                members[entry.filename] = member.read(entry.file_size + 1)
    return members
