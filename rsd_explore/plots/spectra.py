"""Eigenvalue plots."""

from collections.abc import Container
from typing import Any

import holoviews as hv
import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.plots import style
from rsd_explore.plots.picture import (
    Axis,
    Columns,
    Frame,
    Layer,
    Picture,
    columns,
    framed,
    label,
    ring,
)

# The logarithmic axis ends at this share of the largest eigenvalue. Smaller ones count as "≈ 0".
LOG_FLOOR = 1e-4
# With more eigenvalues, their positions are on a logarithmic axis, so the first ones stay apart.
MOST_EVENLY_SPACED = 40

_HOVER = {"position": "x", "eigenvalue": "y"}
SPECTRUM = Picture(
    Axis("position", "position, largest first", "whole"),
    Axis("eigenvalue", "eigenvalue"),
    {
        "stems": Layer(hv.Segments, color=style.BOUND, alpha=0.4),
        "about_zero": Layer(
            hv.Scatter,
            "value",
            hover={"position": "x", "eigenvalue": "value"},
            size=9,
            marker="inverted_triangle",
            fill_alpha=0,
            line_color=style.BOUND,
        ),
        "values": Layer(hv.Scatter, "fill_alpha", hover=_HOVER, size=9, color=style.BOUND),
        "planted": ring(style.NEUTRAL, 17, 2),
        "shown": ring(style.SELECTED, 20),
        "right": label(style.SELECTED, text_align="left", text_baseline="top"),
        "left": label(style.SELECTED, text_align="right", text_baseline="top"),
        "divider": Layer(hv.Curve, color=style.SELECTED, line_width=2),
    },
)


def eigenvalues(M: Array) -> Array:
    """The eigenvalues of a symmetric matrix, largest first."""
    return np.linalg.eigvalsh(M)[::-1].astype(float)


def spectrum(
    values: Array, *, top: float, planted: Array, kept: int, log: bool, chosen: bool = False
) -> Frame:
    """The spectrum of L̂ with the `planted` eigenvalues, and a divider after the first `kept`.

    `top` fixes the scale, so that iterations can be compared. `chosen` says that `kept` is the
    visitor's own r_heur, and not the place of the largest drop.
    """
    n, top = len(values), top or 1.0
    limits, foot, more = style.padded([0, top], above=0.2), 0.0, dict[str, Any]()
    if log:
        foot, limits = top * LOG_FLOOR, (top * LOG_FLOOR, 6 * top)
        # Eigenvalues under the axis are marked just above its foot. A tick there would hit theirs.
        powers = range(int(np.ceil(np.log10(4 * foot))), int(np.floor(np.log10(top))) + 1)
        ticks = [(1.5 * foot, "≈ 0"), *((10.0**k, style.number(10.0**k)) for k in powers)]
        more = {"yscale": "log", "yticks": ticks}
    small = [(k, 1.5 * foot, value) for k, value in enumerate(values, 1) if log and value <= foot]
    said = f" keeps {kept} " if chosen else " largest drop "
    divider = kept + 0.5
    late = divider > (0.7 * n + 0.5 if n <= MOST_EVENLY_SPACED else n**0.7)
    layers = _stems(values, foot, range(kept)) | {
        "about_zero": columns(small, "x y value"),
        "planted": columns(enumerate(planted, 1)),
        "divider": columns((divider, y) for y in limits),
        "left" if late else "right": columns([(divider, limits[1], said)], "x y text"),
    }
    return _by_position(n, limits, layers) | more


def slack_spectrum(values: Array, chosen: Container[int]) -> Frame:
    """The spectrum of X̂ − x̂x̂ᵀ, with the `chosen` directions filled."""
    limits = style.padded([0, values[0]], above=0.12)
    return _by_position(len(values), limits, _stems(values, 0.0, chosen))


def _by_position(n: int, limits: style.Limits, layers: dict[str, Columns]) -> Frame:
    if n <= MOST_EVENLY_SPACED:
        # The title is given, since a page keeps that of the previous frame.
        ticks = style.whole_ticks(1, n)
        return framed((0.3, n + 0.8), limits, layers, xticks=ticks, xlabel=SPECTRUM.x.title)
    ticks = [(k, str(k)) for k in (1, 2, 5, 10, 20, 50, 150, 500) if k <= n]
    across = (0.75, 1.2 * n)
    return framed(across, limits, layers, xticks=ticks, xscale="log", xlabel="position (log scale)")


def _stems(values: Array, foot: float, filled: Container[int]) -> dict[str, Columns]:
    x = np.arange(1, len(values) + 1)
    fill = np.array([1 if k in filled else 0.3 for k in range(len(values))])
    return {
        "stems": {"x0": x, "y0": np.full(len(x), foot), "x1": x, "y1": np.maximum(values, foot)},
        "values": {"x": x, "y": values, "fill_alpha": fill},
    }
