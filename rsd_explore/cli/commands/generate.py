"""Write one of the paper's instances, or a sample from it."""

from argparse import ArgumentParser, Namespace

import numpy as np

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome
from rsd_explore.core.files import write_atomically
from rsd_explore.core.instances import PAPER_DENSITY
from rsd_explore.saving.exports import csv_text


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    add = parser.add_argument
    add("--n", type=int, required=True, help="order of R")
    add("--rank", type=int, required=True, help="planted rank")
    add("--density", type=float, default=PAPER_DENSITY, help="share of pairs in S, 0 to 1")
    add("--seed", type=int, default=0)
    add("--samples", type=int, metavar="N", help="write N observations with covariance R instead")
    add("-o", "--output", required=True, metavar="FILE.csv")


def execute(options: Namespace) -> Outcome:
    """Write R or the observations; the planted parts are only summarized."""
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
        f"Wrote {options.output}. The planted S has {count} nonzeros and ‖S‖₁ = {norm:g}.",
    )
