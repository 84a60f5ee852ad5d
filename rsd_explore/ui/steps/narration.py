"""Sentences made from a result's own numbers."""

from collections import Counter

from rsd_explore.algorithm1.levels import GAP
from rsd_explore.algorithm1.records import Iteration, State, StepProgress
from rsd_explore.core.checks import counted
from rsd_explore.least_norm.branching.minimize import GAP_REACHED
from rsd_explore.plots.style import lower


def unchecked(*states: State) -> str:
    """The words that follow a bound of these runs, if one was taken from a file on trust."""
    return " (not rechecked)" if any(state.caveat for state in states) else ""


def doing(progress: StepProgress) -> str:
    """Which cut is being found, with the time spent and left."""
    task = "solving the relaxation again"
    if progress.done < progress.total:
        task = f"finding disjunctive cut {progress.done + 1} of {progress.total}"
    left = "" if progress.seconds_left is None else f", about {progress.seconds_left:.1f} s left"
    return f"Iteration {progress.iteration}: {task}, {progress.seconds:.1f} s spent{left}."


def story(state: State, index: int) -> str:
    """What happened in an iteration."""
    now, settings = state.history[index], state.history[index].settings
    at_zero = now.lower_bound <= 1e-6 * float(abs(state.problem.R).sum())
    said = [_progress(state, index, at_zero) if index else _opening(now, at_zero), *now.notes]
    if now.status == "almost solved":
        said.append("The relaxation was solved approximately, and the bound allows for that.")
    if state.stop_reason and index == len(state.history) - 1:
        closed = f"The bound is within {GAP:.1%} of the best split."
        reason = closed if state.stop_reason == GAP_REACHED else state.stop_reason
        said.append(f"Algorithm 1 has stopped. {reason}")
    elif at_zero and 0 < index < settings.rank:
        said.append("At first, the other blocks of L make up for what a cut takes from one block.")
    return " ".join(said)


def _opening(first: Iteration, at_zero: bool) -> str:
    rank, bound = first.settings.rank, lower(first.lower_bound)
    if first.status == "unsolved":
        return "The first relaxation is not solved yet."
    if first.settings.hull:
        return (
            f"This run starts from the hull, with the inequality tr(R⁺L) ≤ {rank}. Before any "
            f"disjunctive cut, the bound is {bound} for rank ≤ {rank}."
        )
    if not at_zero:
        return f"The constraint sets give ‖S‖₁ ≥ {bound} for rank ≤ {rank}, before any cut."
    lifted = "X stands for L = xxᵀ" if rank == 1 else "Each X stands for a block xxᵀ of L"
    return (
        f"{lifted}, but the first relaxation asks only for X ⪰ xxᵀ, which allows any rank. It "
        f"takes L̂ = R and Ŝ = 0, so the bound is 0 for rank ≤ {rank}."
    )


def _progress(state: State, index: int, at_zero: bool) -> str:
    now = state.history[index]
    before, after = lower(state.history[index - 1].lower_bound), lower(now.lower_bound)
    change = f"rose from {before} to {after}"
    if at_zero or before == after:
        change = f"stayed at {0 if at_zero else after}"
    added = sum(cut.status == "added" for cut in now.cuts)
    by_block = Counter(cut.block for cut in now.cuts if cut.status == "added")
    shares = ", ".join(f"{count} on block {block + 1}" for block, count in sorted(by_block.items()))
    blocks = f" ({shares})" if added and now.settings.rank > 1 else ""
    return (
        f"Iteration {index} added {counted(added, 'disjunctive cut')}{blocks} and "
        f"{counted(len(now.cuts), 'secant')} to the relaxation, in {now.seconds:.2f} s. "
        f"The bound {change}. It holds for every split of rank ≤ {now.settings.rank}."
    )


def bound_summary(state: State) -> str:
    """The last bound on ‖S‖₁, with the rank that it is for."""
    return f"for rank ≤ {state.settings.rank}: ‖S‖₁ ≥ {lower(state.lower_bound)}{unchecked(state)}"


def bound_meaning(state: State, feasible: float | None) -> str:
    """The bound on ‖S‖₀ that the last bound implies, and the gap to the best `feasible` ‖S‖₁."""
    said = f"The bound implies ‖S‖₀ ≥ {state.nonzeros_lower_bound}. "
    if feasible:
        said += f"Its gap to the best split is {max(1 - state.lower_bound / feasible, 0):.1%}. "
    return said
