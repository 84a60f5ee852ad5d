"""An estimate's loadings, its pairs with their intervals, and the evidence by rank."""

import holoviews as hv
import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.estimation.result import Estimate
from rsd_explore.plots import matrices, style
from rsd_explore.plots.picture import Axis, Frame, Layer, Picture, columns, framed, ring

MAX_PAIRS = 20
LONGEST_NAME = 16
_HOVER = {"variables": "name", "residual correlation": "x", "adjusted p-value": "p_value"}
_RANK_HOVER = {"rank": "x", "criterion": "y", "residual correlations": "pairs"}

INTERVALS = Picture(
    Axis("correlation", "residual correlation"),
    Axis("pair", "", "named"),
    {
        "zero": Layer(hv.Curve, color=style.NEUTRAL, line_width=1),
        "intervals": Layer(hv.Segments, color=style.SOLUTION, line_width=3),
        "pairs": Layer(hv.Scatter, "name", "p_value", hover=_HOVER, color=style.SOLUTION, size=9),
        "planted": ring(style.NEUTRAL, 13, 2),
    },
)
EVIDENCE = Picture(
    Axis("rank", "rank (number of factors)", "whole"),
    Axis("criterion", "criterion − lowest"),
    {
        "line": Layer(hv.Curve, color=style.SOLUTION, line_width=2),
        "ranks": Layer(hv.Scatter, "pairs", hover=_RANK_HOVER, color=style.SOLUTION, size=10),
        "unfinished": Layer(
            hv.Scatter, "pairs", hover=_RANK_HOVER, fill_alpha=0, line_color=style.SOLUTION, size=10
        ),
        "chosen": ring(style.SELECTED, 22),
    },
)


def loadings(result: Estimate) -> Frame:
    """The standardized loadings as a heat map, with the variables ordered by factor."""
    order = list(result.order)
    pattern = result.loadings.to_numpy()[order] if result.rank else np.zeros((len(order), 1))
    factors = [str(k + 1) for k in range(pattern.shape[1])]
    names = [result.labels[i] for i in order]
    return matrices.axes(names, factors) | matrices.cells(pattern, max(abs(pattern).max(), 1.0))


def residual_correlations(S: Array) -> Array:
    """Sᵢⱼ/√(SᵢᵢSⱼⱼ) off the diagonal, and 0 on it."""
    deviations = np.sqrt(np.where(S.diagonal() > 0, S.diagonal(), 1.0))
    return (S - np.diag(S.diagonal())) / np.outer(deviations, deviations)


def intervals(result: Estimate, planted: Array | None = None) -> Frame:
    """The largest pairs, from the top, each beside its value in the `planted` S."""
    pairs = result.pairs[:MAX_PAIRS]
    rows = [(p.correlation, k, f"{p.first} – {p.second}", p.p_value) for k, p in enumerate(pairs)]
    spans = [(p.interval[0], k, p.interval[1], k) for k, p in enumerate(pairs)]
    truth = None if planted is None else residual_correlations(planted)
    rings = [] if truth is None else [(truth[p.entry], k) for k, p in enumerate(pairs)]
    ends = [end for pair in pairs for end in pair.interval] or [-0.5, 0.5]
    y = (max(len(pairs), 6) - 0.4, -0.6)
    names = [
        " – ".join(matrices.shortened(name, LONGEST_NAME) for name in (p.first, p.second))
        for p in pairs
    ]
    return framed(
        style.padded([0, *ends, *(x for x, _ in rings)]),
        y,
        {
            "zero": columns((0, edge) for edge in y),
            "intervals": columns(spans, "x0 y0 x1 y1"),
            "pairs": columns(rows, "x y name p_value"),
            "planted": columns(rings),
        },
        yticks=list(enumerate(names)),
    )


def evidence(result: Estimate) -> Frame:
    """Each rank's criterion on a logarithmic axis, hollow where its search was not finished."""
    ranks = [entry.rank for entry in result.evidence]
    rows = [(entry.rank, entry.criterion, entry.pairs, entry.finished) for entry in result.evidence]
    top = max(12, *(row[1] for row in rows))
    decided = result.stop_reason != "running"
    return framed(
        (min(ranks) - 0.6, max(ranks) + 0.6),
        (top**-0.12 - 1, 1.5 * top),
        {
            "line": columns(row for row in rows if row[3]),
            "ranks": columns((row for row in rows if row[3]), "x y pairs"),
            "unfinished": columns((row for row in rows if not row[3]), "x y pairs"),
            "chosen": columns(row for row in rows if decided and row[0] == result.rank),
        },
        yscale="log1p",
        xticks=style.whole_ticks(min(ranks), max(ranks)),
        yticks=[(v, style.number(v)) for v in (0, *(10**k for k in range(1, len(str(int(top))))))],
        targets=[(rank, None, rank) for rank in ranks],
    )
