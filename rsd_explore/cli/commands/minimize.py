"""Find the split with the least ‖S‖₁, by branch and bound.

‖S‖₁ is the sum of the absolute values of S. The search keeps its best split and
a proven lower bound. The gap is their difference, as a share of the split's ‖S‖₁.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from functools import partial

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.inputs import given, load
from rsd_explore.cli.outputs import Outcome, check_tables, result_writes
from rsd_explore.cli.terminal import EverySecond, first_interrupt
from rsd_explore.core.checks import counted
from rsd_explore.core.display import bound_text
from rsd_explore.least_norm.branching.records import TreeProgress, relative_gap
from rsd_explore.saving.exports import csv_tables, csv_text


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)
    flags.add_sets(parser)
    add = parser.add_argument
    add("--rank", type=int, required=True, help="the largest rank r that L may have")
    add("--gap", type=float, help="stop when the gap is this small, from 0 to 1 (default 0.0001)")
    flags.add_time_limit(parser, "60")
    add("--node-limit", type=int, metavar="NODES", help="stop when the tree has this many nodes")
    add("--workers", type=int, help="how many processes to use (default: one a core, up to 8)")
    flags.add_results(parser)


def execute(options: Namespace) -> Outcome:
    """The best split at a rank, with the bound that its tree proves."""
    saved, due = load(options), EverySecond()
    check_tables(options, ["S", "L", "loadings", "pairs", "trace"])
    with first_interrupt() as interrupted:
        result = rsd.minimize_l1(
            saved.problem,
            options.rank,
            **given(options, "gap", "time_limit", "node_limit", "workers"),
            progress=lambda so_far: due.say(
                f"{so_far.seconds:.0f} s: {_standing(so_far, options.rank)}"
            ),
            should_stop=interrupted,
        )
    data = {name: getattr(result, name).tolist() for name in "SLU"} | {"labels": result.labels}
    for name in ("rank", "max_rank", "l1_norm", "lower_bound", "gap", "nodes", "seconds", "pairs"):
        data[name] = getattr(result, name)
    data |= {name: getattr(result, name) for name in ("stop_reason", "status", "trace", "notes")}
    text = (
        f"{_standing(result, result.max_rank)}\n"
        f"The search ended after {result.seconds:.2f} s ({result.stop_reason})."
    )
    trace = [("seconds", "l1_norm", "lower_bound"), *result.trace]
    tables = csv_tables(result) | {"trace": partial(csv_text, trace)}
    writes = result_writes(options, replace(saved, minimum=result), tables)
    return Outcome(data, "\n".join([text, *result.notes]), writes, interrupted())


def _standing(so_far: rsd.Minimum | TreeProgress, rank: int) -> str:
    value, bound = so_far.l1_norm, so_far.lower_bound
    return (
        f"At rank ≤ {rank}, the best split found has ‖S‖₁ = {value:.6g}, and every split has "
        f"‖S‖₁ ≥ {bound_text(bound)}. The gap is {relative_gap(value, bound):.3%}, after "
        f"{counted(so_far.nodes, 'node')}."
    )
