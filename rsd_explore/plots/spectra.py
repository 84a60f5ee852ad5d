"""Eigenvalue plots."""

from collections.abc import Container
from typing import Any

import holoviews as hv
import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.plots import style
from rsd_explore.plots.picture import Columns, Frame, Layer, Picture, columns, framed, label, ring

# The logarithmic axis ends at this share of the largest eigenvalue. Smaller ones count as "≈ 0".
LOG_FLOOR = 1e-4
# With more eigenvalues, their positions are on a logarithmic axis, so the first ones stay apart.
MOST_EVENLY_SPACED = 40

SPECTRUM = Picture(
    "position, largest first",
    "eigenvalue",
    {
        "stems": Layer(hv.Segments, color=style.BOUND, alpha=0.4),
        "values": Layer(
            hv.Scatter,
            "position",
            "value",
            "fill_alpha",
            "marker",
            hover={"position": "@position", "eigenvalue": "@value"},
            size=9,
            color=style.BOUND,
        ),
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


def place(position: Any, n: int) -> Any:
    """Where a position from 1 to n, or an array of them, lies on the horizontal axis."""
    if n <= MOST_EVENLY_SPACED:
        return position
    return 1 + (n - 1) * np.log(position) / np.log(n)


def spectrum(
    values: Array, *, top: float, planted: Array, kept: int, log: bool, chosen: bool = False
) -> Frame:
    """The spectrum of L̂ with the `planted` eigenvalues, and a divider after the first `kept`.

    `top` fixes the scale, so that iterations can be compared. `chosen` says that `kept` is the
    visitor's own r_heur, and not the place of the largest drop.
    """
    n, top = len(values), top or 1.0
    floor, ticks, zero = 0.0, None, log & (values <= top * LOG_FLOOR)
    if log:
        floor = np.log10(top * LOG_FLOOR)
        # A tick just above the floor would run into the floor's own.
        powers = range(int(np.ceil(floor + 0.4)), int(np.floor(np.log10(top))) + 1)
        ticks = [(floor, "≈ 0"), *((power, style.number(10.0**power)) for power in powers)]

    def height(v: Array) -> Array:
        return np.log10(np.maximum(v, top * LOG_FLOOR)) if log else v

    limits = style.padded([floor, *height(np.array([top]))], above=0.2)
    said = f" r_heur = {kept} " if chosen else " largest drop "
    divider = place(kept + 0.5, n)
    name = columns([(divider, limits[1], said)], "x y text")
    layers = _stems(values, height(values), floor, range(kept), zero) | {
        "planted": columns((place(k, n), y) for k, y in enumerate(height(planted), 1)),
        "divider": columns((divider, y) for y in limits),
        "left" if divider > 0.7 * n + 0.5 else "right": name,
    }
    return _by_position(n, limits, layers) | {"yticks": ticks}


def slack_spectrum(values: Array, chosen: Container[int]) -> Frame:
    """The spectrum of X̂ − x̂x̂ᵀ, with the `chosen` directions filled."""
    return _by_position(
        len(values),
        style.padded([0, values[0]], above=0.12),
        _stems(values, values, 0.0, chosen, np.zeros(len(values), bool)),
    )


def _by_position(n: int, limits: style.Limits, layers: dict[str, Columns]) -> Frame:
    if n <= MOST_EVENLY_SPACED:
        # The title is given, since a page keeps that of the previous frame.
        ticks = style.whole_ticks(1, n)
        return framed((0.3, n + 0.8), limits, layers, xticks=ticks, xlabel=SPECTRUM.xlabel)
    ticks = [(place(k, n), str(k)) for k in (1, 2, 5, 10, 20, 50, 150, 500) if k <= n]
    across = style.padded([1, n], above=0.04)
    return framed(across, limits, layers, xticks=ticks, xlabel="position (log scale)")


def _stems(
    values: Array, y: Array, floor: float, filled: Container[int], zero: np.ndarray
) -> dict[str, Columns]:
    positions = np.arange(1, len(values) + 1)
    x = place(positions, len(values))
    fill = np.where(zero, 0, [1 if k in filled else 0.3 for k in range(len(values))])
    marker = np.where(zero, "inverted_triangle", "circle")
    looks = {"fill_alpha": fill, "marker": marker}
    return {
        "stems": {"x0": x, "y0": np.full(len(x), floor), "x1": x, "y1": y},
        "values": {"x": x, "y": y, "position": positions, "value": values, **looks},
    }
