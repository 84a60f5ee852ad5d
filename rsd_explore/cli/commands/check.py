"""Verify the proof in a saved run."""

from argparse import ArgumentParser, Namespace
from typing import Any

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome
from rsd_explore.saving.recheck import OUTSIDE_SETS
from rsd_explore.sparsest.result import certified_objective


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
    valid = OUTSIDE_SETS not in result.notes
    optimal = valid and proven >= result.nonzeros
    data: dict[str, Any] = {
        "nonzeros": result.nonzeros,
        "nonzeros_lower_bound": proven,
        "optimal": optimal,
        "notes": [note for note in ("" if valid else OUTSIDE_SETS, result.caveat) if note],
    }
    lines = [
        f"Verified: ‖S‖₀ ≥ {proven} at rank ≤ {result.max_rank}. "
        f"The saved S has {result.nonzeros} nonzeros, {_verdict(optimal)}."
    ]
    if result.gamma is not None:
        bound, best = certified_objective(result)
        data |= {"objective_lower_bound": bound, "objective_optimal": valid and best}
        lines.append(
            f"Over all ranks, the objective is at least {bound:.6g}. "
            f"The saved split has {result.objective:.6g}, {_verdict(valid and best)}."
        )
    return Outcome(data, "\n".join(lines + data["notes"]))


def _verdict(optimal: bool) -> str:
    return "which is optimal" if optimal else "which the certificate alone does not prove optimal"
