"""The commands that run Algorithm 1 many times."""

from argparse import Namespace
from functools import partial

from tqdm import tqdm

import rsd_explore as rsd
from rsd_explore.cli.support import Outcome, load, say, settings_from, table
from rsd_explore.saving.exports import write_atomically


def sweep(options: Namespace) -> Outcome:
    """Every combination of ν, MaxCuts and normalization."""
    problem, settings = load(options).problem, settings_from(options, None)
    normalizations = options.normalization or [settings.normalization]
    total = len(set(options.nu)) * len(set(options.max_cuts)) * len(set(normalizations))
    with (
        rsd.open_executor(options.workers, options.scheduler) as executor,
        tqdm(total=total, unit="run", delay=0.01) as bar,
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
    rows = [[*(getattr(run, name) for name in names[:5]), run.error or ""] for run in runs]
    return Outcome(
        {"runs": [{name: getattr(run, name) for name in names} for run in runs]},
        table(["ν", "MaxCuts", "normalization", "bound", "seconds", ""], rows),
        [partial(write_atomically, options.output, rsd.sweep_csv(runs))] if options.output else [],
        interrupted,
    )


def reproduce(options: Namespace) -> Outcome:
    """The paper's table beside ours."""
    with (
        rsd.open_executor(options.workers, options.scheduler) as executor,
        tqdm(unit="run", delay=0.01) as bar,
    ):

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        result = rsd.reproduce(
            n=options.n,
            ranks=options.ranks,
            instances=options.instances,
            iterations=options.iterations,
            seed=options.seed,
            executor=executor,
            progress=advance,
        )
    return Outcome(result.as_dict(), result.table(), interrupted=result.interrupted)
