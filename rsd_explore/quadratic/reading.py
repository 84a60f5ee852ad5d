"""From the path of a model file to its program."""

import codecs
import gzip
import os
import zlib
from pathlib import Path

from rsd_explore.core.errors import InputError
from rsd_explore.quadratic.draft import Draft
from rsd_explore.quadratic.lp import LpReader
from rsd_explore.quadratic.mps import read_mps
from rsd_explore.quadratic.program import Program

KINDS = {"lp": "lp", "mps": "mps", "qps": "mps"}
MAX_BYTES = 200_000_000
# Real models shrink far less than this. A small file may still expand to ALWAYS_ALLOWED bytes.
MAX_EXPANSION, ALWAYS_ALLOWED = 100, 5_000_000


def read_program(text: str, kind: str) -> tuple[Program, list[str]]:
    """The program in `text`, of the `kind` "lp" or "mps", with notes on what was assumed."""
    draft = read_draft(text, kind)
    return draft.program(), draft.notes


def read_draft(text: str, kind: str) -> Draft:
    """The model as the text states it."""
    return LpReader(text).read() if kind == "lp" else read_mps(text)


def file_format(path: object) -> tuple[str, bool]:
    """The kind of file that the name stands for, and whether it is compressed."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a model file, not a {type(path).__name__}.")
    name = os.fspath(path).lower()
    suffix = Path(name.removesuffix(".gz")).suffix[1:]
    if suffix not in KINDS:
        raise InputError(
            f"The name {os.fspath(path)!r} must end in .lp or .mps, or in .lp.gz or .mps.gz."
        )
    return KINDS[suffix], name.endswith(".gz")


def contents(path: "str | os.PathLike[str]") -> bytes:
    """The bytes of a model file, after a .gz file has been expanded."""
    place, zipped, limit = os.path.expanduser(path), file_format(path)[1], MAX_BYTES
    try:
        if zipped:
            limit = min(limit, max(ALWAYS_ALLOWED, MAX_EXPANSION * os.path.getsize(place)))
        with (gzip.open if zipped else open)(place, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)!r}: {reason}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"The model is larger than the limit of {MAX_BYTES // 10**6} MB.")
    if len(data) > limit:
        raise InputError(
            f"The compressed model expands to over {MAX_EXPANSION} times its size, which is the "
            "limit. If you trust the file, decompress it first."
        )
    return data


def decoded(data: bytes) -> str:
    """The text of a model file, with \\n at the end of each line."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    if "\0" in text:
        raise InputError("The model is not plain text. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
