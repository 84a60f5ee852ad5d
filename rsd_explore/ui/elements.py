"""A slider, toggles and a table, as plain HTML elements.

The server may update these at any moment. Bokeh's own slider throws if that happens before it is
drawn, and Material's widgets can echo an old value back as if the visitor had chosen it.
"""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from rsd_explore.plots.style import BOUND, SELECTED


class Slider(JSComponent):
    """A whole number from `start` to `end`. `label` is for screen readers."""

    label = param.String()
    value = param.Integer(0)
    start = param.Integer(0)
    end = param.Integer(1)
    disabled = param.Boolean(False)

    _stylesheets = (f"input {{ width: 100%; height: 24px; margin: 0; accent-color: {BOUND}; }}",)
    _esm = """
    export function render({model}) {
      const input = Object.assign(document.createElement("input"), {type: "range"})
      const draw = () => Object.assign(input, {
        ariaLabel: model.label, min: model.start, max: model.end, value: model.value,
        disabled: model.disabled,
      })
      input.oninput = () => { model.value = input.valueAsNumber }
      for (const name of ["start", "end", "value", "disabled"]) model.on(name, draw)
      draw()
      return input
    }
    """

    def __init__(self, label: str, **options: Any) -> None:
        super().__init__(label=label, align="center", height=24, margin=(4, 10), **options)

    @classmethod
    def of(cls, source: param.Parameter, **options: Any) -> "Slider":
        """A slider over a parameter's range, tied to it."""
        return _tied(
            cls(source.label, start=source.bounds[0], end=source.bounds[1], **options), source
        )


class Toggles(JSComponent):
    """A button for each of `options`; `value` lists those that are on."""

    options = param.List(item_type=int)
    value = param.List(item_type=int)

    _stylesheets = (
        f"""
        div {{ display: flex; gap: 2px; }}
        button {{
          font: inherit; font-size: 15px; min-width: 32px; padding: 5px; cursor: pointer;
          color: inherit; background: none; border: 1px solid {BOUND}90; border-radius: 4px;
        }}
        button[aria-pressed=true] {{ color: white; background: {BOUND}; }}
        """,
    )
    _esm = """
    export function render({model}) {
      const group = document.createElement("div")
      const isOn = (option) => model.value.includes(option)
      const light = () => model.options.forEach((option, position) => {
        group.children[position]?.setAttribute("aria-pressed", isOn(option))
      })
      const build = () => {
        group.replaceChildren(...model.options.map((option) => Object.assign(
          document.createElement("button"),
          {textContent: option, onclick: () => {
            model.value = model.options.filter((other) => isOn(other) !== (other === option))
          }},
        )))
        light()
      }
      model.on("options", build)
      model.on("value", light)
      build()
      return group
    }
    """

    def __init__(self, css_class: str, **options: Any) -> None:
        super().__init__(css_classes=[css_class], align="center", margin=(4, 8), **options)

    @classmethod
    def of(cls, source: param.Parameter) -> "Toggles":
        """Toggles for a parameter's choices, tied to it."""
        return _tied(cls(source.name, options=list(source.objects)), source)


def _tied(widget: Any, source: param.Parameter) -> Any:
    owner, name = source.owner, source.name
    widget.value = getattr(owner, name)
    widget.param.watch(lambda event: setattr(owner, name, event.new), "value")
    owner.param.watch(lambda event: setattr(widget, "value", event.new), name)
    return widget


class Table(JSComponent):
    """Rows of plain text. With `pickable`, a click sets `picked` to the row's position."""

    head = param.List()
    rows = param.List()
    lit = param.Integer(-1)
    picked = param.Integer(-1)
    pickable = param.Boolean(False)

    _stylesheets = (
        f"tr.lit {{ background: {SELECTED}40; }}",
        """
        :host { overflow: auto; }
        table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
        th, td { padding: 3px 10px; text-align: right; white-space: nowrap; }
        th:first-child, td:first-child { text-align: left; }
        th { border-bottom: 2px solid #8888; }
        td { border-bottom: 1px solid #8883; }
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
