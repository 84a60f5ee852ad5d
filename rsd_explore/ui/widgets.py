"""Buttons and inputs.

Buttons are Bokeh's, not Material's, because the server updates them during a run and a React widget
misses an update that arrives while it mounts.
"""

import io
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from bokeh.models import Tooltip

from rsd_explore.core.errors import InputError, RsdError
from rsd_explore.plots.style import BOUND
from rsd_explore.ui.controls import checked
from rsd_explore.ui.store import Store

_BUTTONS = f"""
:host(.solid) .bk-btn, :host(.solid) .bk-btn:hover, :host(.solid) .bk-btn:focus {{
  font: inherit; font-size: 15px; padding: 7px 14px; text-transform: none; box-shadow: none;
  color: {BOUND}; background: transparent; border: 1px solid {BOUND}90; opacity: 1;
}}
:host(.solid) .bk-btn:hover {{ background: {BOUND}20; }}
:host(.solid) .bk-btn:focus-visible {{ outline: 2px solid {BOUND}; outline-offset: 1px; }}
:host(.solid) .bk-btn.bk-btn-primary {{
  color: white; background: {BOUND};
}}
:host(.solid.small) .bk-btn.bk-btn {{ font-size: 14px; padding: 4px 10px; }}
:host(.solid) .bk-btn.bk-btn[disabled] {{ color: #888; background: none; border-color: #8885; }}
"""
_FIELD = {
    "& .MuiFormHelperText-root": {"mx": "2px", "mt": "1px", "lineHeight": 1.2},
    "& .MuiIconButton-root": {"color": "#888"},
}
_KINDS = {
    param.Selector: pmui.Select,
    param.Integer: pmui.IntInput,
    param.Boolean: pmui.Switch,
    param.Number: pmui.FloatInput,
    param.String: pmui.TextInput,
}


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


def control(source: param.Parameter, **options: Any) -> Any:
    """A widget for a parameter, with the parameter's doc as its line of help."""
    kind = _KINDS[type(source)]
    look: dict[str, Any] = {"size": "small", "margin": (6, 4)}
    look |= {} if "width" in options else {"sizing_mode": "stretch_width"}
    if "helper_text" in kind.param:
        look |= {"helper_text": source.doc, "description": "", "sx": _FIELD}
    if not isinstance(source, param.Number):
        return kind.from_param(source, **look | options)

    # A field with bounds of its own would drop a number outside them without a word.
    store, name = source.owner, source.name
    field = kind(
        label=source.label, value=getattr(store, name), step=source.step or 1, **look | options
    )

    def typed(event: Any) -> None:
        try:
            setattr(store, name, checked(name, event.new))
        except InputError as error:
            if event.new is not None:
                store.warn(str(error).replace(name, source.label, 1))
            store.session.post(lambda: field.param.update(value=getattr(store, name)))

    field.param.watch(typed, "value")
    store.param.watch(lambda event: field.param.update(value=event.new), name)
    return field
