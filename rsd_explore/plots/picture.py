"""A picture is a list of layers; a frame is the plain data that fills them, in true values.

Each picture is defined once. `Picture.template` renders it once per process, empty, and a browser
pours frames into that. `composable.py` makes ordinary HoloViews elements from the same frames.
"""

import functools
import importlib
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import holoviews as hv
import holoviews.plotting.bokeh  # Registers the options used below.
import numpy as np
from bokeh.embed import json_item
from bokeh.models import BoxZoomTool, CustomJS, CustomJSHover, HoverTool

from rsd_explore.plots.style import Limits

Frame = dict[str, Any]
Columns = dict[str, Any]

# The columns that place each kind of element, named as Bokeh's glyphs name them.
PLACES = {
    hv.Curve: ("x", "y"),
    hv.Scatter: ("x", "y"),
    hv.Polygons: ("x", "y"),
    hv.Path: ("xs", "ys"),
    hv.Labels: ("x", "y", "text"),
    hv.Segments: ("x0", "y0", "x1", "y1"),
    hv.Rectangles: ("left", "bottom", "right", "top"),
    hv.Image: (),
}
# A column with one of these names sets that option, row by row.
OPTION_COLUMNS = ("color", "fill_alpha", "marker", "line_dash", "line_width")
# On a logarithmic axis, the browser keeps the true values in these columns: see scales.js.
_TRUE = {"x": "true_x", "y": "true_y"}
_RENDERING = threading.Lock()
_WARMING_UP = threading.Event()
_PICTURES: list["Picture"] = []


class Axis(NamedTuple):
    """The name of a dimension, and its title. A "named" axis has no meaning without its ticks."""

    name: str
    title: str
    kind: Literal["real", "whole", "named"] = "real"


class Layer:
    """One kind of HoloViews element, with its options for Bokeh.

    `extra` names further columns. `hover` maps the lines of a tooltip to columns, whose values
    Bokeh inserts as text. `shift` moves labels down by that many pixels. A Curve breaks at NaN,
    Polygons hold one polygon, and a Path has a whole line in each row. A layer with a dash or a
    marker in each row needs the column `name` too, which a `legend` then lists.
    """

    def __init__(
        self,
        element: type,
        *extra: str,
        hover: dict[str, str] | None = None,
        shift: int = 0,
        legend: bool = False,
        **options: Any,
    ) -> None:
        self.element, self.extra, self.options = element, extra, options
        self.hover, self.shift, self.legend = hover or {}, shift, legend

    def empty(self, name: str) -> hv.Element:
        """The element for a template."""
        options = self.options | {"hooks": [partial(self._prepare, name)]}
        if self.hover:
            tooltips = [(line, f"@{_TRUE.get(c, c)}") for line, c in self.hover.items()]
            options["tools"] = [HoverTool(tooltips=tooltips)]
        if self.element is hv.Image:
            options |= {"tools": [cell_hover([], [])], "clim": (-1, 1)}
            sample: Any = np.eye(2)
        elif self.element in (hv.Polygons, hv.Path):
            sample = [np.eye(3, 2)]
        else:
            sample = np.ones((1, len(PLACES[self.element])))
        return self.element(sample).opts(backend="bokeh", **options)

    def _prepare(self, name: str, plot: Any, _: Any) -> None:
        """Give the renderer the layer's name, and its data the layer's columns."""
        renderer, glyph = plot.handles["glyph_renderer"], plot.handles["glyph"]
        renderer.name = name
        if self.shift:
            glyph.y_offset = self.shift
        if self.element in (hv.Image, hv.Polygons):
            return
        places = PLACES[self.element]
        true = [_TRUE[column] for column in self.hover.values() if column in _TRUE]
        renderer.data_source.data = {column: [] for column in (*places, *self.extra, *true)}
        glyph.update(**{column: {"field": column} for column in places})
        for column in set(self.extra) & set(OPTION_COLUMNS):
            wanted = ["fill_color", "line_color"] if column == "color" else [column]
            for option in glyph.properties() & set(wanted) - set(self.options):
                setattr(glyph, option, {"field": column})


