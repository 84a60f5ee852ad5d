"""Steps while branching: the tree, the two bounds, and one node's relaxation."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import counted
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm.branching import records
from rsd_explore.plots import style, tree
from rsd_explore.plots.matrices import cells
from rsd_explore.plots.spectra import eigenvalues
from rsd_explore.ui.page.nodes import (
    absent,
    axes,
    band,
    bold,
    box,
    button,
    figure,
    heat_map,
    how_to,
    key,
    row,
    screen,
    text,
    words,
)
from rsd_explore.ui.page.scene import Node, Part, Span, join, pick, shared

GAP = 0.001
# An eigenvalue of L̂ under this share of the largest does not count towards its rank.
FAINT = 1e-3
BACK = button("Back to the cuts", "Show Algorithm 1 again.", "branch", False)
_ENDINGS = {
    "running": "",
    "gap reached": " No split within this rank limit is better by more than that gap.",
    "hull only": " This is the hull bound: the matrix is too large to branch on at this rank.",
}


def visible_rank(L: np.ndarray) -> int:
    """The rank of a relaxation's L̂, without its faint eigenvalues."""
    values = eigenvalues(L)
    return int(np.sum(values > FAINT * values[0]))


def story(growth: tree.Growth) -> Span:
    """Where the search stands."""
    limit = f"rank ≤ {growth.rank}"
    if not growth.trace and growth.stop_reason == "running":
        return f"Branch and bound is looking for a first split of {limit}."
    if not growth.trace:
        return f"Branch and bound found no split of {limit}, so there is nothing to draw."
    seconds, value, bound = growth.trace[-1]
    low, high, gap = style.lower(bound), style.number(value), records.relative_gap(value, bound)
    ending = _ENDINGS.get(growth.stop_reason, f" The search ended early ({growth.stop_reason}).")
    return [
        bold("Unfinished. ") if growth.stop_reason not in _ENDINGS else None,
        bold(f"For {limit}, the least ‖S‖₁ is between {low} and {high}"),
        f": a gap of {gap:.2%}. Branch and bound made {counted(len(growth.tree), 'node')} in "
        f"{seconds:.1f} s.{ending}",
    ]


def branching(
    problem: Problem,
    growth: tree.Growth,
    state: State | None,
    offered: Iterable[int],
    buttons: Sequence[Node] = (),
    said: str = "",
) -> Node:
    """The view, with the run `state` before the tree. What is `said` replaces the `story`.

    The control `node` chooses among the `offered` nodes.
    """
    # A run of `minimize` may have been made at another rank than the cuts beside it.
    if state and state.settings.rank != growth.rank:
        state = None
    top = box("playback", row(*buttons), text("status", said or story(growth), role="status"))
    return screen(top, *_pictures(problem, growth, state, offered))


def _pictures(
    problem: Problem, growth: tree.Growth, state: State | None, offered: Iterable[int]
) -> list[Node]:
    if not growth.trace:
        return []
    nodes, at, plain = growth.tree, growth.places, axes(problem.labels)
    shown = [k for k in offered if k < len(at)] or [0]

    def chosen(build: Callable[[int], Part]) -> Part:
        return pick("node", {k: build(k) for k in shown}, build(shown[0]))

    def ringed(k: int) -> Part:
        said = f"node {k}, {tree.STATES[nodes[k].state]}: ‖S‖₁ ≥ {style.lower(nodes[k].bound)}."
        caption = [key("◯", style.SELECTED, said), how_to("Tap a node to select it.")]
        ring = {"layers": {"chosen": {"x": at[k, :1], "y": at[k, 1:]}}, "caption": caption}
        return None if _never_branched(growth) else ring

    return [
        band(
            figure("tree", tree.TREE, join(_tree(growth), chosen(ringed)), tap="node", share=1.1),
            figure("both-bounds", tree.CLOSING, _closing(growth, state)),
        ),
        band(
            heat_map("node-L", plain, chosen(lambda k: _low_rank(nodes[k]))),
            heat_map("node-S", plain, chosen(lambda k: _sparse(problem, nodes[k], growth.rank))),
            figure("direction", tree.DIRECTION, chosen(lambda k: _direction(nodes[k])), share=1.3),
        ),
    ]


def _never_branched(growth: tree.Growth) -> bool:
    return len(growth.tree) == 1 and growth.stop_reason != "running"


@shared
def _tree(growth: tree.Growth) -> Part:
    if _never_branched(growth):
        return absent("Search tree", "The search ended at its first node.")
    legend = [
        key("○", style.NEUTRAL, "low bound"),
        key("●", style.tint(style.BOUND, 1), "higher bound"),
        key("■", style.NEUTRAL, "closed:"),
        "its bound is above the best split, or within a small tolerance of it. ",
    ]
    detail = f"(its first {tree.MAX_DRAWN} nodes)" if len(growth.tree) > tree.MAX_DRAWN else ""
    return tree.tree(growth) | words("Search tree", detail, *legend)


@shared
def _closing(growth: tree.Growth, state: State | None) -> Part:
    title = "Lower bound and best split"
    if _never_branched(growth):
        reason = "The search did not branch, so the first node's bound is final."
        return absent(title, reason)
    legend = [key("━", style.BOUND, "lower bound"), key("━", style.SOLUTION, "best split")]
    if state and state.caveat:
        legend.append("The bounds of Algorithm 1 are not rechecked.")
    return tree.closing(growth, state) | words(title, f"for rank ≤ {growth.rank}", *legend)


@shared
def _low_rank(node: records.Node) -> Part:
    L = node.L
    said = f"Rank {visible_rank(L)}, leaving out eigenvalues below {FAINT:.1%} of the largest one"
    return words("L̂", f"of node {node.index}", said) | cells(L)


@shared
def _sparse(problem: Problem, node: records.Node, rank: int) -> Part:
    S = problem.R - node.L
    said = f"In this node, ‖S‖₁ ≥ {style.lower(node.bound)} for rank ≤ {rank}."
    return words("Ŝ", "= R − L̂", said) | cells(S)


@shared
def _direction(node: records.Node) -> Part:
    title, at = "Branching direction c", style.number(node.threshold)
    if node.state == records.CLOSED:
        reason = (
            "This node is closed, so it is not branched. None of its splits is better than the "
            "best split by more than the small tolerance at which the search ends."
        )
        return absent(title, reason)
    if node.direction is None:
        return absent(title, "This node is open, and no direction is chosen for it.")
    said = f"The left child has cᵀx ≤ {at}, and the right child has cᵀx ≥ {at}."
    if node.state == records.OPEN:
        said = f"This node is open. It would be branched at cᵀx = {at}."
    return tree.direction(node.direction) | words(title, "for the x in L = xxᵀ", said)
