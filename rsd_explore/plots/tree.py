"""The tree of a branch and bound, the direction that a node branches on, and the closing gap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import holoviews as hv
import numpy as np

from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import rounded_down
from rsd_explore.least_norm.branching.records import (
    CLOSED,
    DIVIDED,
    OPEN,
    Minimum,
    Node,
    TreeProgress,
)
from rsd_explore.plots import style
from rsd_explore.plots.picture import Axis, Frame, Layer, Picture, columns, framed, ring
from rsd_explore.plots.trajectory import TRAJECTORY, Line, trajectory

# Each node comes after its parent, so the first nodes are a tree too.
MAX_DRAWN = 1001
_HOVER = {"node": "node", "state": "state", "lower bound": "lower_bound"}
STATES = {OPEN: "open", DIVIDED: "branched", CLOSED: "closed"}

TREE = Picture(
    Axis("place", "", "named"),
    Axis("depth", "depth", "whole"),
    {
        "edges": Layer(hv.Segments, color=style.NEUTRAL, line_width=1, line_alpha=0.6),
        "nodes": Layer(
            hv.Scatter, *_HOVER.values(), "color", hover=_HOVER, size=9, line_color=style.NEUTRAL
        ),
        # These are small because they are leaves, and the leaves stand closest together.
        "closed": Layer(
            hv.Scatter, *_HOVER.values(), hover=_HOVER, size=5, marker="square", color=style.NEUTRAL
        ),
        "chosen": ring(style.SELECTED, 20),
    },
    grid=False,
)
CLOSING = Picture(
    Axis("seconds", "seconds of branching"),
    TRAJECTORY.y,
    TRAJECTORY.layers | {"lower_bound": Layer(hv.Curve, color=style.BOUND, line_width=3)},
)
DIRECTION = Picture(
    Axis("variable", "variable", "whole"),
    Axis("entry", "entry of c"),
    {"bars": Layer(hv.Rectangles, "color", line_alpha=0)},
)


@dataclass(frozen=True, eq=False)
class Growth:
    """A search so far: its rank limit, its nodes, and (seconds, best ‖S‖₁, bound) over time."""

    rank: int
    tree: tuple[Node, ...] = ()
    trace: tuple[tuple[float, float, float], ...] = ()
    stop_reason: str = "running"

    @classmethod
    def of(cls, result: Minimum) -> "Growth":
        """The whole of a search that has ended."""
        return cls(result.max_rank, result.tree, result.trace, result.stop_reason)

    @cached_property
    def places(self) -> np.ndarray:
        """Those of the nodes that are drawn."""
        return places(self.tree[:MAX_DRAWN])

    def after(self, report: TreeProgress) -> "Growth":
        """The same search, one report later."""
        nodes = dict(enumerate(self.tree)) | {node.index: node for node in report.changed}
        trace = self.trace
        if report.l1_norm < np.inf:
            trace += ((report.seconds, report.l1_norm, report.lower_bound),)
        return Growth(self.rank, tuple(nodes.values()), trace)


def places(nodes: Sequence[Node]) -> np.ndarray:
    """Each node's (x, depth). Leaves are evenly spaced, over twice the tree's height."""
    leaves = np.zeros(len(nodes))
    for node in reversed(nodes):
        leaves[node.index] = max(leaves[node.index], 1)
        if node.parent is not None:
            leaves[node.parent] += leaves[node.index]
    left = np.zeros(len(nodes))
    for node in nodes[1:]:
        parent = node.parent or 0
        left[node.index] = left[parent]
        if node.above:
            left[node.index] += leaves[parent] - leaves[node.index]
    depths = np.array([node.depth for node in nodes])
    return np.c_[(left + leaves / 2) / leaves[0] * 2 * max(depths.max(), 3), depths]


def tree(growth: Growth) -> Frame:
    """The nodes, from pale at the first bound to strong at the best split. Closed ones are grey."""
    nodes = growth.tree[:MAX_DRAWN]
    at, low = growth.places, nodes[0].bound
    span = growth.trace[-1][1] - low if growth.trace else 0.0

    circles, squares = [], []
    for k, node in enumerate(nodes):
        mark = (*at[k], k, STATES[node.state], rounded_down(node.bound, 6))
        if node.state == CLOSED:
            squares.append(mark)
        else:
            strength = min((node.bound - low) / span, 1) if span > 0 else 0
            circles.append((*mark, style.tint(style.BOUND, strength)))
    depth = max(int(at[:, 1].max()), 3)
    return framed(
        (-0.04 * depth, 2.04 * depth),
        (1.06 * depth, -0.08 * depth),
        {
            "edges": columns(((*at[n.parent], *at[n.index]) for n in nodes[1:]), "x0 y0 x1 y1"),
            "nodes": columns(circles, "x y node state lower_bound color"),
            "closed": columns(squares, "x y node state lower_bound"),
        },
        xticks=[],
        yticks=style.whole_ticks(0, depth),
        targets=[(round(x, 3), y, k) for k, (x, y) in enumerate(at.tolist())],
    )


def direction(c: np.ndarray) -> Frame:
    """The direction's entries as bars, with its r columns side by side for each variable."""
    width, top = 0.8 / c.shape[1], 1.1 * float(abs(c).max()) or 1.0
    bars = []
    for (i, j), value in np.ndenumerate(c):
        left, colour = i + 0.6 + j * width, style.POSITIVE if value > 0 else style.NEGATIVE
        bars.append((left, 0, left + width, value, colour))
    layers = {"bars": columns(bars, "left bottom right top color")}
    return framed((0.4, len(c) + 0.6), (-top, top), layers, xticks=style.whole_ticks(1, len(c)))


