"""A picture's frame as ordinary HoloViews elements, for Bokeh and for Matplotlib.

`*` drops the options of an Overlay, and takes the axes' options from its elements. So every
element carries them.
"""

import importlib
import importlib.util
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import AdaptiveTicker, HoverTool

from rsd_explore.plots.picture import (
    OPTION_COLUMNS,
    PLACES,
    Axis,
    Columns,
    Frame,
    Layer,
    Picture,
    cell_hover,
)
from rsd_explore.plots.printing import matplotlib_style, plain_legend, plain_text, tidy_axes

# Two fit side by side in JupyterLab, on a screen 1024 pixels wide.
WIDTH, HEIGHT = 410, 330
# A rising bound usually leaves the lower right corner free. Matplotlib can look for a free place.
_LEGEND: dict[str, dict[str, Any]] = {
    "bokeh": {"legend_position": "bottom_right", "fontsize": {"legend": 8}},
    "matplotlib": {"legend_position": "best", "fontsize": {"legend": 7}, "hooks": [plain_legend]},
}
# An element's label, its columns, and the options that its rows share.
_Series = tuple[str, Columns, dict[str, Any]]


def backends() -> list[str]:
    """The backends that are installed, once they are loaded. The current one stays as it is."""
    if importlib.util.find_spec("matplotlib") is None:
        return ["bokeh"]
    importlib.import_module("holoviews.plotting.mpl")
    return ["bokeh", "matplotlib"]


def compose(picture: Picture, frame: Frame, title: str) -> hv.Overlay:
    """A labelled element for each layer that has data."""
    x, y = (_dimension(axis, frame, name) for axis, name in ((picture.x, "x"), (picture.y, "y")))
    shared = {name: _axes_options(picture, frame, title, name) for name in backends()}
    styled = []
    for name, layer in picture.layers.items():
        if layer.element is hv.Image:
            drawn = _heat_map(layer, frame, [x, y])
        else:
            given = frame["layers"].get(name)
            series = _series(name.replace("_", " "), layer, given) if given else ()
            drawn = [_element(layer, [x, y], *item) for item in series]
        for element, look in drawn:
            look["show_legend"] = layer.legend and frame.get("legend", False)
            for backend, axes in shared.items():
                own = look if backend == "bokeh" else matplotlib_style(type(element), look)
                element = element.opts(backend=backend, **axes, **own)
            styled.append(element)
    if not styled:
        styled = [hv.Curve([], x, y, label="nothing")]
    overlay = hv.Overlay(styled)
    for backend in shared:
        overlay = overlay.opts(backend=backend, title=title, **_LEGEND[backend])
    return overlay


def _dimension(axis: Axis, frame: Frame, name: str) -> hv.Dimension:
    """Its range is soft, so that it grows to take in what a user draws over the picture."""
    low, high = sorted(map(float, frame[name]))
    # Along a named axis the data holds only places, which its title would misdescribe.
    label = axis.name if axis.kind == "named" else axis.title
    return hv.Dimension(axis.name, label=label, soft_range=(low, high))


def _axes_options(picture: Picture, frame: Frame, title: str, backend: str) -> dict[str, Any]:
    options: dict[str, Any] = {"title": title, "show_grid": picture.grid, "padding": 0}
    options |= {"invert_yaxis": bool(frame["y"][0] > frame["y"][1]), "axiswise": True}
    whole = []
    for name, axis in (("x", picture.x), ("y", picture.y)):
        options[f"log{name}"] = frame.get(f"{name}scale") == "log"
        if options[f"log{name}"]:
            # Values near 0 lie far down this axis, and must not drag it there.
            options[f"{name}lim"] = (frame[name][0], None)
        if frame.get(f"{name}scale") == "log1p":
            # The page stretches the values near 0, and here they need a margin of their own.
            options["padding"] = 0.05
        if axis.kind == "named":
            options[f"{name}label"] = axis.title
        if axis.kind == "whole" and not options[f"log{name}"]:
            whole.append(name)
        elif axis.kind == "named" and (ticks := frame[f"{name}ticks"]):
            options[f"{name}ticks"] = [(at, plain_text(words, backend)) for at, words in ticks]
        elif axis.kind == "named":
            options[f"{name}axis"] = None
    if frame.get("upright"):
        options["xrotation"] = 90
    shape = np.shape(frame["matrix"]) if "matrix" in frame else None
    if backend == "matplotlib":
        # Many names down the side need a taller picture.
        names = len(frame["yticks"]) if picture.y.kind == "named" else 0
        aspect = max(shape[1] / shape[0], 0.3) if shape else min(1.3, 15 / max(names, 1))
        return options | {"aspect": "auto", "hooks": [partial(tidy_axes, aspect, whole)]}
    options |= {"width": WIDTH, "height": HEIGHT, "hooks": [partial(_whole_ticks, whole)]}
    if shape:
        # The names take room beside the cells, and under them too if they stand upright.
        room = 7 * max(len(words) for _, words in frame["yticks"])
        options["width"] = max(round(280 * shape[1] / shape[0]), 100) + room + 110
        options["height"] += room if frame["upright"] else 0
    return options


