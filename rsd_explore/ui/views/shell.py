"""What is around the views: the tabs, the side panel, the lesson's question and the message."""

from rsd_explore.plots.page.nodes import bold, box, details, row, shell, text
from rsd_explore.plots.page.scene import Node, Piece
from rsd_explore.ui.kit.controls import button, control, upload
from rsd_explore.ui.state.lessons import LESSONS
from rsd_explore.ui.state.store import Store
from rsd_explore.ui.views import cut, data, decompose, steps, tune

DRAW = {
    "steps": steps.draw,
    "cut": cut.draw,
    "decompose": decompose.draw,
    "tune": tune.draw,
    "data": data.draw,
}
FULL = box(
    "notice",
    text("", "The dashboard is full", tag="h1"),
    text("", "It has as many visitors as it can serve well. Please reload this page in a minute."),
)


def whole(store: Store) -> Node:
    """The dashboard, on the view that the store names."""
    lesson = LESSONS.get(store.lesson)
    notices = [lesson and text("question", lesson.question), _message(store)]
    body = Piece(DRAW[store.view](store))
    return shell("rsd-explore", list(DRAW), notices, body, Piece(_side(store)))


def alone(view: str, store: Store) -> Node:
    """One view with nothing around it."""
    return box("", _message(store), box("view", DRAW[view](store)), tag="main")


def _message(store: Store) -> Node:
    if not store.message:
        return None
    severity, words = store.message
    dismiss = button("Dismiss", lambda: store.param.update(message=None), "Hide this message.")
    return box(f"message {severity}", text("", words, role="alert"), dismiss)


def _side(store: Store) -> Node:
    generator = [
        row(control("n"), control("planted_rank")),
        row(control("density"), control("seed")),
    ]
    paper = "n = 25, r = 1, ν = 4, MaxCuts = 3 and the published normalization."
    return [
        control("lesson", bare=True),
        text("", bold("Algorithm 1")),
        row(control("nu"), control("max_cuts")),
        row(control("rank"), control("iterations")),
        control("normalization"),
        control("hull"),
        control("source", bare=True),
        box("column", *generator)
        if store.source == "generated"
        else text("small matrix-title", store.title),
        row(
            button("Paper's setting", store.open_paper_setting, paper),
            upload(store, "side-upload", "Upload"),
        ),
        details("Advanced", box("column", control("backend"), control("anchor"))),
    ]
