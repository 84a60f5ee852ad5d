"""Repeat the paper's section 4."""

from argparse import ArgumentParser, Namespace

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import progress_bar


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_cluster(parser)
    add = parser.add_argument
    add("--n", type=int, default=25)
    add("--ranks", type=flags.numbers, default=[1, 5, 12], metavar="1,5,12", help="planted ranks")
    add("--instances", type=int, default=3, help="per planted rank")
    add("--iterations", type=int, default=10)
    add("--seed", type=int, default=0)


def execute(options: Namespace) -> Outcome:
    """The paper's table beside ours."""
    with (
        rsd.open_executor(options.workers, options.scheduler) as executor,
        progress_bar() as bar,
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
