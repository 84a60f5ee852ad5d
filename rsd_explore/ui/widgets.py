"""Buttons, sliders, inputs and tables.

Whatever the server updates during a run is a plain Bokeh widget. Material's React widgets can
miss an update that arrives while they mount, and can echo an old value back as if it were typed.
"""

import io
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from bokeh.models import Tooltip
from panel.custom import JSComponent

from rsd_explore.errors import RsdError
from rsd_explore.plots.style import BOUND
from rsd_explore.ui.store import Store

_BUTTONS = f"""
:host(.solid) .bk-btn, :host(.solid) .bk-btn:hover, :host(.solid) .bk-btn:focus {{
  font: inherit; font-size: 15px; padding: 7px 14px; text-transform: none; box-shadow: none;
  color: {BOUND}; background: transparent; border: 1px solid {BOUND}90; opacity: 1;
}}
:host(.solid) .bk-btn:hover {{ background: {BOUND}20; }}
:host(.solid) .bk-btn:focus-visible {{ outline: 2px solid {BOUND}; outline-offset: 1px; }}
:host(.solid) .bk-btn.bk-btn-primary, :host(.solid) .bk-btn.bk-active {{
  color: white; background: {BOUND};
}}
:host(.solid.small) .bk-btn.bk-btn {{ font-size: 14px; padding: 4px 10px; }}
:host(.solid) .bk-btn.bk-btn[disabled] {{ color: #888; background: none; border-color: #8885; }}
"""
_SLIDERS = f"""
:host .bk-slider-title {{ display: none; }}
:host .noUi-target {{ background: #8885; border: none; box-shadow: none; height: 6px; }}
:host .noUi-connect {{ background: {BOUND}; }}
:host .noUi-horizontal .noUi-handle {{
  width: 18px; height: 18px; top: -6px; right: -9px; border-radius: 50%;
  background: {BOUND}; border: none; box-shadow: none;
}}
:host .noUi-handle::before, :host .noUi-handle::after {{ display: none; }}
"""


def button(
    label: str, action: Callable[[], None], hint: str, *, main: bool = False, small: bool = False
) -> pn.widgets.Button:
    """A button with its line of help."""
    return pn.widgets.Button(
        label=label,
        description=Tooltip(content=hint, position="bottom", attachment="below", interactive=False),
        description_delay=700,
        on_click=lambda _: action(),
        color="primary" if main else "default",
        css_classes=["small"] * small,
        stylesheets=[_BUTTONS],
        margin=(2 if small else 4, 4),
        align="center",
    )


def toggles(css_class: str, **options: Any) -> pn.widgets.CheckButtonGroup:
    """A row of buttons of which several may be on."""
    return pn.widgets.CheckButtonGroup(
        css_classes=[css_class, "small"],
        stylesheets=[_BUTTONS],
        margin=4,
        align="center",
        **options,
    )


def slider(css_class: str, source: param.Parameter | None = None, **options: Any) -> Any:
    """A bare slider over whole numbers, tied to `source` if there is one."""
    options |= {"label": "", "show_value": False, "tooltips": False, "align": "center"}
    options |= {"css_classes": [css_class], "stylesheets": [_SLIDERS], "margin": (0, 14)}
    kind = pn.widgets.IntSlider
    return kind(**options) if source is None else kind.from_param(source, **options)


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
        look["sx"] = {
            "& .MuiFormHelperText-root": {"mx": "2px", "mt": "1px", "lineHeight": 1.2},
            "& .MuiIconButton-root": {"color": "#888"},
        }
    return kind.from_param(source, **look | options)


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