def label(colour: str, **options: Any) -> Layer:
    """Words inside a picture."""
    return Layer(hv.Labels, text_color=colour, text_font_size="13px", **options)


def ring(colour: str, size: int, width: int = 3) -> Layer:
    """Hollow circles."""
    return Layer(hv.Scatter, size=size, fill_alpha=0, line_color=colour, line_width=width)


def cell_hover(rows: Sequence[str], columns: Sequence[str]) -> HoverTool:
    """The tooltip of a heat map, which names a cell's row and column."""
    code = "return names[Math.round(value) - 1]"
    formatters = {
        axis: CustomJSHover(args={"names": list(names)}, code=code)
        for axis, names in (("$y", rows), ("$x", columns))
    }
    tooltips = [("row", "$y{name}"), ("column", "$x{name}"), ("value", "@value")]
    return HoverTool(tooltips=tooltips, formatters=formatters)


@dataclass(frozen=True, eq=False)
class Picture:
    """The axes, and the layers by name, from back to front."""

    x: Axis
    y: Axis
    layers: dict[str, Layer]
    grid: bool = True

    def __post_init__(self) -> None:
        _PICTURES.append(self)

    @functools.cached_property
    def template(self) -> dict[str, Any]:
        """The picture as Bokeh's JSON, with a named renderer for each layer."""
        look = {"xlabel": self.x.title, "ylabel": self.y.title, "show_grid": self.grid}
        with _RENDERING:
            empty = hv.Overlay([layer.empty(name) for name, layer in self.layers.items()])
            figure = hv.render(empty.opts(backend="bokeh", show_legend=False, **look), "bokeh")
            for renderer in figure.renderers:
                renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
            # No toolbar, which would cover data: dragging zooms, and a double click zooms out.
            zoom, hovers = BoxZoomTool(), [t for t in figure.tools if isinstance(t, HoverTool)]
            figure.update(tools=[zoom, *hovers], toolbar_location=None, output_backend="canvas")
            figure.update(background_fill_color=None, border_fill_color=None, title=None)
            figure.toolbar.update(active_drag=zoom, active_scroll=None)
            figure.js_on_event("doubletap", CustomJS(code="cb_obj.origin.reset.emit()"))
            return json_item(figure)


def warm_up(*first: Picture, pause: float = 0) -> None:
    """Make every picture's template in the background, so that few visitors wait for one.

    The others begin `pause` seconds after the `first`, since they take seconds of processor time.
    Only the first call does anything.
    """
    if _WARMING_UP.is_set():
        return
    _WARMING_UP.set()
    # HoloViews would import it in the thread, and other threads could then find it half loaded.
    importlib.import_module("pandas")

    def render() -> None:
        for item in first:
            _ = item.template
        time.sleep(pause)
        for item in _PICTURES:
            _ = item.template
            time.sleep(0.02)  # Lets a visitor who waits for another template take the lock.

    threading.Thread(target=render, daemon=True).start()


def framed(x: Limits, y: Limits, layers: dict[str, Columns] | None = None, **more: Any) -> Frame:
    """A frame: the limits of the axes and the columns of each layer. Layers may be left out.

    `xticks` and `yticks` replace the automatic ticks, and `xlabel` the picture's title for that
    axis. `xscale` and `yscale` may be "log", or "log1p" for the logarithm of 1 + the value.
    `targets` lists (x, y, value) for what can be tapped, with y None for anywhere along x.
    `margin` is the least room on the left, in letters.
    """
    return {"x": x, "y": y, "layers": layers or {}, **more}


def columns(rows: Iterable[Sequence[Any]], names: str = "x y") -> Columns:
    """A layer's columns from its rows."""
    listed = list(rows)
    return {name: np.array([row[k] for row in listed]) for k, name in enumerate(names.split())}


def paths(lines: Iterable[Iterable[Sequence[float]]]) -> Columns:
    """Several lines as the columns of one Curve."""
    return columns(point for line in lines for point in (*line, (np.nan, np.nan)))
