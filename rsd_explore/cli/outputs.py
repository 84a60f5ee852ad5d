"""What a command hands back, and the files that it writes."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rsd_explore.core.errors import InputError
from rsd_explore.core.files import check_writable, write_atomically
from rsd_explore.core.problem import Problem
from rsd_explore.saving import exports
from rsd_explore.saving.runs import SavedRun, holds_a_run, save_run

TABLES = "S L E loadings pairs evidence factor_correlations fitted_correlations trajectory trace"


@dataclass(frozen=True)
class Outcome:
    """A command's result as JSON data and as text, and the files to write once it is printed.

    With a `failure`, the command reports that after the result and exits with 1.
    """

    data: dict[str, Any]
    text: str
    writes: Sequence[Callable[[], None]] = ()
    interrupted: bool = False
    failure: str | None = None


def splits_covered(problem: Problem | None, rank: int) -> str:
    """The words after "every" that say for which splits a lower bound holds."""
    if problem is not None and problem.constraints:
        return f"split in the constraint sets with rank(L) ≤ {rank}"
    return f"split with rank(L) ≤ {rank}"


def check_outputs(options: Namespace) -> None:
    """Refuse an output that cannot be written now, and not after a long solve."""
    taken = {}
    if getattr(options, "file", "-") != "-":
        taken[_place(options.file)] = "the input"
    if folder := getattr(options, "csv", None):
        for table in (os.path.join(folder, f"{name}.csv") for name in TABLES.split()):
            if _place(table) in taken:
                raise InputError(f"--csv could replace the input, {table!r}. Name another folder.")
    for flag in ("report", "output", "csv", "checkpoint", "lavaan", "scores", "save"):
        if path := getattr(options, flag, None):
            if flag != "checkpoint":
                check_writable(path, folder=flag == "csv")
            other = taken.setdefault(_place(path), f"--{flag}")
            # A run may be saved over the one that it continues.
            continued = flag == "save" and other == "the input" and holds_a_run(path)
            device = os.path.exists(path) and not os.path.isfile(path)
            if other != f"--{flag}" and not (continued or device):
                raise InputError(f"Cannot write {path!r}: it is also {other}. Choose another name.")


def check_tables(options: Namespace, names: Iterable[str]) -> None:
    """Refuse the --csv folder if one of these tables in it is read-only or in use."""
    if options.csv and os.path.isdir(os.path.expanduser(options.csv)):
        for name in names:
            check_writable(Path(options.csv, f"{name}.csv"))


def _place(path: str) -> str:
    """The same text for all the paths of one file."""
    real = os.path.realpath(os.path.expanduser(path))
    # On these systems, r.csv and R.csv are usually one file.
    return real.lower() if sys.platform in ("win32", "darwin") else real


def result_writes(
    options: Namespace, run: SavedRun, tables: dict[str, Callable[[], str]] | None = None
) -> list[Callable[[], None]]:
    """The files that --save, --csv and --report ask for, each as a write of its own.

    `tables` replace the run's usual CSV files.
    """
    writes: list[Callable[[], None]] = []
    if options.save:
        writes.append(partial(save_run, options.save, run))
    if options.csv:
        tables = tables or run_tables(run)
        writes += [partial(_write_csv, options.csv, *table) for table in tables.items()]
    if options.report:
        writes.append(partial(_write_report, options.report, run))
    return writes


def run_tables(run: SavedRun) -> dict[str, Callable[[], str]]:
    """The CSV files for the run's trajectory and decomposition, by name."""
    tables: dict[str, Callable[[], str]] = {}
    if run.state:
        tables["trajectory"] = partial(exports.trajectory_csv, run.state)
    if run.decomposition:
        tables |= exports.csv_tables(run.decomposition)
    return tables


def _write_csv(folder: str, name: str, text: Callable[[], str]) -> None:
    # If the folder cannot be made, the write says so.
    with suppress(OSError):
        os.mkdir(os.path.expanduser(folder))
    write_atomically(Path(folder, f"{name}.csv"), text())


def _write_report(path: str, run: SavedRun) -> None:
    from rsd_explore.ui.report import saved_report

    write_atomically(path, saved_report(run))
