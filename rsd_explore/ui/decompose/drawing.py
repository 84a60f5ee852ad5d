"""Decompose: R = S + L as heat maps, beside the paper's heuristic, the frontier and the proof."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import counted
from rsd_explore.core.instances import Instance
from rsd_explore.core.monitor import TIME_LIMIT
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split, split_tables
from rsd_explore.plots import search, style
from rsd_explore.plots.matrices import outlines
from rsd_explore.plots.style import lower, number
from rsd_explore.sparsest.proofs.records import Explanation
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.page.nodes import (
    Intent,
    absent,
    axes,
    band,
    bold,
    box,
    cells,
    crossed,
    figure,
    heat_map,
    how_to,
    key,
    outlined,
    screen,
    table,
    text,
    titled,
    words,
)
from rsd_explore.ui.page.scene import Node, Part, Span, shared
from rsd_explore.ui.session.run import Heuristic

EXACTLY_ZERO = "That entry of S is exactly 0. Tap a coloured entry to see why it is not 0."
UNEXPLAINED = "The search found no small submatrix of R that explains why this entry is not 0."
NO_SPLIT = "No split has been found so far."
# An explanation prints a submatrix that has at most this many rows.
MOST_PRINTED = 3
SHOWN_PAIRS = 200
_ENDINGS = {
    "time limit": "reached its time limit",
    "work limit": "reached its limit on work",
    "undecided": "could neither build nor rule out some patterns of zeros",
    "cannot win": "moved on, since another rank is better for γ",
}


@dataclass(frozen=True)
class Splits:
    """What Decompose draws: the split that is `shown`, and the `points` of the frontier.

    `best` is the point that is best for `gamma`, and `comparison` the paper's heuristic.
    """

    problem: Problem
    shown: Decomposition | None
    planted: Instance | None = None
    points: Sequence[Decomposition] = ()
    best: Decomposition | None = None
    gamma: float | None = None
    comparison: Heuristic | None = None


@dataclass(frozen=True)
class Taps:
    """What gets a tap on an entry of S, on an entry of L, and on a point of the frontier."""

    S: Intent = None
    L: Intent = None
    rank: Intent = None


def decomposition(
    splits: Splits,
    taps: Taps,
    *,
    said: Sequence[str] = (),
    why: tuple[Part, Node] = (None, None),
    controls: Node = None,
    gamma: Node = None,
) -> Node:
    """The view. `said` follows the verdict, and `why` is a `submatrix` with its `explanation`.

    With `controls` it is live, and keeps room for the pictures that are still to come.
    """
    problem, shown, planted, live = splits.problem, splits.shown, splits.planted, bool(controls)
    sentences = text("", verdict(shown) if shown else None, [f" {sentence}" for sentence in said])
    curve = frontier(splits.points, shown, splits.best, splits.gamma, gamma, tap=taps.rank)
    above = screen(
        controls,
        box("verdict", sentences, box("explanation", why[1]), role="status"),
        equation(problem, shown, planted, why[0], taps.S, taps.L),
        band(
            papers_split(problem, splits.comparison, planted)
            if live or splits.comparison
            else None,
            curve if live or splits.points else None,
            closing(shown),
        ),
    )
    return [above, _listings(shown, SHOWN_PAIRS if live else None) if shown else None]


def verdict(result: Decomposition) -> list[Span]:
    """How good a decomposition is. Only a claim that has a certificate is called proven."""
    found = f"{counted(result.nonzeros, 'nonzero')} at rank ≤ {result.max_rank}"
    if result.tolerance:
        found += f" and τ = {result.tolerance:g}"
    claim = "Proven optimal" if result.optimal and not result.caveat else "Best split found"
    if result.stop_reason == TIME_LIMIT:
        claim = f"Unfinished. {claim}"
    said, bound = [], result.nonzeros_lower_bound
    if bound >= result.nonzeros:
        subject = "The search found that no split" if result.caveat else "No split"
        said.append(f"{subject} within this rank limit has fewer.")
    elif bound:
        said.append(f"Every split within this rank limit has at least {bound}.")
    if result.objective is not None and result.objective_lower_bound is not None:
        said.append(
            f"At γ = {result.gamma:g}, its objective γ‖S‖₀ + rank is {number(result.objective)}, "
            f"and the lower bound over all ranks is {lower(result.objective_lower_bound)}."
        )
    if result.caveat:
        said.append(result.caveat)
    if result.optimal:
        said.append(f"The search took {result.seconds:.2f} s.")
    elif result.stop_reason != "running":
        ending = _ENDINGS.get(result.stop_reason, "was stopped")
        said.append(f"A better split may exist: the search {ending}.")
    return [bold(f"{claim}: {found}."), *(f" {sentence}" for sentence in said)]


def explanation(problem: Problem, why: Explanation | str | None) -> Node:
    """Why an entry of S is there. A small submatrix is printed, with its determinant."""
    if not isinstance(why, Explanation):
        return text("", why) if why else None
    if not 1 < len(why.rows) <= MOST_PRINTED:
        return text("", why.sentence)
    names, M = problem.labels, problem.R[np.ix_(why.rows, why.columns)]
    rows = [[names[i], *map(style.number, row)] for i, row in zip(why.rows, M, strict=True)]
    determinant = f"The outlined entries of R have the determinant {style.number(np.linalg.det(M))}"
    return [
        table("submatrix", ["R", *(names[j] for j in why.columns)], rows),
        text("", bold(f"{determinant}. "), why.sentence),
    ]


def equation(
    problem: Problem,
    shown: Decomposition | None,
    planted: Instance | None,
    marked: Part = None,
    tap: Intent = None,
    zero_L: Intent = None,
) -> Node:
    """R = S + L (+ E). `marked` is a `submatrix` to outline, and `tap` gets an entry of S.

    With `zero_L`, which gets an entry of L, taps force zeros.
    """
    plain, hint = axes(problem.labels), None
    if zero_L:
        hint = how_to("Tap a cell of S or L to force it to 0.")
    elif tap and shown:
        hint = how_to("Tap a nonzero of S to see why it is there.")
    R = cells(problem.R), words("R", f"{problem.n}×{problem.n}", hint)
    # A forced zero can rule out every split, and then its cell must stay there to be freed.
    missing = {"caption": [NO_SPLIT]} if zero_L else {"absent": NO_SPLIT}
    S: list[Part] = [words("S") | missing]
    L: list[Part] = [words("L") | missing]
    E = None
    if shown:
        S = [cells(shown.S), words("S", _size(shown), _against(shown.S, planted))]
        share = f"L explains {shown.explained_variance:.1%} of the total variance."
        L = [cells(shown.L), words("L", f"rank {shown.rank}", share)]
    if shown and shown.tolerance:
        within = "Each entry is within the tolerance τ."
        E = heat_map("map-E", plain, cells(shown.E), words("E", "the remainder", within))
    return band(
        heat_map("map-R", plain, *R, marked),
        heat_map("map-S", outlined(problem, planted), crossed(problem, "S"), *S, marked, tap=tap),
        heat_map("map-L", plain, crossed(problem, "L"), *L, tap=zero_L),
        E,
    )


def submatrix(n: int, why: Explanation | str | None) -> Part:
    """The part of a frame that outlines the entries of an explanation."""
    if not isinstance(why, Explanation):
        return None
    marked = np.zeros((n, n), bool)
    marked[np.ix_(why.rows, why.columns)] = True
    return {"layers": {"marked": outlines(marked)}}


def papers_split(problem: Problem, found: Heuristic | None, planted: Instance | None) -> Node:
    """The S of the paper's heuristic, for comparison."""
    reason = found.failure if found else "The heuristic waits for a split and for Algorithm 1."
    parts: list[Part] = [absent("Heuristic S", reason)]
    if found and found.split:
        S = found.split.S
        source = f"The paper's heuristic, on the L̂ of iteration {found.iteration}. "
        compared = _against(S, planted) if planted else ""
        parts = [cells(S), words("Heuristic S", _size(found.split), source, compared)]
    return heat_map("map-paper", outlined(problem, planted), *parts)


