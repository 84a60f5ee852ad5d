"""A picture is a list of HoloViews layers; a frame is the plain data that fills them.

`Picture.plot(frame)` gives a HoloViews overlay. `Picture.template` is that overlay rendered once
per process, into which a browser pours frames.
"""

import functools
import importlib
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # Registers the options used below.
import numpy as np
from bokeh.embed import json_item
from bokeh.models import (
    BoxZoomTool,
    CustomJS,
    CustomJSHover,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
)

from rsd_explore.plots.style import Limits, Ticks

hv.Store.set_current_backend("bokeh")

Frame = dict[str, Any]
Columns = dict[str, Any]

# The columns that place each kind of element, named as Bokeh's glyphs name them.
_PLACES = {
    hv.Curve: ("x", "y"),
    hv.Scatter: ("x", "y"),
    hv.Polygons: ("x", "y"),
    hv.Labels: ("x", "y", "text"),
    hv.Segments: ("x0", "y0", "x1", "y1"),
    hv.Rectangles: ("left", "bottom", "right", "top"),
    hv.Image: (),
}
# A template's columns must vary, or HoloViews would take them for constants.
_SAMPLES = {
    "text": [*"abc"],
    "name": [*"abc"],
    "color": ["#000000", "#111111", "#222222"],
    "marker": ["circle", "square", "triangle"],
}
_OPTION_COLUMNS = ("color", "fill_alpha", "marker")
_RENDERING = threading.Lock()
_WARMING_UP = threading.Event()
_PICTURES: list["Picture"] = []


class Layer:
    """One HoloViews element with its options.

    `extra` names further columns; one that is named after an option, such as "color", sets it.
    `hover` maps the lines of a tooltip to fields, whose values Bokeh inserts as text. `shift`
    moves labels down by that many pixels. A Curve breaks at NaN, and Polygons hold one polygon.
    """

    def __init__(
        self,
        element: type,
        *extra: str,
        hover: dict[str, str] | None = None,
        shift: int = 0,
        **options: Any,
    ) -> None:
        self.element, self.hover, self.shift = element, hover, shift
        self.columns = (*_PLACES[element], *extra)
        self.options = options | {name: name for name in extra if name in _OPTION_COLUMNS}

    def draw(self, name: str, frame: Frame) -> hv.Element:
        """The element for this layer's data in `frame`."""
        options = self.options | {"hooks": [partial(self._finish, name)]}
        if self.hover:
            options["tools"] = [HoverTool(tooltips=list(self.hover.items()))]
        if self.element is hv.Image:
            return _image(frame).opts(**options, clim=(-frame["limit"], frame["limit"]))
        given = frame["layers"].get(name) or {}
        data = {column: np.asarray(given.get(column, ())) for column in self.columns}
        if self.element is hv.Polygons:
            return hv.Polygons([data] if given else []).opts(**options)
        keys = {hv.Curve: 1, hv.Scatter: 1, hv.Labels: 2}.get(self.element, 4)
        kdims, vdims = list(self.columns[:keys]), list(self.columns[keys:])
        return self.element(data, kdims, vdims).opts(**options)

    def _finish(self, name: str, plot: Any, _: Any) -> None:
        plot.handles["glyph_renderer"].name = name
        if self.shift:
            plot.handles["glyph"].y_offset = self.shift


def label(colour: str, **options: Any) -> Layer:
    """Words inside a picture."""
    return Layer(hv.Labels, text_color=colour, text_font_size="13px", **options)


def ring(colour: str, size: int, width: int = 3) -> Layer:
    """Hollow circles."""
    return Layer(hv.Scatter, size=size, fill_alpha=0, line_color=colour, line_width=width)


