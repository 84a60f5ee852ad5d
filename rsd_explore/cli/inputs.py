"""The matrix and the settings that a command is given."""

import sys
from argparse import Namespace
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from rsd_explore.algorithm1.settings import DECLARED, Settings
from rsd_explore.cli.outputs import check_outputs
from rsd_explore.cli.terminal import as_typed, printable, say
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import with_constraints
from rsd_explore.reading.reader import MAX_BYTES, OPTIONS, Reading, read
from rsd_explore.saving.runs import MAX_RUN_BYTES, SavedRun, holds_a_run, open_run


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Those of the named flags that the user passed."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def read_input(options: Namespace) -> tuple[Reading, SavedRun]:
    """The FILE argument, as a reading and as a run to add results to."""
    chosen, sets = given(options, *OPTIONS), getattr(options, "sets", None)
    source = sys.stdin.buffer.read(MAX_BYTES + 1) if options.file == "-" else options.file
    if options.file.lower().endswith(".rsd") or holds_a_run(source):
        if chosen or sets:
            raise InputError(
                "A saved run already holds its matrix and its constraint sets, so the reading "
                "options and --sets do not apply. Leave them out, or give the original file."
            )
        if isinstance(source, bytes) and len(source) > MAX_BYTES:
            source += sys.stdin.buffer.read(MAX_RUN_BYTES)
        run = open_run(source)
        return Reading(run.problem, "matrix", ("Opened a saved run.",), run.problem.labels), run
    reading = read(source, **chosen)
    problem = with_constraints(reading.problem, sets) if sets else reading.problem
    return reading, SavedRun(problem, name=as_typed(Path(options.file).name))


def load(options: Namespace) -> SavedRun:
    """The run of `load_reading`."""
    return load_reading(options)[1]


def load_reading(options: Namespace) -> tuple[Reading, SavedRun]:
    """Read the FILE argument, telling the user what was assumed."""
    check_outputs(options)
    reading, run = read_input(options)
    for note in reading.notes:
        say(printable(note))
    return reading, run


def settings_from(
    options: Namespace, saved: Settings | None, swept: Collection[str] = ()
) -> Settings:
    """The flags that are not `swept`, over the paper's settings, the saved ones or the defaults."""
    base = Settings.paper() if options.paper else saved or Settings()
    return replace(base, **given(options, *(name for name in DECLARED if name not in swept)))
