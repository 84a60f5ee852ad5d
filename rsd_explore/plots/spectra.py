"""Eigenvalue plots."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.plots import style

# On the logarithmic axis, smaller eigenvalues than this share of the largest sit on the floor.
LOG_FLOOR = 1e-4


def eigenvalues(M: Array) -> Array:
    """The eigenvalues of a symmetric matrix, largest first."""
    return np.linalg.eigvalsh(M)[::-1].astype(float)


def spectrum(values: Array, *, top: float, planted: Array, kept: int, log: bool) -> hv.Overlay:
    """The spectrum of L̂ with the `planted` eigenvalues, and a divider after the first `kept`.

    `top` fixes the scale, so that iterations can be compared.
    """
    n, top = len(values), top or 1.0
    floor, ticks = 0.0, None
    if log:
        floor = np.log10(top * LOG_FLOOR)
        powers = range(int(np.ceil(floor)), int(np.log10(top) + 1))
        ticks = [(power, style.number(10.0**power)) for power in powers]

    def height(v: Array) -> Array:
        return np.log10(np.maximum(v, top * LOG_FLOOR)) if log else v

    limits = style.padded([floor, *height(np.array([top]))], above=0.2)
    rings = hv.Scatter((np.arange(1, len(planted) + 1), height(planted))).opts(
        size=17, fill_alpha=0, line_color=style.NEUTRAL, line_width=2
    )
    left = kept > 0.7 * n
    layers = [
        *_stems(values, height(values), floor, range(kept)),
        rings,
        hv.Curve([(kept + 0.5, y) for y in limits]).opts(color=style.SELECTED, line_width=2),
        style.text(
            [(kept + 0.5, limits[1], f" r_heur = {kept} ")],
            style.SELECTED,
            text_align="right" if left else "left",
            text_baseline="top",
        ),
    ]
    return style.frame(
        layers,
        ("position", (0.3, n + 0.8)),
        ("eigenvalue", limits),
        xticks=style.whole_ticks(1, n),
        yticks=ticks,
    )


def slack_spectrum(values: Array, *, chosen: Sequence[int], shown: int) -> hv.Overlay:
    """The spectrum of X̂ − x̂x̂ᵀ, with the `chosen` directions filled and the `shown` one ringed."""
    ring = hv.Scatter([(shown + 1, values[shown])]).opts(
        size=20, fill_alpha=0, line_color=style.SELECTED, line_width=3
    )
    return style.frame(
        [*_stems(values, values, 0.0, chosen), ring],
        ("eigenvector", (0.3, len(values) + 0.7)),
        ("eigenvalue", style.padded([0, values[0]], above=0.12)),
        xticks=style.whole_ticks(1, len(values)),
    )


def _stems(values: Array, heights: Array, floor: float, filled: Sequence[int]) -> list[hv.Element]:
    at = np.arange(1, len(values) + 1)
    fill = np.where(np.isin(at - 1, list(filled)), 1.0, 0.15)
    return [
        hv.Segments((at, np.full(len(at), floor), at, heights)).opts(color=style.BOUND, alpha=0.4),
        hv.Scatter((at, heights, values, fill), "position", ["height", "value", "fill"]).opts(
            size=9,
            color=style.BOUND,
            fill_alpha="fill",
            tools=[style.hover(position="@position", eigenvalue="@value")],
        ),
    ]
