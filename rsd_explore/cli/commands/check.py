"""Check the proof in a saved run, without using a solver.

A run saved by `decompose` or `minimize` holds a certificate: the numbers from
which its lower bound can be computed again with plain linear algebra.
"""

from argparse import ArgumentParser, Namespace
from typing import Any

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome, splits_covered
from rsd_explore.core.checks import counted
from rsd_explore.core.display import bound_text
from rsd_explore.least_norm.branching.check import under_split
from rsd_explore.least_norm.branching.records import relative_gap
from rsd_explore.saving.recheck import OUTSIDE_SETS
from rsd_explore.sparsest.result import certified_objective


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    parser.add_argument("file", metavar="FILE.rsd", help="a run that was written with --save")


def execute(options: Namespace) -> Outcome:
    """Verify the certificates of a saved decomposition and minimum without a solver."""
    saved, parts = rsd.open_run(options.file), []
    if saved.decomposition is not None:
        parts.append(_decomposition(saved.problem, saved.decomposition))
    if saved.minimum is not None:
        parts.append(_minimum(saved.problem, saved.minimum))
    if not parts:
        raise rsd.InputError(
            "This run holds no certificate to check. Only `decompose --save` and "
            "`minimize --save` write one."
        )
    data = {key: value for part in parts for key, value in part.data.items()}
    return Outcome({"notes": []} | data, "\n".join(part.text for part in parts))


def _minimum(problem: rsd.Problem, result: rsd.Minimum) -> Outcome:
    proven = under_split(problem, rsd.check_minimum(problem, result), result.l1_norm)
    gap = relative_gap(result.l1_norm, proven)
    return Outcome(
        {"l1_norm": result.l1_norm, "lower_bound": proven, "gap": gap, "nodes": result.nodes},
        f"Verified: every {splits_covered(problem, result.max_rank)} has "
        f"‖S‖₁ ≥ {bound_text(proven)}. The proof is a tree of "
        f"{counted(result.nodes, 'node')}.\n"
        f"The saved split has ‖S‖₁ = {result.l1_norm:.6g}, so the gap is {gap:.3%}.",
    )


def _decomposition(problem: rsd.Problem, result: rsd.Decomposition) -> Outcome:
    proven = rsd.check_proof(problem, result)
    valid = OUTSIDE_SETS not in result.notes
    optimal = valid and proven >= result.nonzeros
    data: dict[str, Any] = {
        "nonzeros": result.nonzeros,
        "nonzeros_lower_bound": proven,
        "optimal": optimal,
        "notes": [note for note in ("" if valid else OUTSIDE_SETS, result.caveat) if note],
    }
    lines = [
        f"Verified: every {splits_covered(problem, result.max_rank)} has ‖S‖₀ ≥ {proven}.",
        f"The saved S has {counted(result.nonzeros, 'nonzero')}, {_verdict(optimal)}.",
    ]
    if result.gamma is not None:
        bound, best = certified_objective(result)
        data |= {"objective_lower_bound": bound, "objective_optimal": valid and best}
        lines.append(
            f"Over all ranks, γ‖S‖₀ + rank(L) is at least {bound_text(bound)}. "
            f"The saved split has {result.objective:.6g}, {_verdict(valid and best)}."
        )
    return Outcome(data, "\n".join(lines + data["notes"]))


def _verdict(optimal: bool) -> str:
    return "which is optimal" if optimal else "which the certificate alone does not prove optimal"
