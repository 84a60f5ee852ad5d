"""Controls that are tied to the store: fields for its parameters, and buttons for its methods."""

import functools
from collections.abc import Callable, Container, Sequence
from typing import Any

import param

from rsd_explore.plots.page import nodes
from rsd_explore.plots.page.scene import Action, Node, Piece
from rsd_explore.reading.reader import MAX_BYTES, OPTIONS
from rsd_explore.ui.state.controls import DEFAULTS, Controls, allowed_value
from rsd_explore.ui.state.loading import Loader
from rsd_explore.ui.state.store import Store

_STYLES = {
    param.Selector: "select",
    param.Integer: "number",
    param.Number: "number",
    param.Boolean: "switch",
    param.String: "text",
}


class Upload(Action):
    """`run` takes a file's bytes or pasted text, a name, and the key of the browser's copy."""


class Download(Action):
    """`run` builds the file `name`, on a thread of its own."""

    def content(self) -> bytes:
        """The file. The byte-order mark tells a spreadsheet that the labels are UTF-8."""
        data = self.run()
        encoding = "utf-8-sig" if self.name.endswith(".csv") else "utf-8"
        return data.encode(encoding, "replace") if isinstance(data, str) else data


def values(store: Store) -> dict[str, Any]:
    """Every control's value."""
    reading = {name: getattr(store.loader, name) for name in OPTIONS}
    return {name: getattr(store, name) for name in DEFAULTS} | reading


def assign(store: Store, name: str, value: Any) -> None:
    """Set a control as a visitor would, or raise InputError."""
    if name in DEFAULTS or name in OPTIONS:
        item = _parameter(name)
        value = allowed_value(item, value, item.label)
        if name == "cursor":
            value = min(value, len(store.stepper.state.history) - 1 if store.stepper.state else 0)
        owner = store.loader if name in OPTIONS else store
        setattr(owner, name, value)


@functools.lru_cache(256)
def control(name: str, **look: Any) -> Node:
    """The field for a control, with its limits and its line of help."""
    item = _parameter(name)
    node = {"label": item.label, "style": _STYLES[type(item)], "hint": item.doc}
    if isinstance(item, param.Selector):
        node["options"] = list(item.names.items())
    elif isinstance(item, param.Number):
        step = 1 if isinstance(item, param.Integer) else "any"
        node |= {"min": item.bounds[0], "max": item.bounds[1], "step": step}
    return Piece(nodes.field(name, **node | look))


def button(label: str, run: Callable[[], Any], hint: str, enabled: Any = True, **look: Any) -> Node:
    """A button that calls `run`. No other on its screen may have this label."""
    return nodes.button(label, hint, Action(label, run) if enabled else None, **look)


def toggles(
    label: str, options: Sequence[int], on: Container[int], flip: Callable[[int], Any]
) -> Node:
    """A button for each of `options`, pressed if it is `on`."""
    action = Action(label, flip, options)
    buttons = [nodes.button(str(k), "", action, k, pressed=k in on) for k in options]
    return nodes.box("toggles", nodes.text("", label), *buttons, role="group")


def zeroing(store: Store, on: str) -> Action | None:
    """What a tap on a cell of S or L does while the visitor is forcing zeros."""
    run = functools.partial(store.toggle_zero, on)
    return Action(f"zero {on}", run, range(store.problem.n**2)) if store.zeroing else None


def download(label: str, name: str, build: Callable[[], str | bytes] | None) -> Node:
    """A button for the file `name`, or a disabled one. `build` must not read the store."""
    return nodes.button(label, f"Download {name}.", Download(name, build) if build else None)


def upload(store: Store, name: str, label: str) -> Node:
    """A button that asks for a file and hands it to the store."""
    hint = "Open a file that holds a matrix, a table of observations or a saved run."
    action = Upload("upload", store.loader.receive)
    return nodes.element("upload", name=name, label=label, hint=hint, act=action, limit=MAX_BYTES)


def paste(store: Store, label: str, hint: str) -> list[Node]:
    """An area for text, and a button that hands it to the store."""
    action, use = Upload("upload", store.loader.receive), "Use the text above as R."
    read = nodes.button("Read pasted text", use, action, sends="paste", limit=MAX_BYTES)
    return [nodes.field("paste", label, "area", hint), nodes.row(read)]


def _parameter(name: str) -> param.Parameter:
    return (Loader if name in OPTIONS else Controls).param[name]
