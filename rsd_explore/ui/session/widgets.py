"""The nodes that need a store behind them: fields for its controls, and buttons for its work."""

import functools
from collections.abc import Callable, Container, Sequence
from typing import Any

import param

from rsd_explore.core.sets import with_zero_toggled
from rsd_explore.ui.page import nodes
from rsd_explore.ui.page.scene import Action, Node, Piece
from rsd_explore.ui.session.controls import Controls
from rsd_explore.ui.session.workspace import Workspace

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


@functools.lru_cache(256)
def control(name: str, owner: Any = Controls, **look: Any) -> Node:
    """The field for a parameter of `owner`, with its limits and its line of help."""
    item = owner.param[name]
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


def zeroing(space: Workspace, on: str) -> Action | None:
    """What a tap on a cell of S or L does while the visitor is forcing zeros."""
    n = space.problem.n

    def toggle(cell: int) -> None:
        space.change({"sets": with_zero_toggled(space.controls.sets, on, *divmod(cell, n))})

    return Action(f"zero {on}", toggle, range(n * n)) if space.controls.zeroing else None


def download(label: str, name: str, build: Callable[[], str | bytes] | None) -> Node:
    """A button for the file `name`, or a disabled one. `build` must not read the store."""
    return nodes.button(label, f"Download {name}.", Download(name, build) if build else None)
