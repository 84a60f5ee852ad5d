"""Heat maps of matrices."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem, forced_to_zero
from rsd_explore.plots import style
from rsd_explore.plots.picture import Axis, Columns, Frame, Layer, Picture, columns, framed

# With more variables than this, an axis names only some of them. Hovering names all.
MAX_NAMED = 50
LONGEST_NAME = 22
MAX_OUTLINES = 4000
# An entry of Ŝ below this share of R is the solver's noise.
NOISE = 1e-6
Mask = NDArray[np.bool_]

HEAT_MAP = Picture(
    Axis("column", "", "named"),
    Axis("row", "", "named"),
    {
        "cells": Layer(
            hv.Image,
            # The faintest shade stays visible, since a tiny nonzero is not a zero.
            cmap=style.fading(style.NEGATIVE, 0.14)[::-1] + style.fading(style.POSITIVE, 0.14),
            clipping_colors={"NaN": (0, 0, 0, 0)},
            colorbar=True,
            colorbar_opts={"width": 8, "padding": 4, "background_fill_alpha": 0},
            clabel="",
        ),
        "planted": Layer(hv.Rectangles, fill_alpha=0, line_color=style.NEUTRAL, line_width=1),
        "zeros": Layer(hv.Segments, color=style.BOUND, line_width=2),
        "marked": Layer(hv.Rectangles, fill_alpha=0, line_color=style.BOUND, line_width=3),
    },
    grid=False,
)


def colour_limit(*matrices: Array) -> float:
    """The largest off-diagonal size, to end the colour scale; the diagonal would drown it."""
    largest = max(float(np.abs(M).max()) for M in matrices)
    off = max(float(np.abs(np.triu(M, 1)).max()) for M in matrices)
    return (max(off, 0.05 * largest) if off > NOISE * largest else largest) or 1.0


def cells(M: Array, limit: float | None = None) -> Frame:
    """The part of a heat map's frame that holds M. Its colour scale ends at `limit`."""
    return {"matrix": M, "limit": limit or colour_limit(M)}


def axes(
    rows: Sequence[str], columns: Sequence[str] | None = None, planted: Mask | None = None
) -> Frame:
    """The rest of the frame: the names, with row 1 on top, and a grey rim and `planted` entries."""
    columns = rows if columns is None else columns
    rim = {"left": 0.5, "bottom": 0.5, "right": len(columns) + 0.5, "top": len(rows) + 0.5}
    squares = outlines(planted)
    return framed(
        (0.5, len(columns) + 0.5),
        (len(rows) + 0.5, 0.5),
        {"planted": {side: np.append(squares.get(side, []), at) for side, at in rim.items()}},
        xnames=columns,
        ynames=rows,
        xticks=_ticks(columns),
        yticks=_ticks(rows),
        upright=not _numbered(columns),
    )


def outlines(mask: Mask | None) -> Columns:
    """A square around each entry of `mask`."""
    if mask is None or mask.sum() > MAX_OUTLINES:
        return {}
    y, x = np.nonzero(mask)
    return {"left": x + 0.5, "bottom": y + 0.5, "right": x + 1.5, "top": y + 1.5}


def crosses(problem: Problem, on: str) -> Frame:
    """The part of a frame that crosses out the entries of S or L that the sets force to 0."""
    zeros = np.argwhere(forced_to_zero(problem, on)) + 1.0
    strokes = [(x - d, y - 0.3, x + d, y + 0.3) for x, y in zeros for d in (0.3, -0.3)]
    return {"layers": {"zeros": columns(strokes[: 2 * MAX_OUTLINES], "x0 y0 x1 y1")}}


def shortened(name: str, longest: int) -> str:
    """A name for an axis. It keeps its end, which often tells it apart."""
    return name if len(name) <= longest else f"{name[: longest - 4]}…{name[-3:]}"


def _numbered(labels: Sequence[str]) -> bool:
    return all(label == str(i) for i, label in enumerate(labels, 1))


def _ticks(labels: Sequence[str]) -> style.Ticks:
    if _numbered(labels):
        return style.whole_ticks(1, len(labels))
    short = [shortened(label, LONGEST_NAME) for label in labels]
    return list(enumerate(short, 1))[:: -(-len(labels) // MAX_NAMED)]
