"""The pieces that views are made of."""

import io
from collections.abc import Callable, Hashable
from html import escape
from typing import Any

import holoviews as hv
import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent

from rsd_explore.errors import RsdError
from rsd_explore.ui.store import Store

TEXT = {"font-size": "15px", "line-height": "1.35"}
SMALL = {"font-size": "13px", "line-height": "1.3", "opacity": "0.85"}


class View(pn.viewable.Viewer):
    """Shows part of a store. Changes are drawn once per tick, and only while the view is seen."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store = store
        self.layout: Any = None
        self._seen = True
        self._stale: dict[Callable[[], None], None] = {}

    def __panel__(self) -> Any:
        return self.layout

    def draw(self, method: Callable[[], None], *sources: param.Parameter) -> None:
        """Call `method` now, and again whenever one of `sources` has changed."""
        for source in sources:
            source.owner.param.watch(lambda *_: self._mark(method), source.name)
        method()

    def set_seen(self, seen: bool) -> None:
        """Show or hide the view, catching up on what it missed."""
        self._seen = self.layout.visible = seen
        self._flush()

    def _mark(self, method: Callable[[], None]) -> None:
        first = not self._stale
        self._stale[method] = None
        if first and self._seen:
            self.store.session.post(self._flush)

    def _flush(self) -> None:
        if self._seen:
            methods, self._stale = self._stale, {}
            for method in methods:
                method()


class Plot(pn.viewable.Viewer):
    """A titled plot. It is one DynamicMap, made anew only when its `key` changes."""

    def __init__(
        self,
        css_class: str,
        *controls: Any,
        on_tap: Callable[[float, float], None] | None = None,
        share: float = 1,
    ) -> None:
        super().__init__()
        self._on_tap = on_tap
        self._key: Hashable = object()
        self._frame: Any = None
        self._counter = hv.streams.Counter()
        self.title, self.caption = words(), words(SMALL)
        self.pane = pn.pane.HoloViews(
            None, sizing_mode="stretch_both", linked_axes=False, margin=0, css_classes=[css_class]
        )
        head = row(self.title, *controls, styles={"min-height": "34px", "flex-wrap": "nowrap"})
        self.layout = pn.Column(
            head,
            self.pane,
            self.caption,
            sizing_mode="stretch_both",
            margin=(0, 6),
            styles={"flex": f"{share} 1 0", "min-width": "0"},
        )

    def __panel__(self) -> Any:
        return self.layout

    def show(self, frame: hv.Overlay, key: Hashable = None) -> None:
        """Draw a frame."""
        self._frame = frame
        if key == self._key:
            self._counter.event()
            return
        self._key, self._counter = key, hv.streams.Counter()
        live = hv.DynamicMap(lambda counter: self._frame, streams=[self._counter], cache_size=1)
        if self._on_tap:
            self._tap = hv.streams.Tap(source=live, transient=True)
            self._tap.add_subscriber(self._tapped)
        self.pane.object = live

    def describe(self, title: str, detail: str = "", caption: str = "") -> None:
        """Set the words around the plot. `caption` is HTML; the others are plain text."""
        self.title.object = f"<b>{escape(title)}</b> {escape(detail)}"
        self.caption.object = caption

    def _tapped(self, x: float | None, y: float | None) -> None:
        if self._on_tap and x is not None and y is not None:
            self._on_tap(x, y)


class Table(JSComponent):
    """Rows of plain text. With `pickable`, a click sets `picked` to the row's position."""

    head = param.List()
    rows = param.List()
    lit = param.Integer(-1)
    picked = param.Integer(-1)
    pickable = param.Boolean(False)

    _stylesheets = (
        """
        :host { overflow: auto; }
        table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
        th, td { padding: 3px 10px; text-align: right; white-space: nowrap; }
        th:first-child, td:first-child { text-align: left; }
        th { border-bottom: 2px solid #8888; }
        td { border-bottom: 1px solid #8883; }
        tr.lit { background: #d9900040; }
        tr.pickable { cursor: pointer; }
        """,
    )
    _esm = """
    export function render({model}) {
      const table = document.createElement("table")
      const fill = (row, tag, cells) => {
        for (const text of cells) row.appendChild(document.createElement(tag)).textContent = text
      }
      const draw = () => {
        table.replaceChildren()
        fill(table.insertRow(), "th", model.head)
        model.rows.forEach((cells, position) => {
          const row = table.insertRow()
          fill(row, "td", cells)
          row.classList.toggle("lit", position === model.lit)
          row.classList.toggle("pickable", model.pickable)
          if (model.pickable) row.onclick = () => { model.picked = position }
        })
      }
      for (const name of ["head", "rows", "lit"]) model.on(name, draw)
      draw()
      return table
    }
    """

    def on_pick(self, callback: Callable[[int], None]) -> None:
        """Call back with the position of each clicked row."""

        def picked(event: Any) -> None:
            if 0 <= event.new < len(self.rows):
                self.picked = -1
                callback(event.new)

        self.pickable = True
        self.param.watch(picked, "picked")


