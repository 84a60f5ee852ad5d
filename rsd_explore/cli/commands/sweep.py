"""Find which settings of Algorithm 1 give the best bound in the same time.

It runs Algorithm 1 for every combination of the values of ν (the number of
pieces that a disjunctive cut uses), MaxCuts (the most cuts in one iteration)
and, if you ask, the normalization, the breakpoints and the cutoff.
"""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.inputs import given, load, settings_from
from rsd_explore.cli.outputs import Outcome, check_outputs
from rsd_explore.cli.terminal import progress_bar, say, table
from rsd_explore.core.files import write_atomically
from rsd_explore.core.problem import with_constraints
from rsd_explore.reading.reader import OPTIONS
from rsd_explore.saving.checkpoint import SWEPT
from rsd_explore.studies.comparison import Comparison, standing
from rsd_explore.studies.records import SweepRun, setting_name

# The settings whose flags take lists here. --cutoff stays a switch, beside --cutoffs.
_LISTS = ("nu", "max_cuts", "normalization", "breakpoints")
_RUN_KEYS = (
    *("nu", "max_cuts", "normalization", "lower_bound", "seconds", "error", "trajectory"),
    *("processor_seconds", "processor_elapsed", "matrix", "cutoff", "breakpoints"),
)
_SETTING_KEYS = (*SWEPT, "mean", "spread", "bounds", "stepped", "short", "tied", "equal")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser, nargs="?")
    flags.add_algorithm(parser, _LISTS)
    flags.add_cluster(parser)
    add = parser.add_argument
    add(
        "--nu",
        type=flags.numbers,
        default=[2, 4, 8],
        metavar="2,4,8",
        help="the values of ν to try (default 2,4,8)",
    )
    add(
        "--max-cuts",
        type=flags.numbers,
        default=[1, 3],
        metavar="1,3",
        help="the values of MaxCuts to try (default 1,3)",
    )
    add(
        "--normalization",
        type=lambda text: text.split(","),
        metavar="euclidean,paper",
        help="the normalizations to try (default euclidean)",
    )
    add(
        "--breakpoints",
        type=lambda text: text.split(","),
        metavar="equal,centred",
        help="the rules for the breakpoints to try (default equal)",
    )
    add("--cutoffs", action="store_true", help="try each setting with the cutoff and without it")
    add("--budget", type=float, metavar="SECONDS", help="the processor time that each run may use")
    add("--also", nargs="+", default=[], metavar="FILE", help="more matrices to compare on")
    add("-o", "--output", metavar="FILE.csv", help="write a table of the runs to this file")
    add("--checkpoint", metavar="FILE", help="record finished runs here, to resume a sweep later")
    add = parser.add_argument_group("random test matrices, in place of FILE").add_argument
    add("--seeds", type=flags.numbers, metavar="1,2,3", help="make one matrix from each seed")
    add("--n", type=int, help="the number of rows of each matrix (default 25)")
    add(
        "--planted-rank",
        type=int,
        help="the rank of the L that each matrix is made from (default 1)",
    )
    add("--density", type=float, help=flags.DENSITY_HELP)


