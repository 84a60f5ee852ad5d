"""Colours and the frame that all plots share.

A colour means one thing everywhere. The hues are safe for colour-blind viewers, and fills vary
in opacity rather than lightness so that one palette suits both the light and the dark theme.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # Registers the options used below.
import numpy as np
from bokeh.models import BoxZoomTool, CustomJS, CustomJSTickFormatter, FixedTicker, HoverTool

hv.Store.set_current_backend("bokeh")

BOUND = "#1f86d0"
SOLUTION = "#009e73"
SELECTED = "#d99000"
NEUTRAL = "#808080"
POSITIVE = "#e0550b"
NEGATIVE = "#7e57e0"
TEXT_SIZE = "13px"

Ticks = Sequence[tuple[float, str]]
Limits = tuple[float, float]


def fading(colour: str, faintest: float) -> list[str]:
    """A palette of one hue, from faint to strong."""
    return [f"{colour}{round(255 * a):02x}" for a in np.linspace(faintest, 1, 32)]


def solid_fading(colour: str) -> list[str]:
    """Opaque tints of one hue, light enough to carry black text in either theme."""
    rgb = np.array(list(bytes.fromhex(colour[1:])))
    tints = (np.rint(255 - a * (255 - rgb)).astype(np.uint8) for a in np.linspace(0.1, 0.8, 32))
    return [f"#{tint.tobytes().hex()}" for tint in tints]


def number(value: float) -> str:
    """A value as a reader would write it: four digits, and no exponent for ordinary sizes."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value + 0.0:.4g}"


def hover(**fields: str) -> HoverTool:
    """A tooltip. Bokeh inserts field values as text, so they may hold users' labels."""
    return HoverTool(tooltips=[(name.replace("_", " "), field) for name, field in fields.items()])


def padded(values: Any, below: float = 0.06, above: float = 0.06) -> Limits:
    """The range of `values` with a margin."""
    low, high = float(np.min(values)), float(np.max(values))
    span = high - low or abs(high) or 1.0
    return low - below * span, high + above * span


def whole_ticks(low: int, high: int) -> Ticks:
    """At most about a dozen ticks at whole numbers."""
    stride = next((s for s in (1, 2, 5, 10, 25, 50) if high - low <= 12 * s), 200)
    return [(i, str(i)) for i in range(low, high + 1) if i % stride == 0]


def text(
    rows: Sequence[tuple[float, float, str]], colour: str, y_offset: int = 0, **options: Any
) -> hv.Labels:
    """Words inside a plot, shifted down by `y_offset` pixels."""

    def shift(plot: Any, _: Any) -> None:
        plot.handles["glyph"].y_offset = y_offset

    return hv.Labels(list(rows), vdims="text").opts(
        text_color=colour, text_font_size=TEXT_SIZE, hooks=[shift], **options
    )


def frame(
    layers: Sequence[hv.Element],
    x: tuple[str, Limits],
    y: tuple[str, Limits],
    *,
    xticks: Ticks | None = None,
    yticks: Ticks | None = None,
    **options: Any,
) -> hv.Overlay:
    """Overlay `layers` in axes with the given titles and limits.

    Within one DynamicMap every frame must have the same layers, empty if need be.
    """
    defaults = {"show_grid": True, "show_legend": False, "toolbar": None}
    return hv.Overlay(list(layers)).opts(
        xlabel=x[0],
        ylabel=y[0],
        responsive=True,
        min_height=180,
        shared_axes=False,
        default_tools=[],
        title="",
        fontsize={"ticks": TEXT_SIZE, "labels": "14px"},
        hooks=[partial(_set_axes, (x[1], y[1]), (xticks, yticks))],
        **defaults | options,
    )


def _set_axes(
    limits: tuple[Limits, Limits], ticks: tuple[Ticks | None, Ticks | None], plot: Any, _: Any
) -> None:
    """Move the axes only when the data's limits change, so that a zoom outlives a redraw."""
    figure = plot.state
    if "rsd_axes" not in plot.handles:
        # No toolbar, which would cover data: dragging zooms, and a double click zooms out.
        zoom, hovers = BoxZoomTool(), [t for t in figure.tools if isinstance(t, HoverTool)]
        figure.update(tools=[zoom, *hovers], output_backend="canvas")
        figure.toolbar.update(active_drag=zoom, active_scroll=None)
        figure.js_on_event("doubletap", CustomJS(code="cb_obj.origin.reset.emit()"))
    if plot.handles.get("rsd_axes") != (limits, ticks):
        plot.handles["rsd_axes"] = (limits, ticks)
        for span, (start, end) in zip((figure.x_range, figure.y_range), limits, strict=True):
            span.update(start=start, end=end, reset_start=start, reset_end=end)
        for axis, marks in zip((figure.xaxis[0], figure.yaxis[0]), ticks, strict=True):
            if marks is not None:
                _set_ticks(axis, marks)


def _set_ticks(axis: Any, marks: Ticks) -> None:
    if not isinstance(axis.formatter, CustomJSTickFormatter):
        axis.ticker = FixedTicker()
        # Unlike label overrides, a formatter's output is never read as TeX.
        axis.formatter = CustomJSTickFormatter(code="return names[at.indexOf(tick)] ?? ''")
    axis.ticker.ticks = [float(at) for at, _ in marks]
    axis.formatter.args = {"at": list(axis.ticker.ticks), "names": [name for _, name in marks]}
