"""Repeat the experiment of the paper's section 4.

It makes random matrices from known (planted) splits, bounds ‖S‖₁ at rank 1 by
each method, and compares the L that is found with the planted L. The defaults
are the paper's design, and the table then shows the published figures too.
"""

from argparse import ArgumentParser, Namespace

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import progress_bar

LEGEND = """Each bound is for rank(L) ≤ 1, whatever the planted rank is. The figures are averages.
dif.l is the error in the eigenvalues of L, relative to those of the planted L.
dif.v is the distance between their unit eigenvectors.
r_heur is the number of eigenvectors for the heuristic to use, as each spectrum suggests it."""


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_cluster(parser)
    add = parser.add_argument
    add("--n", type=int, default=25, help="the number of rows of each matrix (default 25)")
    add(
        "--ranks",
        type=flags.numbers,
        default=[1, 5, 12],
        metavar="1,5,12",
        help="the ranks of the planted L (default 1,5,12)",
    )
    add("--instances", type=int, default=3, help="matrices for each planted rank (default 3)")
    add("--iterations", type=int, default=10, help="iterations of Algorithm 1 (default 10)")
    add("--seed", type=int, default=0, help="the random seed of the matrices (default 0)")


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
    return Outcome(
        result.as_dict(), f"{result.table()}\n\n{LEGEND}", interrupted=result.interrupted
    )
