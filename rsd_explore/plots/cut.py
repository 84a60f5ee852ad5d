"""One cut, seen in the plane (cᵀx, cᵀXc)."""

import holoviews as hv
import numpy as np

from rsd_explore.plots import style
from rsd_explore.plots.picture import Frame, Layer, Picture, columns, framed, label, ring

Point = tuple[float, float]

PLANE = Picture(
    "cᵀx",
    "cᵀXc",
    {
        "pieces": Layer(
            hv.Polygons, color=style.BOUND, fill_alpha=0.3, line_color=style.BOUND, line_width=2
        ),
        "parabola": Layer(hv.Curve, color=style.SOLUTION, line_width=3),
        "secant": Layer(hv.Curve, color=style.BOUND, line_dash="dashed", line_width=2),
        "breakpoints": Layer(hv.Scatter, color=style.BOUND, size=7),
        "move": Layer(hv.Curve, color=style.SELECTED, line_dash="dotted", line_width=2),
        "before": ring(style.SELECTED, 15),
        "after": Layer(hv.Scatter, color=style.SELECTED, size=15),
        "above": label(style.SELECTED, shift=-21),
        "below": label(style.SELECTED, shift=21),
    },
)


def cut_plane(low: float, high: float, before: Point, after: Point | None) -> Frame:
    """The parabola over [low, high], its secant (10) and the two points."""
    t = np.linspace(low, high, 65)
    points = [before] if after is None else [before, after]
    return framed(
        style.padded([low, high, *(p[0] for p in points)], 0.08, 0.08),
        style.padded([0, low**2, high**2, *(p[1] for p in points)], 0.08, 0.14),
        {
            "pieces": {"x": t, "y": t**2},
            "parabola": {"x": t, "y": t**2},
            "secant": columns([(low, low**2), (high, high**2)]),
            "move": columns(points),
            "before": columns([before]),
            "after": columns(points[1:]),
            "above": columns([(*before, "before")], "x y text"),
            "below": columns([(*p, "after") for p in points[1:]], "x y text"),
        },
    )


def cut_pieces(low: float, high: float, nu: int) -> Frame:
    """The ν pieces (11). Joined to `cut_plane`, their chords lead the outline back to its start."""
    t = np.linspace(high, low, nu + 1)
    return {"layers": {name: {"x": t, "y": t**2} for name in ("pieces", "breakpoints")}}
