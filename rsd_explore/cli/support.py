"""What the commands share: reading the input, progress, Ctrl-C and writing results."""

import contextlib
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from rsd_explore.algorithm1.records import Settings
from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import MAX_BYTES, OPTIONS, Reading, read
from rsd_explore.saving import exports
from rsd_explore.saving.runs import SavedRun, open_run, save_run


@dataclass(frozen=True)
class Outcome:
    """A command's result as JSON data and as text, and the files to write once it is printed."""

    data: dict[str, Any]
    text: str
    writes: Sequence[Callable[[], None]] = ()
    interrupted: bool = False


def say(line: str) -> None:
    """Report progress, away from the result."""
    print(line, file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Keep a label's control characters from acting on the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Those of the named flags that the user passed."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def read_input(options: Namespace) -> tuple[Reading, SavedRun]:
    """The FILE argument, as a reading and as a run to add results to."""
    chosen = given(options, *OPTIONS)
    if options.file.lower().endswith(".rsd"):
        if chosen:
            raise InputError(
                "A saved run holds a finished matrix, so reading options do not apply."
            )
        run = open_run(options.file)
        return Reading(run.problem, "matrix", ("Opened a saved run.",), run.problem.labels), run
    source = sys.stdin.buffer.read(MAX_BYTES + 1) if options.file == "-" else options.file
    reading = read(source, **chosen)
    return reading, SavedRun(reading.problem, name=Path(options.file).name)


def load(options: Namespace) -> SavedRun:
    """Read the FILE argument, telling the user what was assumed."""
    # Found now, not after a long solve.
    for flag in ("save", "report", "output", "csv"):
        if (path := getattr(options, flag, None)) and not Path(path).parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {Path(path).parent}.")
    reading, run = read_input(options)
    for note in reading.notes:
        say(printable(note))
    return run


def settings_from(options: Namespace, saved: Settings | None, *names: str) -> Settings:
    """The flags, over the paper's settings, the saved ones or the defaults."""
    base = Settings.paper() if options.paper else saved or Settings()
    return replace(base, **given(options, "rank", "hull", "backend", *names))


@contextlib.contextmanager
def first_interrupt() -> Iterator[Callable[[], bool]]:
    """Turn the first Ctrl-C into a request to stop; a second one ends the command."""
    asked = threading.Event()

    def handle(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    if threading.current_thread() is not threading.main_thread():
        yield asked.is_set
        return
    before = signal.signal(signal.SIGINT, handle)
    try:
        yield asked.is_set
    finally:
        signal.signal(signal.SIGINT, before)


def result_writes(options: Namespace, run: SavedRun) -> list[Callable[[], None]]:
    """The files that --save, --csv and --report ask for."""
    writers = ((save_run, options.save), (_write_csv, options.csv), (_write_report, options.report))
    return [partial(writer, path, run) for writer, path in writers if path]


def _write_csv(folder: str, run: SavedRun) -> None:
    try:
        Path(folder).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    files = {"trajectory": exports.trajectory_csv(run.state)} if run.state else {}
    if result := run.decomposition:
        for name in "SLE" if result.tolerance else "SL":
            files[name] = exports.matrix_csv(getattr(result, name), result.labels)
        files |= {"loadings": exports.loadings_csv(result), "pairs": exports.pairs_csv(result)}
    for name, text in files.items():
        exports.write_atomically(Path(folder, f"{name}.csv"), text)


def _write_report(path: str, run: SavedRun) -> None:
    from rsd_explore.plots.report import report_html

    exports.write_atomically(path, report_html(run.problem, run.name, run.state, run.decomposition))


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns: text to the left, numbers to the right."""
    cells = [
        [f"{c:.6g}" if isinstance(c, float) else printable(str(c)) for c in row]
        for row in (head, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pads = [str.ljust if isinstance(c, str) else str.rjust for c in (rows or [head])[0]]
    return "\n".join(
        "  ".join(pad(c, w) for c, w, pad in zip(row, widths, pads, strict=True)).rstrip()
        for row in cells
    )
