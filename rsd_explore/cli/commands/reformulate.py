"""Rewrite a nonconvex quadratic program so that a global solver closes it sooner."""

import math
from argparse import ArgumentParser, Namespace

from rsd_explore.cli import flags
from rsd_explore.cli.inputs import given
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import EverySecond, first_interrupt, printable, table
from rsd_explore.quadratic.reformulate import reformulate

FIELDS = ("rank", "terms_before", "terms_after", "changed", "notes")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    add = parser.add_argument
    add("model", metavar="MODEL", help="an .lp or .mps file with a quadratic objective")
    add("-o", "--output", metavar="FILE", required=True, help="the .lp or .mps file to write")
    add("--rank", type=int, help="force a split with at most this many factors; default: chosen")
    add("--time-limit", type=float, metavar="SECONDS", help="default 60")


def execute(options: Namespace) -> Outcome:
    """What was found, and the new variables with their bounds."""
    due = EverySecond()
    with first_interrupt() as interrupted:
        result = reformulate(
            options.model,
            options.output,
            **given(options, "rank", "time_limit"),
            progress=lambda done, total: due.say(f"rank {done} of at most {total}"),
            should_stop=interrupted,
        )
    data = {name: getattr(result, name) for name in FIELDS}
    # JSON has no infinity.
    data["new_variables"] = {
        name: [end if math.isfinite(end) else None for end in ends]
        for name, ends in result.new_variables.items()
    }
    terms = f"{result.terms_after} quadratic terms"
    terms += f" in place of {result.terms_before}" if result.changed else ", unchanged"
    lines = [printable(line) for line in (*result.notes, f"Wrote {options.output}: {terms}.")]
    if result.changed:
        rows = [(name, *ends) for name, ends in result.new_variables.items()]
        lines += ["", table(("new variable", "lower", "upper"), rows)]
    return Outcome(data, "\n".join(lines), interrupted=interrupted())
