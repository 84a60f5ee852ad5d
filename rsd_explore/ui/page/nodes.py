"""What a scene is made of. Every string is shown as text, so nothing here needs escaping.

`name` is a node's CSS class. None stands for no node. Most values may be a `pick`.
"""

from collections.abc import Sequence
from typing import Any

from rsd_explore.core.display import Table
from rsd_explore.core.instances import Instance, generate
from rsd_explore.core.problem import Problem, forced_to_zero
from rsd_explore.plots import matrices, style
from rsd_explore.plots.picture import Frame, Picture
from rsd_explore.ui.page.scene import (
    Action,
    Element,
    Node,
    Part,
    Pick,
    Span,
    Styled,
    join,
    pick,
    shared,
)

# What a tap or a press does: an Action on the server, or the name of a control to set.
Intent = Action | str | Pick[str | None] | None

VIEWS = {
    "Steps": "steps",
    "Inside a cut": "cut",
    "Decompose": "decompose",
    "Tune": "tune",
    "Data": "data",
}


def element(kind: str, **fields: object) -> Element:
    """A node of one of the KINDS in browser/page.js."""
    return Element({"kind": kind, **fields})


def box(name: str | Pick[str], *children: Node, tag: str = "div", **more: object) -> Node:
    """Nodes one under another, unless the style sheet says otherwise for `name`.

    `more` may hold an accessible `role`. A box with `recall` shows the children that the browser
    last drew in the box with the same key as `remember`, and its own only if there was none.
    """
    return element("box", name=name, tag=tag, children=children, **more)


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
    return box("", text("", title, tag="summary"), *children, tag="details", unfold=unfold)


def text(name: str | Pick[str], *spans: Span, tag: str = "p", role: str | None = None) -> Node:
    """A paragraph of strings, `bold` words, `key` entries and lists of these."""
    return element("text", name=name, tag=tag, role=role, spans=spans)


def bold(words: str) -> Span:
    """A span in bold."""
    return Styled({"bold": words})


def key(symbol: str, colour: str, meaning: str | Pick[str]) -> Span:
    """A span that is one entry of a legend."""
    return Styled({"symbol": symbol, "colour": colour, "meaning": meaning})


def how_to(words: str) -> Span:
    """A span of a caption that says what a tap does. Where there is no tap, it is left out."""
    return Styled({"howTo": words})


def waiting(place: int) -> str:
    """What to tell a visitor who is in the queue."""
    return f"The server is busy: you are number {place} in the queue."


def button(
    label: str, hint: str, intent: Intent = None, value: object = None, **look: object
) -> Node:
    """A button that runs an Action, or sets a control to `value`. With no intent it is disabled.

    `look` may hold `main`, `pressed`, a shortcut `key`, an accessible `role`, and `changes`:
    several controls to set, in place of the intent or along with an Action.
    """
    return element("button", label=label, hint=hint, **_intent(intent) | {"value": value} | look)


def link(label: str, address: str, **look: Any) -> Node:
    """A link to a file beside the page. `look` may hold `main`, as for a button."""
    return element("link", label=label, address=address, **look)


def excerpt(scene: Node, names: Sequence[str], controls: bool) -> Node:
    """Only the nodes of `scene` that have these names. A field is named by its control.

    Without `controls`, its figures take no taps and lose the controls beside their titles.
    """
    return element("excerpt", scene=scene, names=names, controls=controls)


def field(control: str, label: str, style: str, hint: str = "", **more: Any) -> Node:
    """An input for a control: a "number", "text", "select", "switch", "slider" or "area"."""
    return element("field", control=control, label=label, style=style, hint=hint, **more)


def table(
    name: str,
    head: Sequence[str],
    rows: Sequence[Sequence[Span]],
    intent: Intent = None,
    **more: Any,
) -> Node:
    """Rows of spans. Choosing a row passes its entry in `values`, or its position, to `intent`.

    `lit` is the value of a row to highlight, `marks` lists (row, column) of cells to shade, and
    `flaws` those to show as wrong.
    With `symbols`, the head holds ours rather than the visitor's names. `points` names a control
    that gets the value of the row under the pointer, and `switches` one for each row to flip.
    `changes` has, for each row, the controls that choosing it sets.
    """
    return element("table", name=name, head=head, rows=rows, **_intent(intent), **more)


