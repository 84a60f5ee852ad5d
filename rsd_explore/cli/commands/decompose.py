"""Find the split whose S has the fewest nonzeros.

It also proves a lower bound on the number of nonzeros. The split is optimal if
it reaches that bound. Use this command for an exact matrix. For measured data,
which has noise in every entry, use `estimate`.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.inputs import load
from rsd_explore.cli.outputs import Outcome, check_tables, result_writes, run_tables, splits_covered
from rsd_explore.cli.terminal import EverySecond, first_interrupt, printable, table, titled_table
from rsd_explore.core.checks import counted
from rsd_explore.core.display import bound_text
from rsd_explore.core.split import split_tables
from rsd_explore.sparsest.result import optimality

SHOWN_PAIRS = 20
SHOWN_VARIABLES = 40
LARGE = 100


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)
    flags.add_sets(parser)
    flags.add_results(parser)
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument("--rank", type=int, help="the largest rank r that L may have")
    goal.add_argument("--gamma", type=float, help="choose the rank too: minimize γ‖S‖₀ + rank(L)")
    flags.add_time_limit(parser, f"10, or 60 if R has more than {LARGE} rows")
    add = parser.add_argument
    add(
        "--tolerance",
        type=float,
        default=0.0,
        help="τ: how far each entry of S + L may differ from R, measured as a correlation "
        "(default 0, an exact split)",
    )
    add("--seed", type=int, default=0, help="the seed of the search's random choices (default 0)")
    add(
        "--start",
        choices=("spectral", "hull"),
        help="the first guess at L: from eigenvectors (the default), or from the hull relaxation",
    )


def execute(options: Namespace) -> Outcome:
    """The best split at a rank or for a γ."""
    saved, due = load(options), EverySecond()
    tables = ["S", "L", "loadings", "pairs", *run_tables(replace(saved, decomposition=None))]
    check_tables(options, [*tables, "E"] if options.tolerance else tables)
    usual_limit = 60.0 if saved.problem.n > LARGE else 10.0
    with first_interrupt() as interrupted:
        result = rsd.decompose(
            saved.problem,
            rank=options.rank,
            gamma=options.gamma,
            tolerance=options.tolerance,
            time_limit=usual_limit if options.time_limit is None else options.time_limit,
            seed=options.seed,
            start=options.start,
            progress=lambda so_far: due.say(f"{so_far.seconds:.1f} s: {_standing(so_far)}"),
            should_stop=interrupted,
        )
    data = _figures(result) | {name: getattr(result, name).tolist() for name in "SLUE"}
    for name in ("labels", "pairs", "tolerance", "explained_variance", "seconds"):
        data[name] = getattr(result, name)
    data["notes"] = _notes(result)
    if result.gamma is not None:
        data |= {
            "objective": result.objective,
            "objective_lower_bound": result.objective_lower_bound,
        }
        data["frontier"] = [_figures(point) for point in result.frontier]
    writes = result_writes(options, replace(saved, decomposition=result, frontier=(), view={}))
    return Outcome(data, _described(result), writes, interrupted())


def _figures(result: rsd.Decomposition) -> dict[str, Any]:
    names = ("rank", "max_rank", "nonzeros", "nonzeros_lower_bound", "optimal", "stop_reason")
    return {name: getattr(result, name) for name in (*names, "status")}


def _notes(result: rsd.Decomposition) -> list[str]:
    return [note for note in (*result.notes, result.caveat) if note]


def _standing(result: rsd.Decomposition) -> str:
    line = (
        f"S has {counted(result.nonzeros, 'nonzero')} and L has rank {result.rank}. Every "
        f"{splits_covered(result.problem, result.max_rank)} has "
        f"‖S‖₀ ≥ {result.nonzeros_lower_bound}."
    )
    if result.objective_lower_bound is not None:
        line += (
            f" The objective γ‖S‖₀ + rank(L) is {result.objective:.6g}, and over all ranks it is "
            f"at least {bound_text(result.objective_lower_bound)}."
        )
    return line


def _described(result: rsd.Decomposition) -> str:
    parts = [
        f"{_standing(result)}\nThe split is {optimality(result)}. "
        f"That took {result.seconds:.2f} s.\n"
        f"L holds {result.explained_variance:.1%} of the total variance (the trace of R).",
        *map(printable, _notes(result)),
    ]
    if result.frontier:
        rows = [
            [p.max_rank, p.nonzeros, p.nonzeros_lower_bound, p.stop_reason] for p in result.frontier
        ]
        parts.append(table(["rank limit", "nonzeros", "lower bound", "status"], rows))
    parts += map(titled_table, split_tables(result, SHOWN_PAIRS, SHOWN_VARIABLES, digits=6))
    return "\n\n".join(parts)
