"""What a command hands back, and the files that it writes."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rsd_explore.core.errors import InputError
from rsd_explore.saving import exports
from rsd_explore.saving.runs import SavedRun, save_run


@dataclass(frozen=True)
class Outcome:
    """A command's result as JSON data and as text, and the files to write once it is printed."""

    data: dict[str, Any]
    text: str
    writes: Sequence[Callable[[], None]] = ()
    interrupted: bool = False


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