def closing(growth: Growth, state: State | None) -> Frame:
    """The end of Algorithm 1's trajectory, carried on to the right by the search's two bounds."""
    cuts = len(state.history) - 1 if state else 0
    trace, root = np.array(growth.trace), growth.tree[0].bound
    # The time before the root had its bound is left out.
    seconds, values, bounds = trace[trace[:, 2] >= min(root, trace[-1, 2])].T
    first, spent = seconds[0], seconds[-1] - seconds[0]
    # Time gets more room than the cuts, and its own ticks.
    room = 1.5 * max(cuts, 4)
    start = cuts + room / 10 if cuts else 0
    x = start + room * (seconds - first) / (spent or 1)
    if not cuts:
        x, start, room = seconds, first, spent or 1.0
    best = values[-1]
    low = min(root, state.lower_bound if state and cuts else root)
    reach = (best - low) or 0.01 * best or 1.0
    y = (max(low - 0.4 * reach, -0.06 * best), best + 0.4 * reach)
    frame = (
        trajectory([Line("Algorithm 1", state)])
        if state and cuts
        else framed((0, 1), y, xlabel=CLOSING.x.title)
    )
    edges = style.padded([0 if cuts else start, start + room], 0.03, 0.04)
    frame["layers"] |= {
        "hull": columns((edge, root) for edge in edges),
        "hull_name": columns([(start + 0.6 * room, root, " first node's bound ")], "x y text"),
        "feasible": {"x": x, "y": values},
        "feasible_name": columns([(x[-1], best, f"best split {style.number(best)}")], "x y text"),
        "lower_bound": {"x": x, "y": bounds},
        "gap": {"x": np.r_[x, x[::-1]], "y": np.r_[bounds, values[::-1]]},
    }
    if cuts:
        frame["xlabel"] = "iterations of Algorithm 1, then seconds of branching"
        frame["layers"]["changes"] = columns([(start, y[0], start, y[1])], "x0 y0 x1 y1")
        frame["layers"]["notes"] = columns([(start, y[0], " branching")], "x y text")
    times = [(start + share * room, f"{first + share * spent:.1f} s") for share in (0.5, 1)]
    ticks = [(0, "0"), (cuts, str(cuts))] if cuts else [(start, f"{first:.1f} s")]
    return frame | {"x": edges, "y": (float(y[0]), float(y[1])), "xticks": ticks + times}
