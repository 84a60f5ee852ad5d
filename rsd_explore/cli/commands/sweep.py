"""Run Algorithm 1 over ν × MaxCuts."""

import os
from argparse import ArgumentParser, Namespace
from functools import partial

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.inputs import load, settings_from
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import progress_bar, say, table
from rsd_explore.core.files import write_atomically


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)
    flags.add_algorithm(parser)
    flags.add_cluster(parser)
    add = parser.add_argument
    add("--nu", type=flags.numbers, default=[2, 4, 8], metavar="2,4,8")
    add("--max-cuts", type=flags.numbers, default=[1, 3], metavar="1,3")
    add("--normalization", type=lambda text: text.split(","), metavar="euclidean,paper")
    add("-o", "--output", metavar="FILE.csv", help="write the runs as CSV")
    add("--checkpoint", metavar="FILE", help="keep finished runs here, and resume from them")


def execute(options: Namespace) -> Outcome:
    """Every combination of ν, MaxCuts and normalization."""
    problem, settings = load(options).problem, settings_from(options, None)
    normalizations = options.normalization or [settings.normalization]
    total = len(set(options.nu)) * len(set(options.max_cuts)) * len(set(normalizations))
    with (
        rsd.open_executor(options.workers, options.scheduler) as executor,
        progress_bar(total) as bar,
    ):
        runs = rsd.sweep(
            problem,
            settings,
            nu=options.nu,
            max_cuts=options.max_cuts,
            normalizations=normalizations,
            iterations=options.iterations,
            executor=executor,
            checkpoint=options.checkpoint,
            on_run=lambda _: bar.update(),
        )
    if interrupted := len(runs) < total:
        resume = (
            "Run it again to resume." if options.checkpoint else "--checkpoint allows resuming."
        )
        say(f"Interrupted after {len(runs)} of {total} runs. {resume}")
    names = ("nu", "max_cuts", "normalization", "lower_bound", "seconds", "error", "trajectory")
    rows = [
        [*(getattr(run, name) for name in names[:5]), run.error or " ".join(run.notes)]
        for run in runs
    ]
    any_bound, writes = any(run.state for run in runs), []
    # A table with no bound in it must not replace an earlier one.
    if options.output and (
        any_bound or (runs and not os.path.isfile(os.path.expanduser(options.output)))
    ):
        writes.append(partial(write_atomically, options.output, rsd.sweep_csv(runs)))
    return Outcome(
        {
            "runs": [{name: getattr(run, name) for name in names} for run in runs],
            "notes": [
                f"ν = {run.nu}, MaxCuts = {run.max_cuts}, {run.normalization}: {note}"
                for run in runs
                for note in run.notes
            ],
        },
        table(["ν", "MaxCuts", "normalization", "bound", "seconds", ""], rows),
        writes,
        interrupted,
        None if any_bound or interrupted else f"Every run failed. The first: {runs[0].error}",
    )
