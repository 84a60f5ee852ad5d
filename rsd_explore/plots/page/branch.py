"""Steps while branching: the tree, the two bounds, and one node's relaxation."""

from collections.abc import Iterable

import numpy as np

from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import counted
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm.branching import records
from rsd_explore.plots import style, tree
from rsd_explore.plots.matrices import colour_limit
from rsd_explore.plots.page.nodes import axes, band, bold, button, figure, heat_map, key, words
from rsd_explore.plots.page.scene import Node, join, pick, shared
from rsd_explore.plots.spectra import eigenvalues

GAP = 0.001
# An eigenvalue of L̂ under this share of the largest does not count towards its rank.
FAINT = 1e-3
BRANCH = button("Branch", "Close the gap that the cuts leave, by branch and bound.", "branch", True)
BACK = button("Back to the cuts", "Show Algorithm 1 again.", "branch", False)
_ENDINGS = {
    "running": "",
    "gap reached": " No split is better by more than that gap.",
    "hull only": " The matrix is too large to branch on at this rank.",
    "stopped": " Stopped.",
}


def visible_rank(L: np.ndarray) -> int:
    """The rank of a relaxation's L̂, without its faint eigenvalues."""
    values = eigenvalues(L)
    return int(np.sum(values > FAINT * values[0]))


def story(growth: tree.Growth) -> Node:
    """Where the search stands."""
    if not growth.trace:
        return "Looking for a split." if growth.stop_reason == "running" else "No split was found."
    seconds, value, bound = growth.trace[-1]
    gap = records.relative_gap(value, bound)
    ending = _ENDINGS.get(growth.stop_reason, f" It ended at its {growth.stop_reason}.")
    return [
        bold(f"{style.lower(bound)} ≤ least ‖S‖₁ ≤ {style.number(value)}, a gap of {gap:.2%}"),
        f", after {counted(len(growth.tree), 'node')} in {seconds:.1f} s.{ending}",
    ]


def pictures(
    problem: Problem, growth: tree.Growth, state: State | None, offered: Iterable[int]
) -> list[Node]:
    """The two bands of pictures. The control `node` chooses among the `offered` nodes."""
    if not growth.trace:
        return []
    nodes, at = growth.tree, growth.places
    shown = [k for k in offered if k < len(at)] or [0]

    def chosen(build: Node) -> Node:
        return pick("node", {k: build(k) for k in shown}, build(shown[0]))

    marked = chosen(lambda k: {"layers": {"chosen": {"x": at[k, :1], "y": at[k, 1:]}}})
    return [
        band(
            figure("tree", tree.TREE, join(_tree(growth), marked), tap="node", share=1.1),
            figure("both-bounds", tree.CLOSING, _closing(growth, state)),
        ),
        band(
            heat_map("node-L", axes(problem.labels), chosen(lambda k: _low_rank(nodes[k]))),
            heat_map("node-S", axes(problem.labels), chosen(lambda k: _sparse(problem, nodes[k]))),
            figure("direction", tree.DIRECTION, chosen(lambda k: _direction(nodes[k])), share=1.3),
        ),
    ]


@shared
def _tree(growth: tree.Growth) -> Node:
    legend = [
        key("●", style.tint(style.BOUND, 0.1), "low bound"),
        key("●", style.tint(style.BOUND, 0.7), "higher"),
        key("●", style.BOUND, "closed"),
        "Tap a node.",
    ]
    detail = f"its first {tree.MAX_DRAWN} nodes" * (len(growth.tree) > tree.MAX_DRAWN)
    return tree.tree(growth) | words("Tree", detail, *legend)


@shared
def _closing(growth: tree.Growth, state: State | None) -> Node:
    legend = [key("━", style.BOUND, "lower bound"), key("━", style.SOLUTION, "best split")]
    around = words("Both bounds", "cuts, then branching" * bool(state), *legend)
    if state and state.caveat:
        around["caption"] = [*legend, "The cuts' bounds are not rechecked."]
    return tree.closing(growth, state) | around


@shared
def _low_rank(node: records.Node) -> Node:
    L = node.L
    said = f"rank {visible_rank(L)}, to {FAINT:.1%} of its top eigenvalue"
    return words("L̂", f"of node {node.index}", said) | {"matrix": L, "limit": colour_limit(L)}


@shared
def _sparse(problem: Problem, node: records.Node) -> Node:
    S, said = problem.R - node.L, f"In this node, ‖S‖₁ ≥ {style.lower(node.bound)}."
    return words("Ŝ", "= R − L̂", said) | {"matrix": S, "limit": colour_limit(S)}


@shared
def _direction(node: records.Node) -> Node:
    at = f"at cᵀx = {style.number(node.threshold)}."
    said = {
        records.DIVIDED: f"Divided {at} Above that is the right child.",
        records.OPEN: "Open." if node.direction is None else f"Open. It would be divided {at}",
        records.CLOSED: "Closed: it holds no better split, so it is not divided.",
    }
    return tree.direction(node) | words("Direction c", "from X̂ − x̂x̂ᵀ", said[node.state])
