"""The frontier of rank against nonzeros, and a search closing its gap."""

from collections.abc import Sequence
from dataclasses import replace

import holoviews as hv

from rsd_explore.plots import style
from rsd_explore.plots.picture import Axis, Frame, Layer, Picture, columns, framed, label, ring
from rsd_explore.sparsest.result import Decomposition

_BOUNDS = Layer(hv.Scatter, color=style.BOUND, marker="triangle", size=10)

FRONTIER = Picture(
    Axis("max_rank", "rank limit r", "whole"),
    Axis("nonzeros", "nonzeros in S"),
    {
        "gaps": Layer(hv.Segments, color=style.NEUTRAL, alpha=0.5, line_width=2),
        "line": Layer(hv.Curve, color=style.SOLUTION, line_width=2),
        "bounds": _BOUNDS,
        "solutions": Layer(
            hv.Scatter,
            "lower_bound",
            hover={"rank limit": "x", "nonzeros": "y", "lower bound": "lower_bound"},
            color=style.SOLUTION,
            size=9,
        ),
        "proven": Layer(hv.Scatter, color=style.SOLUTION, marker="star", size=19),
        "shown": ring(style.SELECTED, 24),
        "best": label(style.SELECTED, text_align="left", text_baseline="bottom", shift=-14),
    },
)
CLOSING = Picture(
    Axis("seconds", "seconds"),
    Axis("nonzeros", "nonzeros in S"),
    {
        "solutions": Layer(hv.Curve, color=style.SOLUTION, line_width=3),
        "bounds": Layer(hv.Curve, color=style.BOUND, line_width=3),
        "solution": Layer(hv.Scatter, color=style.SOLUTION, size=13),
        "bound": _BOUNDS,
    },
)
CLOSING_OBJECTIVE = replace(CLOSING, y=Axis("objective", "γ‖S‖₀ + rank"))


def frontier(results: Sequence[Decomposition], *, shown: int | None, best: int | None) -> Frame:
    """Each rank limit's solution over its bound. A star is a solution that meets its bound.

    The point at rank limit `shown` is ringed, and the one at `best` is named.
    """
    rows = [(r.max_rank, r.nonzeros, r.nonzeros_lower_bound, r.optimal) for r in results]
    last = max([1, *(row[0] for row in rows)])
    return framed(
        (-0.04 * last - 0.2, 1.15 * last + 0.5),
        style.padded([0, 1, *(row[1] for row in rows)], 0.1, 0.24),
        {
            "gaps": columns([(r, bound, r, count) for r, count, bound, _ in rows], "x0 y0 x1 y1"),
            "line": columns(rows),
            "bounds": columns((r, bound) for r, _, bound, _ in rows),
            "solutions": columns(rows, "x y lower_bound"),
            "proven": columns(row for row in rows if row[3]),
            "shown": columns(row for row in rows if row[0] == shown),
            "best": columns([(r, y, "best for γ") for r, y, *_ in rows if r == best], "x y text"),
        },
        xticks=style.whole_ticks(0, last),
        targets=[(row[0], None, row[0]) for row in rows],
    )


def closing_gap(result: Decomposition) -> Frame:
    """The best solution and the bound against time."""
    trace = list(result.trace)
    end = max(result.seconds, trace[-1][0]) if trace else 1.0
    ends = [*(row[0] for row in trace[1:]), end]
    stairs = [
        (t, *row[1:]) for row, until in zip(trace, ends, strict=False) for t in (row[0], until)
    ]
    return framed(
        style.padded([0, end], 0.04, 0.1),
        style.padded([0, 1, *(row[1] for row in trace)], 0.08, 0.08),
        {
            "solutions": columns(stairs),
            "bounds": columns((t, bound) for t, _, bound in stairs),
            "solution": columns(stairs[-1:]),
            "bound": columns((t, bound) for t, _, bound in stairs[-1:]),
        },
        xticks=[(t, f"{t:.2g}" if t < 10 else f"{t:.0f}") for t in (0, end / 2, end)],
    )
