"""The frontier of rank against nonzeros, and a search closing its gap."""

from collections.abc import Sequence

import holoviews as hv

from rsd_explore.plots import style
from rsd_explore.sparsest.result import Decomposition


def frontier(
    results: Sequence[Decomposition], *, shown: int | None, best: int | None
) -> hv.Overlay:
    """Each rank limit's solution over its bound. A star is proven optimal.

    The point at rank limit `shown` is ringed, and the one at `best` is named.
    """
    rows = [(r.max_rank, r.nonzeros, r.nonzeros_lower_bound, r.optimal) for r in results]
    last = max([1, *(row[0] for row in rows)])
    tooltip = style.hover(rank="@rank", nonzeros="@nonzeros", lower_bound="@bound")
    layers = [
        hv.Segments([(r, bound, r, count) for r, count, bound, _ in rows]).opts(
            color=style.NEUTRAL, alpha=0.5, line_width=2
        ),
        hv.Curve([row[:2] for row in rows]).opts(color=style.SOLUTION, line_width=2),
        hv.Scatter([(r, bound) for r, _, bound, _ in rows]).opts(
            color=style.BOUND, marker="triangle", size=10
        ),
        hv.Scatter([row[:3] for row in rows], "rank", ["nonzeros", "bound"]).opts(
            color=style.SOLUTION, size=9, tools=[tooltip]
        ),
        hv.Scatter([row[:2] for row in rows if row[3]]).opts(
            color=style.SOLUTION, marker="star", size=19
        ),
        hv.Scatter([row[:2] for row in rows if row[0] == shown]).opts(
            size=24, fill_alpha=0, line_color=style.SELECTED, line_width=3
        ),
        style.text(
            [(r, count, "    best for γ\n") for r, count, *_ in rows if r == best],
            style.SELECTED,
            text_align="left",
            text_baseline="middle",
        ),
    ]
    return style.frame(
        layers,
        ("rank limit r", (-0.04 * last - 0.2, 1.1 * last + 0.4)),
        ("nonzeros in S", style.padded([0, 1, *(row[1] for row in rows)], 0.08, 0.16)),
        xticks=style.whole_ticks(0, last),
    )


def closing_gap(result: Decomposition | None) -> hv.Overlay:
    """The best solution and the bound against time."""
    trace = list(result.trace) if result else []
    if result and trace:
        trace.append((max(result.seconds, trace[-1][0]), *trace[-1][1:]))
    stairs = {"interpolation": "steps-post", "line_width": 3}
    layers = [
        hv.Curve([(t, value) for t, value, _ in trace]).opts(color=style.SOLUTION, **stairs),
        hv.Curve([(t, bound) for t, _, bound in trace]).opts(color=style.BOUND, **stairs),
        hv.Scatter([(t, value) for t, value, _ in trace[-1:]]).opts(color=style.SOLUTION, size=13),
        hv.Scatter([(t, bound) for t, _, bound in trace[-1:]]).opts(
            color=style.BOUND, marker="triangle", size=10
        ),
    ]
    end = trace[-1][0] if trace else 1.0
    return style.frame(
        layers,
        ("seconds", style.padded([0, end], 0.04, 0.1)),
        ("nonzeros in S", style.padded([0, 1, *(row[1] for row in trace)], 0.08, 0.08)),
        xticks=[(t, f"{t:.2g}" if t < 10 else f"{t:.0f}") for t in (0, end / 2, end)],
    )
