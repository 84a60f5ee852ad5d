"""Verify the proof in a saved run."""

from argparse import ArgumentParser, Namespace

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    add = parser.add_argument
    add("file", metavar="FILE.rsd")


def execute(options: Namespace) -> Outcome:
    """Verify a saved decomposition's certificate without a solver."""
    saved = rsd.open_run(options.file)
    if (result := saved.decomposition) is None:
        raise rsd.InputError("This run holds no decomposition. Make one with `decompose --save`.")
    proven = rsd.check_proof(saved.problem, result)
    optimal = proven >= result.nonzeros
    verdict = (
        "which is optimal" if optimal else "which the certificate alone does not prove optimal"
    )
    return Outcome(
        {"nonzeros": result.nonzeros, "nonzeros_lower_bound": proven, "optimal": optimal},
        f"Verified: ‖S‖₀ ≥ {proven} at rank ≤ {result.max_rank}. "
        f"The saved S has {result.nonzeros} nonzeros, {verdict}.",
    )
