"""Compute the hull bound, a quick lower bound on ‖S‖₁.

No split R = S + L with rank(L) ≤ r has a smaller ‖S‖₁ (the sum of the absolute
values of S). The bound is the least ‖S‖₁ over the convex hull of those splits.
"""

from argparse import ArgumentParser, Namespace

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.inputs import load
from rsd_explore.cli.outputs import Outcome, splits_covered
from rsd_explore.cli.terminal import EverySecond, first_interrupt
from rsd_explore.core.display import bound_text


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)
    flags.add_sets(parser)
    parser.add_argument(
        "--rank", type=int, required=True, help="the largest rank r that L may have"
    )
    flags.add_time_limit(parser, "no limit")


def execute(options: Namespace) -> Outcome:
    """The hull bound and its certificate."""
    problem, due = load(options).problem, EverySecond()
    with first_interrupt() as interrupted:
        hull = rsd.hull_bound(
            problem,
            options.rank,
            time_limit=options.time_limit,
            progress=lambda seconds, value: due.say(
                f"{seconds:.0f} s: ‖S‖₁ ≥ {bound_text(value)} at rank ≤ {options.rank}"
            ),
            should_stop=interrupted,
        )
    data = {
        "lower_bound": hull.lower_bound,
        "certificate": hull.certificate.tolist(),
        "multipliers": [vector.tolist() for vector in hull.multipliers],
        "seconds": hull.seconds,
        "status": hull.status,
        "notes": hull.notes,
    }
    least = bound_text(hull.lower_bound)
    text = (
        f"Every {splits_covered(problem, hull.rank)} has ‖S‖₁ ≥ {least}. "
        f"This is the hull bound, found in {hull.seconds:.2f} s."
    )
    return Outcome(data, "\n".join([text, *hull.notes]), interrupted=interrupted())