def frontier(
    points: Sequence[Decomposition],
    shown: Decomposition | None,
    best: Decomposition | None,
    gamma: float | None,
    *controls: Node,
    tap: Intent = None,
) -> Node:
    """The frontier, with the point that is `shown` and the one that is `best` for `gamma`."""
    legend = [
        key("●", style.SOLUTION, "best split found"),
        key("★", style.SOLUTION, "meets its bound"),
        key("▲", style.BOUND, "lower bound"),
    ]
    if best and gamma:
        objective = style.number(gamma * best.nonzeros + best.rank)
        legend.append(key("", style.SELECTED, f"Best γ‖S‖₀ + rank: {objective}."))
    if points and points[0].max_rank:
        legend.append(f"No split is known below rank {points[0].max_rank}.")
    frame = search.frontier(
        points, shown=shown.max_rank if shown else None, best=best.max_rank if best else None
    )
    around = words("Frontier", f"at γ = {gamma:g}" if gamma else "", *legend)
    if not points:
        around = absent("Frontier", "There are no splits to compare so far.")
    return figure("frontier", search.FRONTIER, frame | around, *controls, tap=tap, share=1.25)


def closing(shown: Decomposition | None) -> Node:
    """The search closing its gap."""
    title = "Progress of the search"
    if shown is None or (len(shown.trace) < 2 and shown.stop_reason != "running"):
        reason = "The search's first result was also its last." if shown else NO_SPLIT
        return figure("closing", search.CLOSING, absent(title, reason), share=0.85)
    legend = key("●", style.SOLUTION, "best split found"), key("▲", style.BOUND, "lower bound")
    scope = f"at rank ≤ {shown.max_rank}" if shown.gamma is None else "over all ranks"
    frame = search.closing_gap(shown) | words(title, scope, *legend)
    if shown.gamma is not None:
        return figure("closing-objective", search.CLOSING_OBJECTIVE, frame, share=0.85)
    return figure("closing", search.CLOSING, frame, share=0.85)


@shared
def _listings(shown: Decomposition, most_pairs: int | None) -> Node:
    return titled(split_tables(shown, pairs=most_pairs, digits=3))


def _size(split: Split) -> str:
    return f"{counted(split.nonzeros, 'nonzero')} at rank {split.rank}"


def _against(S: np.ndarray, planted: Instance | None) -> Span:
    """How the support of S compares with the planted one."""
    if planted is None:
        return counted(int(np.count_nonzero(np.triu(S, 1))), "nonzero") + " above the diagonal"
    ours, theirs = S != 0, planted.S != 0
    found, missed, extra = (int(m.sum()) for m in (ours & theirs, theirs & ~ours, ours & ~theirs))
    legend = key("□", style.NEUTRAL, f"planted, at rank {planted.rank}:")
    return [legend, f"{found} found, {missed} missed, {extra} extra"]
