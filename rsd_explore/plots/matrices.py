"""Heat maps of matrices."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import CustomJSHover, HoverTool
from numpy.typing import NDArray

from rsd_explore.core.checks import Array
from rsd_explore.plots import style

# The most variables whose names fit beside a large map, and beside a small one.
MAX_NAMED, MAX_NAMED_SMALL = 30, 14
MAX_OUTLINES = 4000
Mask = NDArray[np.bool_]

# The faintest shade stays visible, since a tiny nonzero is not a zero.
_DIVERGING = style.fading(style.NEGATIVE, 0.14)[::-1] + style.fading(style.POSITIVE, 0.14)


def colour_limit(*matrices: Array) -> float:
    """The largest off-diagonal size, to end the colour scale; the diagonal would drown it."""
    largest = max(float(np.abs(M).max()) for M in matrices)
    off = max(float(np.abs(np.triu(M, 1)).max()) for M in matrices)
    return max(off, 0.05 * largest) or 1.0


def heat_map(
    M: Array,
    labels: Sequence[str],
    *,
    limit: float | None = None,
    threshold: float = 0.0,
    planted: Mask | None = None,
    marked: Mask | None = None,
    large: bool = False,
) -> hv.Overlay:
    """Draw M with row 1 on top. Entries no larger in size than `threshold` are left blank.

    `planted` entries are outlined in grey and `marked` ones in the colour of bounds. The axes
    show the variables' names where they fit, which is more often in a `large` map; hovering
    always does.
    """
    n = len(M)
    limit = limit or colour_limit(M)
    shown = np.where(np.abs(M) > threshold, M, np.nan)
    at = np.arange(1, n + 1)
    image = hv.Image(
        (at, at, shown, M),
        ["column", "row"],
        [hv.Dimension("shown", range=(-limit, limit)), "value"],
        bounds=(0.5, 0.5, n + 0.5, n + 0.5),
    ).opts(
        cmap=_DIVERGING,
        clim=(-limit, limit),
        clipping_colors={"NaN": (0, 0, 0, 0)},
        colorbar=True,
        colorbar_opts={"width": 8, "padding": 4, "background_fill_alpha": 0},
        clabel="",
        tools=[style.hover(row="$y{name}", column="$x{name}", value="@value")],
        hooks=[partial(_name_on_hover, list(labels))],
    )
    named = n <= (MAX_NAMED if large else MAX_NAMED_SMALL) and tuple(labels) != tuple(map(str, at))
    ticks: style.Ticks = [
        (i, _short(label, 18 if large else 11)) for i, label in enumerate(labels, 1)
    ]
    numbers = style.whole_ticks(1, n)
    numbers = numbers[1::2] if len(numbers) > 6 else numbers
    layers = [
        image,
        _outlines(planted, style.NEUTRAL, 1),
    ]
    if marked is not None:
        layers.append(_outlines(marked, style.BOUND, 3))
    return style.frame(
        layers,
        ("", (0.5, n + 0.5)),
        ("", (n + 0.5, 0.5)),
        xticks=ticks if named and large else numbers,
        yticks=ticks if named else numbers,
        xrotation=60 if named and large else 0,
        show_grid=False,
    )


def _short(label: str, width: int) -> str:
    return label if len(label) <= width else f"{label[: width - 4]}…{label[-3:]}"


def _outlines(mask: Mask | None, colour: str, width: float) -> hv.Rectangles:
    cells: Array = np.zeros((0, 2))
    if mask is not None and mask.sum() <= MAX_OUTLINES:
        cells = np.argwhere(mask)[:, ::-1].astype(float) + 1
    return hv.Rectangles(np.hstack([cells - 0.5, cells + 0.5])).opts(
        fill_alpha=0, line_color=colour, line_width=width, apply_ranges=False
    )


def _name_on_hover(labels: list[str], plot: Any, _: Any) -> None:
    for tool in plot.state.tools:
        if isinstance(tool, HoverTool) and not tool.formatters:
            name = CustomJSHover(args={"names": labels}, code="return names[Math.round(value) - 1]")
            tool.formatters = {"$x": name, "$y": name}
