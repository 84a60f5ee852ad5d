"""Compute a lower bound on ‖S‖₁ with the paper's Algorithm 1.

‖S‖₁ is the sum of the absolute values of S. The algorithm solves a convex
relaxation of the problem. Each iteration adds disjunctive cuts, which are
inequalities that remove the relaxation's solution but keep every true split.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

import rsd_explore as rsd
from rsd_explore.algorithm1.levels import GAP
from rsd_explore.cli import flags
from rsd_explore.cli.inputs import load, settings_from
from rsd_explore.cli.outputs import Outcome, check_tables, result_writes, run_tables, splits_covered
from rsd_explore.cli.terminal import first_interrupt, say
from rsd_explore.core.checks import counted
from rsd_explore.core.display import bound_text
from rsd_explore.core.monitor import STOPPED, TIME_LIMIT
from rsd_explore.least_norm.branching.minimize import GAP_REACHED


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)
    flags.add_algorithm(parser)
    flags.add_results(parser)
    add = parser.add_argument
    add("--workers", type=int, help="how many processor cores to use (default: all)")
    flags.add_time_limit(parser, "no limit")


def execute(options: Namespace) -> Outcome:
    """Algorithm 1, continuing the run in a saved file if there is one."""
    saved = load(options)
    check_tables(options, ["trajectory", *run_tables(saved)])
    earlier = saved.settings or (saved.state.settings if saved.state else None)
    settings = settings_from(options, earlier)

    def announce(state: rsd.State) -> None:
        last = state.history[-1]
        bound = bound_text(last.lower_bound)
        say(f"iteration {last.index}: ‖S‖₁ ≥ {bound} at rank ≤ {settings.rank}")
        for note in last.notes:
            say(note)

    with first_interrupt() as interrupted:
        state = rsd.run(
            saved.state or saved.problem,
            settings,
            iterations=options.iterations,
            workers=options.workers,
            on_iteration=announce,
            time_limit=options.time_limit,
            should_stop=interrupted,
        )
    status = state.status
    reason = "Interrupted." if interrupted() else state.stop_reason
    ending = f"Stopped at the {reason}." if reason == TIME_LIMIT else reason or ""
    if reason == GAP_REACHED:
        ending = f"The gap is closed to {GAP:.1%}."
    if state.stop_reason in (TIME_LIMIT, STOPPED):
        # Unlike a run that has stalled, this one can go on when it is opened.
        state = replace(state, stop_reason=None)
    count = state.nonzeros_lower_bound
    data = {
        "lower_bound": state.lower_bound,
        "trajectory": state.trajectory,
        "seconds": state.seconds,
        "nonzeros_lower_bound": count,
        "stop_reason": reason,
        "status": status,
        "notes": [note for note in (state.caveat, *state.notes) if note],
    }
    text = (
        f"Every {splits_covered(state.problem, settings.rank)} has "
        f"‖S‖₁ ≥ {bound_text(state.lower_bound)} and ‖S‖₀ ≥ {count}.\n"
        f"Algorithm 1 proved this after {counted(len(state.history) - 1, 'iteration')}, "
        f"in {state.seconds:.2f} s. {ending}"
    )
    if state.split is not None:
        data["l1_norm"] = state.split.l1_norm
        text = f"{text.strip()}\nThe best split found has ‖S‖₁ = {state.split.l1_norm:.6g}."
    writes = result_writes(options, replace(saved, state=state, settings=settings))
    return Outcome(data, f"{text.strip()}\n{state.caveat}".strip(), writes, interrupted())
