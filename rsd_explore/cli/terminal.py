"""Talking to the person at the terminal: progress, tables and Ctrl-C."""

import codecs
import contextlib
import math
import os
import signal
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

from tabulate import tabulate
from tqdm import tqdm

from rsd_explore.core.display import Table

_TEXT_COLUMNS = ("first", "second", "variable", "", "search")
_SPELLINGS = {
    "‖": "||",
    "₀": "_0",
    "₁": "_1",
    "²": "^2",
    "ᵀ": "^T",
    "≥": ">=",
    "≤": "<=",
    "⪰": ">=",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "…": "...",
    "“": '"',
    "”": '"',
    "ν": "nu",
    "γ": "gamma",
    "τ": "tau",
    "χ": "chi",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "hat",
}


def spell_missing_symbols() -> None:
    """Print ‖S‖₁ ≥ 2 as ||S||_1 >= 2 where the encoding lacks it, as in a pipe on Windows."""
    codecs.register_error("rsd_explore.spell", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="rsd_explore.spell")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    symbol = error.object[error.start]
    # NFKC gives the plain letter for 𝓛 or ᵢ. What is left, such as a label in Chinese, is escaped.
    spelling = _SPELLINGS.get(symbol) or unicodedata.normalize("NFKC", symbol)
    return spelling.encode("ascii", "backslashreplace").decode("ascii"), error.start + 1


def as_typed(argument: str) -> str:
    """An argument as proper text. The bytes that the locale could not decode are read as UTF-8."""
    return argument.encode("utf-8", sys.getfilesystemencodeerrors()).decode("utf-8", "replace")


def discard(stream: TextIO) -> None:
    """Send a broken stream nowhere, or Python would fail again on what it still holds."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class _Aside:
    """Standard error, which may be closed or full without harm to the work."""

    @property
    def encoding(self) -> str:
        return getattr(sys.stderr, "encoding", "ascii")

    def write(self, text: str) -> None:
        if sys.stderr is not None:
            try:
                print(text, end="", file=sys.stderr, flush=True)
            except (OSError, ValueError):
                discard(sys.stderr)


def say(line: str) -> None:
    """Report progress, away from the result."""
    _Aside().write(f"{line}\n")


def progress_bar(total: int | None = None) -> tqdm:
    """A bar of finished runs."""
    return tqdm(total=total, unit="run", delay=0.01, file=_Aside())


class EverySecond:
    """Passes on at most one line of progress a second."""

    def __init__(self) -> None:
        self._last = -math.inf

    def say(self, line: str) -> None:
        if time.monotonic() - self._last >= 1:
            self._last = time.monotonic()
            say(line)


def printable(text: str) -> str:
    """Keep a label's control characters from acting on the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns: text to the left, numbers to the right."""
    names, *cells = (
        [f"{c:z.6g}" if isinstance(c, float) else printable(str(c)) for c in row]
        for row in (head, *rows)
    )
    align = ["left" if isinstance(c, str) else "right" for c in rows[0]] if rows else None
    # A label such as 007 must stay text.
    return tabulate(cells, names, "plain", disable_numparse=True, colalign=align)


def titled_table(shown: Table) -> str:
    """One of a result's tables, whose numbers are already text."""
    align = ["left" if name in _TEXT_COLUMNS else "right" for name in shown.head]
    cells = [list(map(printable, row)) for row in shown.rows]
    text = tabulate(cells, shown.head, "plain", disable_numparse=True, colalign=align)
    return f"{shown.title}:\n{text}"


@contextlib.contextmanager
def first_interrupt() -> Iterator[Callable[[], bool]]:
    """Turn the first Ctrl-C into a request to stop; a second one ends the command."""
    asked = threading.Event()

    def handle(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with _handling(signal.SIGINT, handle):
        yield asked.is_set


@contextlib.contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM, which batch schedulers send, as one Ctrl-C however often it comes."""

    def handle(*_: object) -> None:
        # `timeout` sends it twice, to the process and to its group. That must not lose the work.
        signal.signal(signal.SIGTERM, lambda *_: None)
        on_ctrl_c = signal.getsignal(signal.SIGINT)
        if not callable(on_ctrl_c):
            # A shell's background job ignores Ctrl-C.
            raise KeyboardInterrupt
        on_ctrl_c(signal.SIGINT, None)

    with _handling(signal.SIGTERM, handle):
        yield


@contextlib.contextmanager
def _handling(number: signal.Signals, handler: Callable[..., None]) -> Iterator[None]:
    # Only the main thread may set a handler.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
