"""From a text file's bytes to its characters."""

import codecs
import re

from rsd_explore.core.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western text has few accented letters in a row and hardly uses these bytes; others abound in both.
_NOT_WESTERN = re.compile(
    "[\udc81-\udc83\udc86-\udc89\udc8b\udc8d\udc8f\udc90\udc98\udc9d]"
    "|[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]"
)
_CONTROL = re.compile("[\0-\x08\x0e-\x1a]")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by `encoding`, else by byte-order mark, else as UTF-8 or Western Windows text."""
    encoding = encoding or _unicode_encoding(data)
    if encoding:
        try:
            text = data.decode(encoding)
        except (LookupError, TypeError):
            raise InputError(f"{encoding!r} is not a known text encoding.") from None
        except ValueError:
            raise InputError(
                f"The file is not valid {encoding} text. Set the option encoding to the right one."
            ) from None
    else:
        text = data.decode("utf-8", "surrogateescape")
    if len(_CONTROL.findall(text[:4096])) > 2 + len(text[:4096]) // 50:
        raise InputError("The file is neither text nor in a format that can be read.")
    if text.isascii() or not _STRAY_BYTE.search(text):
        return text
    if foreign := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(
            f"Line {line} is neither UTF-8 nor Western European text. Set the option encoding "
            "(such as cp1251, gbk, cp932 or cp949), or save the file as UTF-8."
        )
    notes.append(
        "The file is not UTF-8 and was read as Windows-1252. If labels look wrong, set the "
        "option encoding."
    )
    return text.translate(_WESTERN)


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 leave every second byte zero.
    even, odd = data[:4096:2], data[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None