@dataclass(frozen=True, eq=False)
class Picture:
    """The titles of the axes, and the layers by name, from back to front."""

    xlabel: str
    ylabel: str
    layers: dict[str, Layer]
    grid: bool = True

    def __post_init__(self) -> None:
        _PICTURES.append(self)

    def plot(self, frame: Frame, title: str = "") -> hv.Overlay:
        """The picture of `frame`, for a notebook."""
        size = {"frame_width": 340, "frame_height": 260}
        if "matrix" in frame:
            rows, columns = np.shape(frame["matrix"])
            size["frame_width"] = max(round(260 * columns / rows), 20)
        # Aligned frames would be clipped under a plot with long names.
        apart = {"plot.frame_align": False}
        return self._overlay(frame).opts(title=title, backend_opts=apart, **size)

    @functools.cached_property
    def template(self) -> dict[str, Any]:
        """The picture as Bokeh's JSON, with a named renderer for each layer."""
        sample = framed((0, 1), (0, 1))
        for name, layer in self.layers.items():
            if layer.element is hv.Image:
                sample |= {"matrix": np.eye(2), "limit": 1.0}
            sample["layers"][name] = {c: _SAMPLES.get(c, [0.2, 0.6, 0.4]) for c in layer.columns}
        with _RENDERING:
            figure = hv.render(self._overlay(sample).opts(title=""), backend="bokeh")
            for renderer in figure.renderers:
                renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
            # No toolbar, which would cover data: dragging zooms, and a double click zooms out.
            zoom, hovers = BoxZoomTool(), [t for t in figure.tools if isinstance(t, HoverTool)]
            figure.update(tools=[zoom, *hovers], toolbar_location=None, output_backend="canvas")
            figure.update(background_fill_color=None, border_fill_color=None, title=None)
            figure.toolbar.update(active_drag=zoom, active_scroll=None)
            figure.js_on_event("doubletap", CustomJS(code="cb_obj.origin.reset.emit()"))
            # The browser swaps these in when a frame has ticks of its own.
            spares = {axis: _fixed_ticks([]) for axis in "xy"}
            figure.js_on_event("reset", CustomJS(name="ticks", args=spares, code=""))
            return json_item(figure)

    def _overlay(self, frame: Frame) -> hv.Overlay:
        return hv.Overlay([layer.draw(name, frame) for name, layer in self.layers.items()]).opts(
            xlabel=frame.get("xlabel", self.xlabel),
            ylabel=self.ylabel,
            xlim=tuple(sorted(frame["x"])),
            ylim=tuple(sorted(frame["y"])),
            invert_yaxis=bool(frame["y"][0] > frame["y"][1]),
            show_grid=self.grid,
            show_legend=False,
            shared_axes=False,
            hooks=[partial(_name_ticks, frame)],
        )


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
    axis. `targets` lists (x, y, value) for what can be tapped, with y None for anywhere along x.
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


def _image(frame: Frame) -> hv.Image:
    M = frame["matrix"]
    rows, columns = M.shape
    shown = np.where(np.abs(M) > frame.get("floor", 0), M, np.nan)
    return hv.Image(
        (np.arange(1, columns + 1), np.arange(1, rows + 1), shown, M),
        ["x", "y"],
        ["shown", "value"],
        bounds=(0.5, 0.5, columns + 0.5, rows + 0.5),
    )


def _fixed_ticks(marks: Ticks) -> dict[str, Any]:
    at, names = [float(at) for at, _ in marks], [name for _, name in marks]
    # Unlike label overrides, a formatter's output is never read as TeX.
    code = "return names[at.indexOf(tick)] ?? ''"
    formatter = CustomJSTickFormatter(args={"at": at, "names": names}, code=code)
    return {"ticker": FixedTicker(ticks=at), "formatter": formatter}


def _name_ticks(frame: Frame, plot: Any, _: Any) -> None:
    figure = plot.state
    for axis, marks in ((figure.xaxis, frame.get("xticks")), (figure.yaxis, frame.get("yticks"))):
        if marks is not None:
            axis[0].update(**_fixed_ticks(marks))
    if frame.get("upright"):
        figure.xaxis.major_label_orientation = "vertical"
    if "matrix" not in frame:
        return
    figure.min_border_right = 80  # A layout would clip the colour bar's numbers.
    limit = frame["limit"]
    top, bottom = f"{limit:.3g}", f"−{limit:.3g}"
    if np.abs(frame["matrix"]).max() > limit:
        top, bottom = f"≥ {top}", f"≤ {bottom}"
    for bar in figure.right:
        bar.update(**_fixed_ticks([(-limit, bottom), (0, "0"), (limit, top)]))
    for tool in figure.select(HoverTool):
        tool.formatters = {
            f"${axis}": CustomJSHover(
                args={"names": list(frame.get(f"{axis}names", ()))},
                code="return names[Math.round(value) - 1]",
            )
            for axis in "xy"
        }
