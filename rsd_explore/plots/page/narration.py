"""Sentences made from a result's own numbers."""

from rsd_explore.algorithm1.records import State, StepProgress
from rsd_explore.core.checks import counted
from rsd_explore.plots.page.nodes import bold
from rsd_explore.plots.page.scene import Node
from rsd_explore.plots.style import lower, number
from rsd_explore.sparsest.result import Decomposition


def unchecked(*states: State) -> str:
    """The words that follow a bound of these runs, if one was taken from a file on trust."""
    return " (not rechecked)" * any(state.caveat for state in states)


def waiting(place: int) -> str:
    """What to tell a visitor who is in the queue."""
    return f"The server is busy: you are number {place} in the queue."


def doing(progress: StepProgress) -> str:
    """Which cut is being found, with the time spent and left."""
    task = f"cut {progress.done + 1} of {progress.total}"
    task = task if progress.done < progress.total else "solving the relaxation again"
    left = "" if progress.seconds_left is None else f", about {progress.seconds_left:.1f} s left"
    return f"Iteration {progress.iteration}: {task}, {progress.seconds:.1f} s spent{left}."


def story(state: State, index: int) -> str:
    """What happened in an iteration."""
    now, settings = state.history[index], state.history[index].settings
    scale = float(abs(state.problem.R).sum())
    bound, at_zero = lower(now.lower_bound), now.lower_bound <= 1e-6 * scale
    if now.status == "unsolved":
        said = "The first relaxation is not solved yet."
    elif index == 0 and settings.hull:
        said = f"With tr(R⁺L) ≤ {settings.rank}, the bound is {bound} before any cut."
    elif index == 0 and at_zero:
        said = (
            "Nothing limits the rank yet, so the relaxation takes L̂ = R and Ŝ = 0: the bound is 0."
        )
    elif index == 0:
        said = f"The constraint sets alone give a bound of {bound}."
    else:
        before = state.history[index - 1].lower_bound
        added = sum(cut.status == "added" for cut in now.cuts)
        top = max((cut.eigenvalue for cut in now.cuts), default=0.0)
        change = f"rose from {lower(before)} to {bound}"
        if at_zero or lower(before) == bound:
            change = f"stayed at {0 if at_zero else bound}"
        said = (
            f"Iteration {index} found an eigenvalue of {number(top)} in X̂ − x̂x̂ᵀ, and added "
            f"{counted(added, 'cut')} in {now.seconds:.2f} s. The bound {change}."
        )
    extras = list(now.notes)
    if now.status == "almost solved":
        extras.append("The solve was inexact; the bound is still valid.")
    if state.stop_reason and index == len(state.history) - 1:
        extras.append(f"Stopped. {state.stop_reason}")
    elif at_zero and settings.rank > 1 and not settings.hull:
        extras.append(
            "At r ≥ 2 the other blocks absorb what a cut takes from one, so the bound stays at 0: "
            "switch on “Start from the hull”."
        )
    return " ".join([said, *extras])


def bound_summary(state: State, index: int, feasible: float | None) -> str:
    """The bound on ‖S‖₁, the one on ‖S‖₀ that it implies, and the gap that is left."""
    bound = state.history[index].lower_bound
    count = state.at(index).nonzeros_lower_bound
    gap = f", gap {max(1 - bound / feasible, 0):.1%}" if feasible else ""
    return f"‖S‖₁ ≥ {lower(bound)}{gap}; ‖S‖₀ ≥ {count}{unchecked(state)}"


def verdict(result: Decomposition) -> list[Node]:
    """How good a decomposition provably is."""
    found = f"{counted(result.nonzeros, 'nonzero')} at rank ≤ {result.max_rank}"
    if result.optimal:
        claim = "Optimal" if result.caveat else "Proven optimal"
        said = f"{claim}: {found}, in {result.seconds:.2f} s."
    else:
        bound, reason = result.nonzeros_lower_bound, result.stop_reason
        said = f"{found}{f'; none has fewer than {bound}' * (bound > 0)}."
        said += f" Not proven optimal ({reason})." * (reason != "running")
    return [bold(said), f" {result.caveat}" * bool(result.caveat)]
