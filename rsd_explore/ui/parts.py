"""The base of all views, and the plots, text and rows that they are laid out with."""

import contextlib
import threading
from collections.abc import Callable, Hashable, Iterator
from html import escape
from typing import Any

import holoviews as hv
import panel as pn
import param

from rsd_explore.ui.store import Store

TEXT = {"font-size": "15px", "line-height": "1.35"}
SMALL = {"font-size": "13px", "line-height": "1.3", "opacity": "0.85"}
ONE_LINE = {"white-space": "nowrap", "overflow": "hidden"}


class View(pn.viewable.Viewer):
    """Shows part of a store. Changes are drawn once per tick, and only while the view is seen."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store = store
        self.layout: Any = pn.Column()
        self._seen = True
        self._stale: dict[Callable[[], None], None] = {}
        self._plots: list[Plot] = []

    def __panel__(self) -> Any:
        return self.layout

    def plot(self, css_class: str, *controls: Any, on_tap: Any = None, **options: Any) -> "Plot":
        """A new plot of this view."""
        if on_tap:
            options["on_tap"] = lambda x, y: self.store.session.post(lambda: on_tap(x, y))
        self._plots.append(Plot(css_class, *controls, **options))
        return self._plots[-1]

    def draw(self, method: Callable[[], None], *sources: param.Parameter) -> None:
        """Call `method` now, and again whenever one of `sources` has changed."""
        for source in sources:
            source.owner.param.watch(lambda *_: self._mark(method), source.name)
        method()
        self._send_frames()

    def set_seen(self, seen: bool) -> None:
        """Show or hide the view, catching up on what it missed."""
        self._seen = self.layout.visible = seen
        self._flush()

    def release(self) -> None:
        """Let go of a closed page's plots. HoloViews keeps any that can be tapped until then."""
        for plot in self._plots:
            for drawn, _ in plot.pane._plots.values():
                drawn.cleanup()

    def _mark(self, method: Callable[[], None]) -> None:
        first = not self._stale
        self._stale[method] = None
        if first and self._seen:
            self.store.session.post(self._flush)

    def _flush(self) -> None:
        if self._seen and self._stale and _connecting(self.layout):
            retry = threading.Timer(0.3, self.store.session.post, [self._flush])
            retry.daemon = True
            retry.start()
        elif self._seen:
            methods, self._stale = self._stale, {}
            for method in methods:
                method()
            self._send_frames()

    def _send_frames(self) -> None:
        waiting = [plot for plot in self._plots if plot.unsent]
        # Bokeh walks the whole document after each plot's update, or once if it is frozen.
        with _frozen(pn.state.curdoc if waiting else None):
            for plot in waiting:
                plot.send()


def _connecting(layout: Any) -> bool:
    """Whether a page or a notebook's output has been given `layout` but is not listening yet.

    Panel drops some updates to such a page, and resends those to a notebook in any order.
    """
    places = (pn.state._views[ref][2:] for ref in layout._models if ref in pn.state._views)
    return any(
        not pn.state._connected.get(document)
        if document.session_context
        else not getattr(comm, "_comm", True)
        for document, comm in places
    )


@contextlib.contextmanager
def _frozen(document: Any) -> Iterator[None]:
    stack = contextlib.ExitStack()
    if document is not None:
        stack.enter_context(document.models.freeze())
    try:
        yield
    finally:
        stack.close()  # Bokeh would not thaw the document if it saw an exception.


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
        self.unsent: tuple[hv.Overlay, Hashable] | None = None
        self._counter = hv.streams.Counter()
        # A fixed height, since Bokeh does not lay a plot out again when its neighbour grows.
        self.title = words(TEXT | ONE_LINE)
        self.caption = words(SMALL | ONE_LINE | {"height": "18px", "flex": "none"})
        self.pane = pn.pane.HoloViews(
            None,
            sizing_mode="stretch_both",
            linked_axes=False,
            margin=0,
            styles={"min-height": "0"},
            css_classes=[css_class],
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
        """Choose the frame that the view will send when it has finished drawing."""
        self.unsent = (frame, key)

    def send(self) -> None:
        """Draw the chosen frame."""
        assert self.unsent is not None
        (self._frame, key), self.unsent = self.unsent, None
        if key == self._key:
            self._counter.event()
            return
        self._key, self._counter = key, hv.streams.Counter()
        streams = [self._counter]
        if self._on_tap:
            # HoloViews listens for taps on an overlay only if the stream is one of the map's own.
            streams.append(hv.streams.Tap(transient=True, subscribers=[self._tapped]))
        self.pane.object = hv.DynamicMap(lambda **_: self._frame, streams=streams, cache_size=1)

    def describe(self, title: str, detail: str = "", caption: str = "") -> None:
        """Set the words around the plot. `caption` is HTML; the others are plain text."""
        self.title.object = f"<b>{escape(title)}</b> {escape(detail)}"
        self.caption.object = caption

    def _tapped(self, x: float | None, y: float | None, **_: Any) -> None:
        if self._on_tap and x is not None and y is not None:
            self._on_tap(x, y)


def words(
    styles: dict[str, str] = TEXT, css_class: str = "words", html: str = "", wide: bool = True
) -> pn.pane.HTML:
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


def band(*items: Any, height: str, tallest: str = "25vw") -> pn.Row:
    """A row of plots with a CSS height, kept from growing lanky in a narrow window."""
    layout = {"flex": "none", "height": f"max(250px, min({height}, {tallest}))"}
    # A nominal height keeps Panel from stretching the row; the CSS one overrides it.
    return pn.Row(*items, sizing_mode="stretch_width", height=300, margin=0, styles=layout)


def waiting(place: int) -> str:
    """What to tell a visitor who is in the queue."""
    return f"The server is busy: you are number {place} in the queue."
