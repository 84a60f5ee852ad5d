"""Write a random test matrix, made as in the paper.

The matrix is R = S + L, for a random sparse S and a random L of low rank. That
S and L are called the planted split. Only R is written.
"""

from argparse import ArgumentParser, Namespace

import numpy as np

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome
from rsd_explore.core.files import check_writable, write_atomically
from rsd_explore.core.instances import PAPER_DENSITY
from rsd_explore.saving.exports import csv_text


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    add = parser.add_argument
    add("--n", type=int, required=True, help="the number of rows and columns of R")
    add("--rank", type=int, required=True, help="the rank of the planted L")
    add("--density", type=float, default=PAPER_DENSITY, help=flags.DENSITY_HELP)
    add("--seed", type=int, default=0, help="the random seed (default 0)")
    add("--samples", type=int, metavar="N", help="write N observations with covariance R, not R")
    add("-o", "--output", required=True, metavar="FILE.csv", help="the file to write")


def execute(options: Namespace) -> Outcome:
    """Write R or the observations; the planted parts are only summarized."""
    check_writable(options.output)
    instance = rsd.generate(options.n, options.rank, density=options.density, seed=options.seed)
    if options.samples is None:
        text = rsd.matrix_csv(instance.R)
    else:
        rows = instance.sample(options.samples, seed=options.seed).tolist()
        text = csv_text([[f"x{i + 1}" for i in range(options.n)], *rows])
    write_atomically(options.output, text)
    count, norm = int(np.count_nonzero(instance.S)), float(np.abs(instance.S).sum())
    return Outcome(
        {"file": options.output, "planted_nonzeros": count, "planted_l1_norm": norm},
        f"Wrote {options.output}. In the planted split, L has rank {options.rank}, and S has "
        f"{count} nonzeros and ‖S‖₁ = {norm:g}.",
    )