def words(styles: dict[str, str] = TEXT, css_class: str = "words", html: str = "", wide: bool = True) -> pn.pane.HTML:
    """A pane for HTML. Whatever a user wrote must be escaped before it goes in."""
    return pn.pane.HTML(
        html,
        sizing_mode="stretch_width" if wide else None,
        margin=(2, 4),
        align="center",
        disable_math=True,
        styles=styles | {"overflow-wrap": "anywhere"},
        css_classes=[css_class],
    )


def key(symbol: str, colour: str, meaning: str) -> str:
    """One entry of a legend, as HTML."""
    mark = f"<b style='color:{colour}'>{symbol}</b>"
    return f"<span style='white-space:nowrap;margin-right:.6em'>{mark} {escape(meaning)}</span> "


def row(*items: Any, styles: dict[str, str] | None = None) -> pn.Row:
    """Items side by side across the width, wrapping when they must."""
    layout = {"flex": "none", "flex-wrap": "wrap", "align-items": "center"}
    return pn.Row(*items, sizing_mode="stretch_width", margin=0, styles=layout | (styles or {}))


def column(*items: Any, **options: Any) -> pn.Column:
    """Items one under another across the width."""
    return pn.Column(*items, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def band(*items: Any, height: str) -> pn.Row:
    """A row of plots, with a CSS height."""
    layout = {"flex": "none", "height": height, "min-height": "250px", "max-height": "560px"}
    # A nominal height keeps Panel from stretching the row; the CSS one overrides it.
    return pn.Row(*items, sizing_mode="stretch_width", height=300, margin=0, styles=layout)


def button(label: str, action: Callable[[], None], hint: str, **options: Any) -> pmui.Button:
    """A button with its line of help."""
    look = {"variant": "outlined", "margin": (4, 4), "align": "center"}
    return pmui.Button(label=label, description=hint, on_click=lambda _: action(), **look | options)


def download(label: str, name: str, content: Callable[[], str | bytes], store: Store) -> Any:
    """A button that builds a file when it is pressed."""

    def build() -> io.BytesIO:
        try:
            data = content()
        except RsdError as error:
            store.warn(error)
            raise
        # The byte-order mark tells a spreadsheet that the labels are UTF-8.
        encoding = "utf-8-sig" if name.endswith(".csv") else "utf-8"
        return io.BytesIO(data.encode(encoding) if isinstance(data, str) else data)

    look = {"variant": "outlined", "margin": (4, 4), "align": "center"}
    return pmui.FileDownload(callback=build, filename=name, label=label, **look)


def control(source: param.Parameter, kind: Any = None, **options: Any) -> Any:
    """A widget for a parameter, with the parameter's doc as its line of help."""
    if kind is None:
        kinds = {
            param.ListSelector: pmui.MultiChoice,
            param.Selector: pmui.Select,
            param.Integer: pmui.IntInput,
            param.Boolean: pmui.Switch,
            param.Number: pmui.FloatInput,
            param.String: pmui.TextInput,
        }
        kind = kinds[type(source)]
    look: dict[str, Any] = {"size": "small", "margin": (6, 4)}
    look |= {} if "width" in options else {"sizing_mode": "stretch_width"}
    if "helper_text" in kind.param:
        look |= {"helper_text": source.doc, "description": ""}
        look["sx"] = {"& .MuiFormHelperText-root": {"mx": "2px", "mt": "1px", "lineHeight": 1.2}}
    return kind.from_param(source, **look | options)


def waiting(place: int) -> str:
    """What to tell a visitor who is in the queue."""
    return f"The server is busy: you are number {place} in the queue."
