"""The outline of Algorithm 1, and sentences made from a result's own numbers."""

from rsd_explore.algorithm1.records import State, StepProgress
from rsd_explore.plots.style import SELECTED, number
from rsd_explore.sparsest.result import Decomposition

OUTLINE = (
    "<b>Relax</b> X = xxᵀ to X ⪰ xxᵀ.",
    "<b>Aim</b> along top eigenvectors c of X̂&nbsp;−&nbsp;x̂x̂ᵀ.",
    "<b>Cut</b>: split cᵀx into ν pieces, and separate the point from their hull.",
    "<b>Solve</b> again with the new cuts.",
    "<b>Read</b> the bound. Repeat.",
)


def stage(state: State | None, cursor: int, progress: StepProgress | None, busy: bool) -> int:
    """The position in OUTLINE that is under way, or that the cursor has just passed."""
    if state is None:
        return 0
    if progress:
        return 2 if progress.done < progress.total else 3
    return 1 if busy else 4 if cursor else 0


def outline(lit: int) -> str:
    """The outline as HTML, with one line lit."""
    glow = f" aria-current='step' style='background:{SELECTED}40;border-radius:4px'"
    lines = "".join(
        f"<li{glow * (k == lit)}><div style='padding:2px 4px'>{line}</div></li>"
        for k, line in enumerate(OUTLINE)
    )
    return f"<b>Algorithm 1</b><ol style='margin:4px 0;padding-left:1.4em'>{lines}</ol>"


def counted(count: int, noun: str) -> str:
    """The count with its noun, in the plural if need be."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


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
    bound, at_zero = number(now.lower_bound), now.lower_bound <= 1e-6 * scale
    if index == 0 and settings.hull:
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
        change = f"rose from {number(before)} to {bound}"
        if at_zero or number(before) == bound:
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
    return f"‖S‖₁ ≥ {number(bound)}{gap}; ‖S‖₀ ≥ {count}"


def verdict(result: Decomposition) -> str:
    """How good a decomposition provably is."""
    found = f"{counted(result.nonzeros, 'nonzero')} at rank ≤ {result.max_rank}"
    if result.optimal:
        return f"Proven optimal: {found}, in {result.seconds:.2f} s."
    ended = (
        "" if result.stop_reason == "running" else f" Not proven optimal ({result.stop_reason})."
    )
    return f"{found}; none has fewer than {result.nonzeros_lower_bound}.{ended}"
