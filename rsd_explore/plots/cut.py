"""One cut: its pieces in the plane (cᵀx, cᵀXc), and the bound within each."""

import math
from collections.abc import Sequence
from itertools import pairwise

import holoviews as hv
import numpy as np

from rsd_explore.algorithm1.pieces import Aim
from rsd_explore.plots import style
from rsd_explore.plots.picture import Axis, Frame, Layer, Picture, columns, framed, label, ring

Point = tuple[float, float]
# With more pieces than this, only the lowest is named.
MOST_NAMED = 8
# Room for any numbers on the left, so that each bar stands under its piece.
MARGIN = 5.4
ALONG = Axis("along", "cᵀx")

PLANE = Picture(
    ALONG,
    Axis("square", "cᵀXc"),
    {
        "cut_off": Layer(hv.Polygons, color=style.NEUTRAL, fill_alpha=0.2, line_alpha=0),
        "pieces": Layer(
            hv.Polygons, color=style.BOUND, fill_alpha=0.3, line_color=style.BOUND, line_width=2
        ),
        "parabola": Layer(hv.Curve, color=style.SOLUTION, line_width=3),
        "secant": Layer(hv.Curve, color=style.BOUND, line_dash="dashed", line_width=2),
        "breakpoints": Layer(hv.Scatter, color=style.BOUND, size=7),
        "slack": Layer(hv.Curve, color=style.SELECTED, line_dash="dotted", line_width=2),
        "point": ring(style.SELECTED, 15),
    },
)

FORCED = Picture(
    ALONG,
    Axis("lower_bound", "bound on ‖S‖₁"),
    {
        "bars": Layer(
            hv.Rectangles,
            "fill_alpha",
            "name",
            hover={"lower bound": "name"},
            color=style.BOUND,
            line_color=style.BOUND,
        ),
        "before": Layer(hv.Curve, color=style.SELECTED, line_dash="dashed", line_width=3),
        "after": Layer(hv.Curve, color=style.SELECTED, line_width=3),
        "names": label(style.BOUND, text_baseline="bottom", shift=-3),
    },
)


def narrowed(aim: Aim) -> style.Limits | None:
    """The full range, if a cutoff has left visibly less of it."""
    full = aim.full_range
    return full if full and aim.high - aim.low < 0.995 * (full[1] - full[0]) else None


def cut_plane(aim: Aim, point: Point) -> Frame:
    """The parabola over the range, its secant, and the relaxation's point above it.

    What one secant over the full range would allow is grey, if a cutoff has narrowed that.
    """
    t, (x, y) = np.linspace(aim.low, aim.high, 65), point
    full = np.linspace(*narrowed(aim) or (aim.low, aim.high), 65)
    return framed(
        style.padded([*full, x], 0.05, 0.05),
        style.padded([0, *full**2, y], 0.08, 0.1),
        {
            "cut_off": {"x": full, "y": full**2} if narrowed(aim) else {},
            "pieces": {"x": t, "y": t**2},
            "parabola": {"x": full, "y": full**2},
            "secant": {"x": t[[0, -1]], "y": t[[0, -1]] ** 2},
            "slack": columns([point, (x, x * x)]),
            "point": columns([point]),
        },
        margin=MARGIN,
    )


def cut_pieces(aim: Aim, nu: int) -> Frame:
    """The ν pieces. Joined to `cut_plane`, their secants lead the outline back to its start."""
    t = aim.ends(nu)[::-1]
    return {"layers": {name: {"x": t, "y": t**2} for name in ("pieces", "breakpoints")}}


def forced(
    aim: Aim, x: float, bounds: Sequence[float], before: float, after: float | None
) -> Frame:
    """A bar for each piece's bound, beside the bound `before` and `after` the iteration.

    Only the gain over `before` counts. So bars that would dwarf it run off the top of the picture.
    """
    finite = [bound for bound in bounds if math.isfinite(bound)]
    lowest, highest = min(finite, default=0.0), max(finite, default=0.0)
    level = max(lowest, before, after or 0.0)
    gain = level - before
    top = max(highest, level) or 1.0
    if gain > 1e-4 * highest and highest > before + 6 * gain:
        top = before + 2.5 * gain
    foot = max(before - (top - before) / 3, 0.0) if top > 1.0001 * before else 0.0
    bars, names = [], []
    # A saved run may have been cut by a user's rule, into fewer pieces than its ν.
    own = aim.breakpoints is not None and len(aim.breakpoints) == len(bounds) + 1
    ends = aim.ends(aim.nu if own else len(bounds) or 1)
    for bound, (left, right) in zip(bounds, pairwise(ends), strict=False):
        name = style.lower(round(bound / top, 9) * top) if math.isfinite(bound) else "no split"
        end = bound if bound <= top else 2 * top
        bars.append((left, 0.0, right, end, 0.6 if bound == lowest else 0.15, name))
        if len(bounds) <= MOST_NAMED or bound == lowest:
            height = min(max(bound, level), top)  # Clear of the two lines.
            names.append(((left + right) / 2, height, f"{name} ↑" if bound > top else name))
    across = _across(aim, x)
    layers = {
        "bars": columns(bars, "left bottom right top fill_alpha name"),
        "names": columns(names, "x y text"),
        "before": columns((edge, before) for edge in across),
        "after": columns((edge, after) for edge in across if after is not None),
    }
    limits = style.padded([foot, top], 0.03, 0.2)
    return framed(across, limits, layers, margin=MARGIN, overflows=highest > top)


def _across(aim: Aim, x: float) -> style.Limits:
    return style.padded([aim.low, aim.high, x], 0.05, 0.05)