def titled(tables: Sequence[Table]) -> Node:
    """A result's tables side by side, each under its title."""
    columns = []
    for title, head, rows in tables:
        name = "pairs" if head[0] == "first" else "by-variable"
        columns.append(box("column", text("", bold(title)), table(name, head, rows)))
    return box("tables", *columns)


def figure(
    name: str,
    picture: Picture,
    frame: Part,
    *controls: Node,
    tap: Intent = None,
    points: str | None = None,
    share: float = 1,
) -> Node:
    """A picture under its title. `frame` may hold the `words` around it.

    A tap passes the value of the frame's nearest target to `tap`; in a heat map, that is the
    cell's position, row by row. The control `points` gets the value of the frame's spot under the
    pointer. `share` is the figure's part of its band's width.
    """
    drawing = {"template": _template(picture), "frame": frame, "share": share, "points": points}
    return element("figure", name=name, children=controls, **drawing, **_intent(tap))


def words(title: str, detail: str = "", *caption: Span) -> Frame:
    """The part of a frame that is written above and below its picture."""
    return {"title": title, "detail": detail, "caption": caption}


def absent(title: str, reason: str, detail: str = "") -> Frame:
    """A frame with nothing to draw. The `reason` stands in the picture's place."""
    return words(title, detail) | {"absent": reason}


def heat_map(name: str, *parts: Part, tap: Intent = None, share: float = 1) -> Node:
    """A figure from the `axes`, the `cells` and the `words` of a matrix."""
    return figure(name, matrices.HEAT_MAP, join(*parts), tap=tap, share=share)


def shell(
    title: str,
    views: Sequence[str],
    notices: Sequence[Node],
    body: Node,
    side: Node = None,
    course: Node = None,
) -> Node:
    """The page: a tab for each of `views`, the `side` panel, and `notices` over the `body`.

    `course` leads to the lessons. It is in the header, which a page of any width shows.
    """
    tabs = [
        button(label, "", "active", view, role="tab", pressed=pick("active", {view: True}, False))
        for label, view in VIEWS.items()
        if view in views
    ]
    flip = pick("flipped", {True: False}, True)
    settings = button("☰", "Show or hide the settings.", "flipped", flip, spoken="Settings")
    other_theme = pick("theme", {"dark": "default"}, "dark")
    header = box(
        "bar",
        settings if side else None,
        text("", title, tag="h1"),
        box("tabs", *tabs, tag="nav", role="tablist"),
        _problem(),
        box("course", course) if course else None,
        button("◐", "Light or dark.", "theme", other_theme, spoken="Theme"),
        tag="header",
    )
    main = box("", *notices, box("view", body), tag="main")
    panel = box("side", side, tag="aside") if side else None
    return box(pick("flipped", {True: "shell flipped"}, "shell"), header, panel, main)


axes = shared(matrices.axes)
cells = shared(matrices.cells)
crosses = shared(matrices.crosses)


def outlined(problem: Problem, planted: Instance | None) -> Part:
    """The axes of a heat map, with a square around each nonzero of the planted S."""
    return axes(problem.labels, planted=planted.S != 0 if planted else None)


def crossed(problem: Problem, on: str) -> Part:
    """The part of a frame that crosses out the entries of S or L that the sets force to 0."""
    legend = key("✕", style.BOUND, "forced to 0.") if forced_to_zero(problem, on).any() else ""
    return join(crosses(problem, on), {"caption": [legend]})


@shared
def _problem() -> Node:
    """The problem in a line and a picture. Help takes the line's place while there is any."""
    example = generate(6, 1, density=0.15, seed=3, signed=True)
    parts = (("R", example.R), ("= S", example.S), ("+ L", example.L))
    look = {"colours": (style.NEGATIVE, style.POSITIVE), "limit": 3}
    picture = [[text("", name), element("thumbnail", matrix=M, **look)] for name, M in parts]
    line = "Split R into a sparse S and a low-rank L, both PSD, and prove how small S can be."
    return box("problem", box("equation", *picture), text("hint"), text("statement", line))


@shared
def _template(picture: Picture) -> dict[str, Any]:
    return {"item": picture.template}


def _intent(intent: Intent) -> dict[str, object]:
    return {"act" if isinstance(intent, Action) else "set": intent}
