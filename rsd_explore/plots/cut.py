"""One cut, seen in the plane (cᵀx, cᵀXc)."""

from itertools import pairwise

import holoviews as hv
import numpy as np

from rsd_explore.plots import style

Point = tuple[float, float]


def cut_plane(low: float, high: float, nu: int, before: Point, after: Point | None) -> hv.Overlay:
    """The parabola over [low, high], its secant (10), the ν pieces (11) and the two points."""
    t = np.linspace(low, high, 101)
    breakpoints = np.linspace(low, high, nu + 1)
    arcs = [np.linspace(a, b, 25) for a, b in pairwise(breakpoints)]
    points = [before] if after is None else [before, after]
    x = style.padded([low, high, *(p[0] for p in points)], 0.08, 0.08)
    y = style.padded([0, low**2, high**2, *(p[1] for p in points)], 0.08, 0.14)
    middle = 0.75 * low + 0.25 * high
    layers = [
        hv.Polygons([np.c_[arc, arc**2] for arc in arcs]).opts(
            color=style.BOUND, fill_alpha=0.3, line_color=style.BOUND, line_width=2
        ),
        hv.Curve((t, t**2)).opts(color=style.SOLUTION, line_width=3),
        hv.Curve([(low, low**2), (high, high**2)]).opts(
            color=style.BOUND, line_dash="dashed", line_width=2
        ),
        hv.Scatter((breakpoints, breakpoints**2)).opts(color=style.BOUND, size=7),
        style.text(
            [(middle, middle * (low + high) - low * high, "secant ")],
            style.BOUND,
            text_align="right" if low + high > 0 else "left",
            text_baseline="bottom",
        ),
        hv.Curve(points).opts(color=style.SELECTED, line_dash="dotted", line_width=2),
        hv.Scatter([before]).opts(color=style.SELECTED, size=15, fill_alpha=0, line_width=3),
        hv.Scatter(points[1:]).opts(color=style.SELECTED, size=15),
        style.text([(*before, "before")], style.SELECTED, y_offset=-19),
        style.text([(*p, "after") for p in points[1:]], style.SELECTED, y_offset=19),
    ]
    return style.frame(layers, ("cᵀx", x), ("cᵀXc", y))