def _whole_ticks(axes: list[str], plot: Any, _: Any) -> None:
    for name in axes:
        if isinstance(ticker := plot.handles[f"{name}axis"].ticker, AdaptiveTicker):
            ticker.update(min_interval=1, num_minor_ticks=0)


def _series(name: str, layer: Layer, given: Columns) -> Iterator[_Series]:
    """The layer's data. Rows that share a name and a look of their own are one element."""
    data = {column: given[column] for column in (*PLACES[layer.element], *layer.extra)}
    if not len(next(iter(data.values()))):
        return
    if "line_dash" not in data and "marker" not in data:
        yield name, {column: np.asarray(values) for column, values in data.items()}, {}
        return
    names = list(data.pop("name"))
    for entry in dict.fromkeys(names):
        rows = [k for k, other in enumerate(names) if other == entry]
        picked = {column: [values[k] for k in rows] for column, values in data.items()}
        look = {key: picked.pop(key)[0] for key in OPTION_COLUMNS if key in picked}
        if layer.element is hv.Path:
            picked = {"x": picked["xs"][0], "y": picked["ys"][0]}
        yield str(entry), picked, {key: np.asarray(value).item() for key, value in look.items()}


def _element(
    layer: Layer, axes: list[hv.Dimension], label: str, data: Columns, look: Mapping[str, Any]
) -> tuple[hv.Element, dict[str, Any]]:
    """The element, and its options for Bokeh."""
    kind = hv.Curve if layer.element is hv.Path else layer.element
    ends = [axis.clone(f"{axis.name}_end", label=f"{axis.label} (end)") for axis in axes]
    places = dict(
        zip(PLACES[kind], [*axes, "text"] if kind is hv.Labels else [*axes, *ends], strict=False)
    )
    dimensions = [places.get(column, column) for column in data]
    keys = 1 if kind in (hv.Curve, hv.Scatter) else 2 if len(places) < 4 else 4
    values = tuple(data.values())
    element = kind(
        [np.column_stack(values)] if kind is hv.Polygons else values,
        dimensions[:keys],
        dimensions[keys:],
        label=plain_text(label, "bokeh"),
    )
    options = layer.options | {name: name for name in OPTION_COLUMNS if name in data} | dict(look)
    if layer.hover:
        fields = {line: getattr(places.get(c), "name", c) for line, c in layer.hover.items()}
        tooltips = [
            (line, f"@{{{field}}}")
            for line, field in fields.items()
            if field in element.dimensions()
        ]
        options["tools"] = [HoverTool(tooltips=tooltips)]
    return element, options


def _heat_map(
    layer: Layer, frame: Frame, axes: list[hv.Dimension]
) -> list[tuple[hv.Element, dict[str, Any]]]:
    """The matrix, and over it a white cell for each entry that counts as 0."""
    M, limit = frame["matrix"], frame["limit"]
    rows, columns = M.shape

    def image(values: np.ndarray, name: str, label: str) -> hv.Image:
        grid = np.arange(1, columns + 1), np.arange(1, rows + 1), values
        return hv.Image(grid, axes, name, label=label, bounds=(0.5, 0.5, columns + 0.5, rows + 0.5))

    hover = cell_hover(frame["ynames"], frame["xnames"])
    hover.tooltips = [*hover.tooltips[:2], ("value", "@image")]
    look = layer.options | {"clim": (-limit, limit), "tools": [hover]}
    drawn = [(image(M, "value", "entries"), look)]
    if (blank := np.abs(M) <= frame.get("floor", 0)).any():
        white = {"cmap": ["#ffffff"], "clim": (0, 1), "clipping_colors": look["clipping_colors"]}
        drawn.append((image(np.where(blank, 1.0, np.nan), "blank", "zeros"), white))
    return drawn