def execute(options: Namespace) -> Outcome:
    """Every combination of the settings, and which of them pays."""
    matrices, settings = _matrices(options), settings_from(options, None, _LISTS)
    problem, *others = matrices.values()
    lists: dict[str, Any] = {
        "nu": options.nu,
        "max_cuts": options.max_cuts,
        "normalizations": options.normalization or [settings.normalization],
        "breakpoints": options.breakpoints or [settings.breakpoints],
        "cutoffs": [False, True] if options.cutoffs else [settings.cutoff],
    }
    total = len(matrices) * prod(len(set(values)) for values in lists.values())
    with (
        rsd.open_executor(options.workers, options.scheduler) as executor,
        progress_bar(total) as bar,
    ):
        runs = rsd.sweep(
            problem,
            settings,
            **lists,
            iterations=options.iterations,
            budget=options.budget,
            others=others,
            executor=executor,
            checkpoint=options.checkpoint,
            on_run=lambda _: bar.update(),
        )
    if interrupted := len(runs) < total:
        resume = "With --checkpoint FILE, an interrupted sweep can be resumed."
        if options.checkpoint:
            resume = "Run the same command again to resume."
        say(f"Interrupted after {len(runs)} of {total} runs. {resume}")
    result, names = rsd.compare_settings(runs, options.budget), list(matrices)
    where = [f"{name}, " if others else "" for name in names]
    parts = [f"Each bound is on ‖S‖₁, at rank ≤ {settings.rank}.", _run_table(runs, names)]
    if result.standings:
        parts += [_ranking(result), "\n".join(result.sentences())]
    any_bound, writes = any(run.state for run in runs), []
    # A table with no bound in it must not replace an earlier one.
    if options.output and (
        any_bound or (runs and not os.path.isfile(os.path.expanduser(options.output)))
    ):
        seeds = list(dict.fromkeys(options.seeds)) if options.seeds else None
        sheet = rsd.sweep_csv(runs, budget=options.budget, seeds=seeds)
        writes.append(partial(write_atomically, options.output, sheet))
    return Outcome(
        {
            "runs": [_picked(run, _RUN_KEYS) for run in runs],
            "notes": [
                f"{where[run.matrix]}{setting_name(run)}: {note}"
                for run in runs
                for note in run.notes
            ],
            "matrices": names,
            "budget": result.budget,
            "standings": [_picked(item, _SETTING_KEYS) for item in result.standings],
            "best": result.best and _picked(result.best, _SETTING_KEYS),
            "provisional": result.provisional,
            "verdict": result.verdict,
        },
        "\n\n".join(parts),
        writes,
        interrupted,
        None if any_bound or interrupted else f"Every run failed. The first error: {runs[0].error}",
    )


def _matrices(options: Namespace) -> dict[str, rsd.Problem]:
    """The problems to sweep, by name."""

    def reading(file: str) -> Namespace:
        return Namespace(**vars(options) | {"file": file})

    files = [options.file, *options.also] if options.file else options.also
    shape = given(options, "n", "planted_rank", "density")
    if bool(files) == bool(options.seeds):
        raise rsd.InputError("Give either a FILE or --seeds, which makes random matrices.")
    if files and shape:
        raise rsd.InputError("--n, --planted-rank and --density go with --seeds, not with a FILE.")
    if files:
        return {file: load(reading(file)).problem for file in dict.fromkeys(files)}
    if given(options, *OPTIONS):
        raise rsd.InputError("Reading options go with a FILE, not with --seeds.")
    check_outputs(reading("-"))
    draw = partial(rsd.generate, shape.pop("n", 25), shape.pop("planted_rank", 1), **shape)
    drawn = {f"seed {seed}": rsd.Problem(draw(seed=seed).R) for seed in options.seeds}
    return {name: with_constraints(item, options.sets or ()) for name, item in drawn.items()}


def _picked(record: object, keys: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in keys}


def _run_table(runs: Sequence[SweepRun], names: list[str]) -> str:
    head = ["matrix", "setting", "bound", "seconds", "processor seconds", ""]
    rows = []
    for run in runs:
        setting = [names[run.matrix], setting_name(run)]
        remark = run.error or " ".join(run.notes)
        rows.append([*setting, run.lower_bound, run.seconds, run.processor_seconds, remark])
    if len(names) == 1:
        return table(head[1:], [row[1:] for row in rows])
    return table(head, rows)


def _ranking(result: Comparison) -> str:
    head = ["setting", f"bound in {result.budget:.3g} s"]
    if result.standings[0].spread is not None:
        head.append("standard deviation")
    rows = []
    for item in sorted(result.standings, key=lambda item: (not item.stepped, -item.mean)):
        spread = [] if item.spread is None else [item.spread]
        short = ", ended before the time budget" if item.short else ""
        rows.append([item.name, item.mean, *spread, standing(result, item) + short])
    return table([*head, ""], rows)
