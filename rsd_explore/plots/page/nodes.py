"""What a scene is made of. Every string is shown as text, so nothing here needs escaping.

`name` is a node's CSS class. None stands for no node. Any value may be a `pick`.
"""

from collections.abc import Sequence
from typing import Any

from rsd_explore.core.instances import generate
from rsd_explore.plots import matrices, style
from rsd_explore.plots.page.scene import Action, Node, join, pick, shared
from rsd_explore.plots.picture import Picture

# What a tap or a press does: an Action on the server, or the name of a control to set.
Intent = Action | str | None

VIEWS = {
    "Steps": "steps",
    "Inside a cut": "cut",
    "Decompose": "decompose",
    "Tune": "tune",
    "Data": "data",
}


def box(name: Node, *children: Node, tag: str = "div") -> Node:
    """Nodes one under another, unless the style sheet says otherwise for `name`."""
    return {"kind": "box", "name": name, "tag": tag, "children": children}


def row(*children: Node) -> Node:
    """Nodes side by side, wrapping when they must."""
    return box("row", *children)


def band(*children: Node) -> Node:
    """Figures side by side, which share the height of a `screen`. A narrow page stacks them."""
    return box("band", *children)


def screen(*children: Node) -> Node:
    """Nodes that fill the window together."""
    return box("screen", *children)


def details(title: str, *children: Node, unfold: bool = False) -> Node:
    """Nodes that are folded away, until the visitor or `unfold` opens them."""
    return box("", text("", title, tag="summary"), *children, tag="details") | {"unfold": unfold}


def text(name: Node, *spans: Node, tag: str = "p", role: str | None = None) -> Node:
    """A paragraph of strings, `bold` words, `key` entries and lists of these."""
    return {"kind": "text", "name": name, "tag": tag, "role": role, "spans": spans}


def bold(words: str) -> Node:
    """A span in bold."""
    return {"bold": words}


def key(symbol: str, colour: str, meaning: str) -> Node:
    """A span that is one entry of a legend."""
    return {"symbol": symbol, "colour": colour, "meaning": meaning}


def button(label: Node, hint: str, intent: Node = None, value: Node = None, **look: Any) -> Node:
    """A button that runs an Action, or sets a control to `value`. With no intent it is disabled.

    `look` may hold `main`, `pressed`, a shortcut `key`, an accessible `role`, and `changes`:
    several controls to set, in place of the intent or along with an Action.
    """
    return {
        "kind": "button",
        "label": label,
        "hint": hint,
        **_intent(intent),
        "value": value,
    } | look


def link(label: str, address: str, **look: Any) -> Node:
    """A link to a file beside the page. `look` may hold `main`, as for a button."""
    return {"kind": "link", "label": label, "address": address} | look


def excerpt(scene: Node, names: Sequence[str], controls: bool) -> Node:
    """Only the nodes of `scene` that have these names. A field is named by its control.

    Without `controls`, its figures take no taps and lose the controls beside their titles.
    """
    return {"kind": "excerpt", "scene": scene, "names": names, "controls": controls}


def field(control: str, label: str, style: str, hint: str = "", **more: Any) -> Node:
    """An input for a control: a "number", "text", "select", "switch", "slider" or "area"."""
    return {
        "kind": "field",
        "control": control,
        "label": label,
        "style": style,
        "hint": hint,
    } | more


def table(name: str, head: Sequence[str], rows: Node, intent: Intent = None, **more: Any) -> Node:
    """Rows of spans. Choosing a row passes its entry in `values`, or its position, to `intent`.

    `lit` is the value of a row to highlight, and `marks` lists (row, column) of cells to shade.
    With `symbols`, the head holds ours rather than the visitor's names.
    """
    return {"kind": "table", "name": name, "head": head, "rows": rows, **_intent(intent)} | more


def figure(
    name: str, picture: Picture, frame: Node, *controls: Node, tap: Intent = None, share: float = 1
) -> Node:
    """A picture under its title. `frame` may hold the `words` around it.

    A tap passes the value of the frame's nearest target to `tap`; in a heat map, that is the
    cell's position, row by row. `share` is the figure's part of its band's width.
    """
    node = {"kind": "figure", "name": name, "template": _template(picture), "frame": frame}
    return node | {"children": controls, "share": share, **_intent(tap)}


def words(title: str, detail: str = "", *caption: Node) -> Node:
    """The part of a frame that is written above and below its picture."""
    return {"title": title, "detail": detail, "caption": caption}


def heat_map(name: str, *parts: Node, **options: Any) -> Node:
    """A figure from the `axes`, the `cells` and the `words` of a matrix."""
    return figure(name, matrices.HEAT_MAP, join(*parts), **options)


def shell(
    title: str, views: Sequence[str], notices: Sequence[Node], body: Node, side: Node = None
) -> Node:
    """The page: a tab for each of `views`, the `side` panel, and `notices` over the `body`."""
    tabs = [
        button(label, "", "view", view, role="tab", pressed=pick("view", {view: True}, False))
        for label, view in VIEWS.items()
        if view in views
    ]
    flip = pick("flipped", {True: False}, True)
    header = box(
        "bar",
        side and button("☰", "Show or hide the settings.", "flipped", flip, spoken="Settings"),
        text("", title, tag="h1"),
        box("tabs", *tabs, tag="nav") | {"role": "tablist"},
        _problem(),
        button("◐", "Light or dark.", "theme", pick("theme", {"dark": "default"}, "dark"))
        | {"spoken": "Theme"},
        tag="header",
    )
    main = box("", *notices, box("view", body), tag="main")
    panel = side and box("side", side, tag="aside")
    return box(pick("flipped", {True: "shell flipped"}, "shell"), header, panel, main)


axes = shared(matrices.axes)
cells = shared(matrices.cells)
crosses = shared(matrices.crosses)


@shared
def _problem() -> Node:
    """The problem in a line and a picture. Help takes the line's place while there is any."""
    example = generate(6, 1, density=0.15, seed=3, signed=True)
    parts = (("R", example.R), ("= S", example.S), ("+ L", example.L))
    look = {"kind": "thumbnail", "colours": (style.NEGATIVE, style.POSITIVE), "limit": 3}
    picture = [[text("", name), look | {"matrix": M}] for name, M in parts]
    line = "Split R into a sparse S and a low-rank L, both PSD, and prove how small S can be."
    return box("problem", box("equation", *picture), text("hint"), text("statement", line))


@shared
def _template(picture: Picture) -> Node:
    return {"item": picture.template}


def _intent(intent: Node) -> dict[str, Any]:
    return {"act" if isinstance(intent, Action) else "set": intent}
