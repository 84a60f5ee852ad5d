"""Colours, numbers and ticks that all pictures share.

A colour means one thing everywhere. The hues are safe for colour-blind viewers, and fills vary
in opacity rather than lightness so that one palette suits both the light and the dark theme.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rsd_explore.core.checks import rounded_down

BOUND = "#1f86d0"
SOLUTION = "#009e73"
SELECTED = "#d99000"
NEUTRAL = "#808080"
POSITIVE = "#e0550b"
NEGATIVE = "#7e57e0"

# For runs and settings. They leave out the green of a split and the amber of a selection.
SERIES = (BOUND, "#e0550b", "#c0439c", "#8c6d31", "#7e57e0", "#3fb6d8", "#808080", "#9a9a00")
# Each marker and each dash, with the characters that stand for it in a line of text.
MARKERS = {"circle": "●○", "square": "■□", "triangle": "▲△", "diamond": "◆◇"}
MARKERS |= {"inverted_triangle": "▼▽", "star": "★☆", "hex": "⬢⬡", "plus": "✚✛"}
DASHES = {"solid": "━━", "dotted": "···", "dashed": "╍╍", "dashdot": "━·", "dotdash": "··━"}

Ticks = Sequence[tuple[float, str]]
Limits = tuple[float, float]


class Look(NamedTuple):
    """How one run or one setting is drawn. Its marker tells it apart without its colour."""

    colour: str
    marker: str
    dash: str = "solid"
    width: float = 2.5
    hollow: bool = False

    @classmethod
    def numbered(cls, k: int) -> "Look":
        """The k-th colour with the k-th marker."""
        return cls(SERIES[k % len(SERIES)], list(MARKERS)[k % len(MARKERS)])

    @property
    def symbol(self) -> str:
        """The line and its marker, for a legend."""
        return DASHES[self.dash] + MARKERS[self.marker][self.hollow]


def fading(colour: str, faintest: float) -> list[str]:
    """A palette of one hue, from faint to strong."""
    return [f"{colour}{round(255 * a):02x}" for a in np.linspace(faintest, 1, 32)]


def tint(colour: str, strength: float) -> str:
    """An opaque tint for `strength` from 0 to 1, light enough to carry black text."""
    rgb = np.array(list(bytes.fromhex(colour[1:])))
    return "#" + np.rint(255 - (0.1 + 0.7 * strength) * (255 - rgb)).astype("u1").tobytes().hex()


def number(value: float) -> str:
    """A value as a reader would write it: four digits, and no exponent for ordinary sizes."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value + 0.0:.4g}"


def lower(bound: float) -> str:
    """A lower bound as `number` writes it, but rounded down, so that it is still a bound."""
    return number(np.floor(bound) if 1e4 <= bound < 1e7 else rounded_down(bound, 4))


def padded(values: Any, below: float = 0.06, above: float = 0.06) -> Limits:
    """The range of `values` with a margin."""
    low, high = float(np.min(values)), float(np.max(values))
    span = high - low or abs(high) or 1.0
    return low - below * span, high + above * span


def whole_ticks(low: int, high: int) -> Ticks:
    """At most about a dozen ticks at whole numbers."""
    stride = next((s for s in (1, 2, 5, 10, 25, 50) if high - low <= 12 * s), 200)
    return [(i, str(i)) for i in range(low, high + 1) if i % stride == 0]
