"""Rewrite a nonconvex quadratic program so that a global solver needs less work.

The command looks for a few factors (linear combinations of the variables) that explain most
products of two variables in the objective, and makes each factor a new variable. A model of a kind
that does not gain is written unchanged, and a note says why.
"""

import math
from argparse import ArgumentParser, Namespace

from rsd_explore.cli import flags
from rsd_explore.cli.inputs import given
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import EverySecond, first_interrupt, printable, table
from rsd_explore.core.checks import counted
from rsd_explore.quadratic.reformulate import reformulate

FIELDS = ("rank", "terms_before", "terms_after", "changed", "notes", "error_bound")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    add = parser.add_argument
    add("model", metavar="MODEL", help="an .lp or .mps file with a quadratic objective")
    add("-o", "--output", metavar="FILE", required=True, help="the .lp or .mps file to write")
    add(
        "--rank",
        type=int,
        help="force a split with at most this many factors (default: split only where it pays)",
    )
    add(
        "--drop-rounding",
        action="store_true",
        help="drop the tiny terms that rounded coefficients leave, and report a proven bound on "
        "the change in the objective",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="when to stop searching (default: 60)")


def execute(options: Namespace) -> Outcome:
    """What was found, and the new variables with their bounds."""
    due = EverySecond()
    with first_interrupt() as interrupted:
        result = reformulate(
            options.model,
            options.output,
            **given(options, "rank", "time_limit"),
            drop_rounding=options.drop_rounding,
            progress=lambda done, total: due.say(f"Tried {done} of at most {total} factors"),
            should_stop=interrupted,
        )
    data = {name: getattr(result, name) for name in FIELDS}
    # JSON has no infinity.
    data["new_variables"] = {
        name: [end if math.isfinite(end) else None for end in ends]
        for name, ends in result.new_variables.items()
    }
    terms = counted(result.terms_after, "quadratic term")
    terms += f" in place of {result.terms_before}" if result.changed else ", unchanged"
    lines = [printable(line) for line in (*result.notes, f"Wrote {options.output}: {terms}.")]
    if result.changed:
        rows = [(name, *ends) for name, ends in result.new_variables.items()]
        lines += ["", table(("new variable", "lower bound", "upper bound"), rows)]
    return Outcome(data, "\n".join(lines), interrupted=interrupted())
