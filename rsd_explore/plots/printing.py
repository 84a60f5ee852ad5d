"""A layer's options for Bokeh, said again for Matplotlib, which writes PDF and SVG."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv

# Lines and marks in points, for each pixel that they have on a screen.
POINTS = 0.6
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "inverted_triangle": "v"}
_MARKERS |= {"diamond": "D", "star": "*", "hex": "h", "plus": "P"}
_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dashdot": "-."}
_DASHES_OF_OURS = {"dotdash": (0, (1, 1.5, 1, 1.5, 5, 1.5))}


def plain_text(words: str, backend: str) -> str:
    """A user's text, in a form that the backend will not read as TeX."""
    if backend == "matplotlib":
        return words.replace("$", r"\$")
    return f"\u200b{words}" if words.startswith(("$$", "\\")) else words


def tidy_axes(aspect: float, whole: list[str], plot: Any, _: Any) -> None:
    """A hook that shapes the axes, and puts the automatic ticks of the `whole` ones at integers."""
    from matplotlib.ticker import MaxNLocator

    axes = plot.handles["axis"]
    # HoloViews's own option gets the shape wrong if an axis is logarithmic.
    axes.set_box_aspect(1 / aspect)
    axes.set_axisbelow(True)
    axes.tick_params(grid_color="#e4e4e4")
    for name in whole:
        locator = getattr(axes, f"{name}axis").get_major_locator()
        if isinstance(locator, MaxNLocator):
            locator.set_params(integer=True)


def plain_legend(plot: Any, _: Any) -> None:
    """A hook that keeps the names in a legend from being read as TeX."""
    if legend := plot.handles["axis"].get_legend():
        for words in legend.get_texts():
            words.set_parse_math(False)


def matplotlib_style(kind: type, look: Mapping[str, Any]) -> dict[str, Any]:
    """The options that make an element of this kind look as it does in Bokeh."""
    style: dict[str, Any] = {"show_legend": look["show_legend"]}
    if kind is hv.Image:
        kept = ("clim", "colorbar", "clabel", "clipping_colors")
        # A colour bar of transparent colours would be striped where they overlap.
        style["cmap"] = list(map(_on_white, look["cmap"]))
        return style | {name: look[name] for name in kept if name in look}
    if kind is hv.Labels:
        baseline = look.get("text_baseline", "middle").replace("middle", "center")
        placed = {
            "horizontalalignment": look.get("text_align", "center"),
            "verticalalignment": baseline,
        }
        return style | placed | {"color": look["text_color"], "size": 8}
    colour, opacity = look.get("color"), look.get("alpha", 1)
    style["linewidth"] = POINTS * look.get("line_width", 1)
    if kind in (hv.Curve, hv.Segments):
        dash = (_DASHES | _DASHES_OF_OURS)[look.get("line_dash", "solid")]
        return style | {
            "color": colour,
            "linestyle": dash,
            "alpha": look.get("line_alpha", opacity),
        }
    edge = _faded(look.get("line_color", colour), look.get("line_alpha", opacity))
    face = _faded(colour, look.get("fill_alpha", opacity))
    if kind is hv.Polygons:
        # HoloViews has a default for each of these two, and either would override the other.
        return style | {"color": face, "facecolor": face, "linewidth": 0}
    if kind is not hv.Scatter:
        return style | {"facecolor": face, "edgecolor": edge}
    style |= {"marker": _MARKERS[look.get("marker", "circle")], "s": (POINTS * look["size"]) ** 2}
    return style | {"color" if face == "color" else "facecolors": face, "edgecolors": edge}


def _faded(colour: str | None, opacity: float | str) -> str:
    """A colour with its opacity. Matplotlib takes one opacity for all rows, and a column's name."""
    if colour is None or opacity == 0:
        return "none"
    if colour == "color" or isinstance(opacity, str):
        return colour
    return f"{colour}{round(255 * opacity):02x}"


def _on_white(colour: str) -> str:
    """The opaque colour that this one has on white paper."""
    *channels, opacity = bytes.fromhex(colour[1:].ljust(8, "f"))
    return "#" + bytes(255 - (255 - channel) * opacity // 255 for channel in channels).hex()
