"""Decompose: R = S + L as heat maps, beside the paper's heuristic, the frontier and the proof."""

from collections.abc import Sequence

import numpy as np

from rsd_explore.core.checks import counted
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem, units
from rsd_explore.core.split import ACCURACY
from rsd_explore.plots import search, style
from rsd_explore.plots.matrices import outlines
from rsd_explore.plots.page.nodes import (
    Intent,
    axes,
    band,
    box,
    cells,
    crosses,
    figure,
    heat_map,
    key,
    table,
    words,
)
from rsd_explore.plots.page.run import Heuristic
from rsd_explore.plots.page.scene import Node, shared
from rsd_explore.sparsest.proofs.records import Explanation
from rsd_explore.sparsest.result import Decomposition

EXACTLY_ZERO = "That entry of S is exactly 0. Tap a coloured one."
UNEXPLAINED = "No small submatrix of R was found that forces a nonzero near this entry."


def equation(
    problem: Problem,
    shown: Decomposition | None,
    planted: Instance | None,
    marked: Node = None,
    tap: Intent = None,
    zero_L: Intent = None,
) -> Node:
    """R = S + L (+ E). `marked` is a `submatrix` to outline, and `tap` gets an entry of S.

    With `zero_L`, which gets an entry of L, taps force zeros.
    """
    plain, hint = axes(problem.labels), "Tap a nonzero of S to see what forces it." * bool(tap)
    hint = "Tap a cell of S or L to force a zero." if zero_L else hint
    R = cells(problem.R), words("R", f"{problem.n}×{problem.n}", hint)
    S, L, E = [words("= S")], [words("+ L")], None
    if shown:
        S = [cells(shown.S), words("= S", f"{shown.nonzeros} nonzeros", _against(shown.S, planted))]
        share = f"{shown.explained_variance:.1%} of the variance"
        L = [cells(shown.L), words("+ L", f"rank {shown.rank}", share)]
    if shown and shown.tolerance:
        within = f"within τ = {shown.tolerance:g} as correlations"
        E = heat_map("map-E", plain, cells(shown.E), words("+ E", "the remainder", within))
    return band(
        heat_map("map-R", plain, *R, marked),
        heat_map("map-S", _outlined(problem, planted), crosses(problem, "S"), *S, marked, tap=tap),
        heat_map("map-L", plain, crosses(problem, "L"), *L, tap=zero_L),
        E,
    )


def submatrix(n: int, why: Explanation | str | None) -> Node:
    """The part of a frame that outlines the entries of an explanation."""
    if not isinstance(why, Explanation):
        return None
    marked = np.zeros((n, n), bool)
    marked[np.ix_(why.rows, why.columns)] = True
    return {"layers": {"marked": outlines(marked)}}


def papers_split(problem: Problem, found: Heuristic | None, planted: Instance | None) -> Node:
    """The S of heuristic (21), for comparison."""
    parts = [words("Paper's S", "", found.failure if found else "Needs a run of Algorithm 1.")]
    if found and found.split:
        detail = f"iteration {found.iteration}: {found.split.nonzeros} nonzeros"
        parts = [cells(found.split.S), words("Paper's S", detail, _against(found.split.S, planted))]
    return heat_map("map-paper", _outlined(problem, planted), *parts)


def frontier(
    points: Sequence[Decomposition],
    shown: Decomposition | None,
    best: Decomposition | None,
    gamma: float | None,
    *controls: Node,
    tap: Intent = "shown_rank",
) -> Node:
    """The frontier, with the point that is `shown` and the one that is `best` for `gamma`."""
    legend = [
        key("●", style.SOLUTION, "solution"),
        key("★", style.SOLUTION, "proven"),
        key("▲", style.BOUND, "bound"),
    ]
    if best and gamma:
        legend.append(f"γ‖S‖₀ + rank = {style.number(gamma * best.nonzeros + best.rank)}")
    frame = search.frontier(
        points, shown=shown.max_rank if shown else None, best=best.max_rank if best else None
    )
    around = words("Frontier", f"at γ = {gamma:g}" if gamma else "", *legend)
    return figure("frontier", search.FRONTIER, frame | around, *controls, tap=tap, share=1.25)


def closing(shown: Decomposition | None) -> Node:
    """The search closing its gap."""
    legend = key("●", style.SOLUTION, "solution"), key("▲", style.BOUND, "lower bound")
    frame = search.closing_gap(shown) | words("Closing in", "", *legend)
    if shown and shown.gamma is not None:
        return figure("closing-objective", search.CLOSING_OBJECTIVE, frame, share=0.85)
    return figure("closing", search.CLOSING, frame, share=0.85)


@shared
def tables(problem: Problem, shown: Decomposition, most: int | None = None) -> Node:
    """The pairs, or the `most` largest of them, and the loadings."""
    pairs = shown.pairs
    rows = [[a, b, style.number(value)] for a, b, value in pairs[:most]]
    rows += [[f"and {len(pairs) - len(rows)} more", "", ""]] * (len(pairs) > len(rows))
    U = np.where(np.abs(shown.U) > ACCURACY * units(problem)[:, None], shown.U, 0.0)
    head = ["Loadings", *(f"factor {k + 1}" for k in range(shown.rank)), "Own variance"]
    loadings = [
        [label, *(f"{value:.3g}" for value in (*U[i], shown.S[i, i]))]
        for i, label in enumerate(shown.labels)
    ]
    return box(
        "tables",
        table("pairs", ["Pair in S", "", "Value"], rows),
        table("loadings", head, loadings),
    )


def _outlined(problem: Problem, planted: Instance | None) -> Node:
    return axes(problem.labels, planted=planted.S != 0 if planted else None)


def _against(S: np.ndarray, planted: Instance | None) -> Node:
    """How the support of S compares with the planted one."""
    if planted is None:
        return counted(int(np.count_nonzero(np.triu(S, 1))), "pair") + " off the diagonal"
    ours, theirs = S != 0, planted.S != 0
    found, missed, extra = (int(m.sum()) for m in (ours & theirs, theirs & ~ours, ours & ~theirs))
    return [key("□", style.NEUTRAL, "planted:"), f"{found} found, {missed} missed, {extra} extra"]
