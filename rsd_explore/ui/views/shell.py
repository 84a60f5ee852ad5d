"""What is around the views: the tabs, the side panel, the lesson's step and the message."""

from functools import partial
from itertools import pairwise

from rsd_explore.core.checks import counted
from rsd_explore.core.sets import statements
from rsd_explore.plots.page import narration, nodes
from rsd_explore.plots.page.nodes import bold, box, details, row, shell, text
from rsd_explore.plots.page.scene import Action, Node, Piece
from rsd_explore.ui.kit.controls import button, control, upload
from rsd_explore.ui.lessons.facts import filled
from rsd_explore.ui.lessons.stage import Names, stage
from rsd_explore.ui.lessons.strip import strip
from rsd_explore.ui.lessons.votes import VOTES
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
    body = Piece(DRAW[store.view](store))
    if (names := store.teacher.names()) is not None:
        return shell("rsd-explore", [], [_message(store)], _staged(store, body, names))
    notices = [_lesson(store), _message(store)]
    return shell("rsd-explore", list(DRAW), notices, body, Piece(_side(store)))


def alone(view: str, store: Store) -> Node:
    """One view with nothing around it."""
    body, names = DRAW[view](store), store.teacher.names()
    if view == store.view and names is not None:
        return box("", _message(store), box("view", _staged(store, body, names)), tag="main")
    return box("", _lesson(store), _message(store), box("view", body), tag="main")


def _staged(store: Store, view: Node, names: Names) -> Node:
    """A lesson's words beside the parts of the view that they talk about."""
    place = max(store.session.lanes.values(), default=None)
    status = "" if place is None else "Solving."
    waiting = text("waiting small", narration.waiting(place) if place else status)
    part = store.teacher.part(store.teacher.place)
    pictures = stage(view, store.run, names, bool(part and part.reveal))
    return box("lesson", _lesson(store), pictures, waiting)


def _message(store: Store) -> Node:
    if not store.message:
        return None
    severity, words = store.message
    dismiss = button("Dismiss", lambda: store.param.update(message=None), "Hide this message.")
    return box(f"message {severity}", text("", words, role="alert"), dismiss)


def _lesson(store: Store) -> Node:
    teacher = store.teacher
    if (lesson := teacher.lessons.get(store.lesson)) is None:
        return None
    question, choices = (lesson.digest, store.part), lesson.parts[store.part - 1].choices
    onward = None
    if following := dict(pairwise(teacher.lessons)).get(lesson.name):
        title = teacher.lessons[following].title
        onward = nodes.button("Next lesson", title, changes={"lesson": following}, main=True)
    menu = text("small", bold(lesson.title)) if teacher.names() is None else _lesson_menu(store)
    vote = Action("vote", partial(teacher.vote, question), range(len(choices)))
    votes = VOTES.counts(question, store.session) if store.answered else None
    fill = partial(filled, shown=store.facts)
    return strip(lesson, store.part, store.answered, fill, menu, onward, vote, votes)


def _lesson_menu(store: Store) -> Node:
    lessons = [(item.title, name) for name, item in store.teacher.lessons.items()]
    return control("lesson", style="select", options=(("None", "none"), *lessons), bare=True)


def _side(store: Store) -> Node:
    """Only the controls that bear on the view."""
    cutting = store.view in ("steps", "cut") and not (store.view == "steps" and store.branch)
    sample = store.view == "decompose" and store.mode == "sample"
    algorithm = {
        "steps": row(control("rank")),
        "tune": box("column", row(control("rank")), control("hull")),
    }.get(store.view)
    if cutting:
        pairs = row(control("nu"), control("max_cuts")), row(control("rank"), control("iterations"))
        algorithm = box("column", *pairs, control("hull"))
    paper = "n = 25, r = 1, ν = 4, MaxCuts = 3 and the published normalization."
    rare = [control("normalization"), control("backend"), control("anchor")]
    rare.append(row(button("Paper's setting", store.open_paper_setting, paper)))
    return [
        _lesson_menu(store),
        algorithm,
        box("column", *_matrix(store)),
        _sets(store) if store.sets or not (sample or store.view == "data") else None,
        details("Advanced", box("column", *rare)) if cutting or store.view == "tune" else None,
    ]


def _matrix(store: Store) -> list[Node]:
    given = text("small matrix-title", store.title)
    if store.source == "generated":
        pairs = ("n", "planted_rank"), ("density", "seed")
        given = [row(*(control(name, bare=True) for name in pair)) for pair in pairs]
    elif store.source == "typed":
        given = control("matrix", style="area")
    return [row(control("source", bare=True), upload(store, "side-upload", "Upload")), given]


def _sets(store: Store) -> Node:
    typed, tappable = len(statements(store.values()["sets"])), store.view in ("steps", "decompose")
    brought = store.shown.problem().constraints
    title = "Sets 𝒮 and 𝓛"
    if typed:
        title += f": {counted(typed, 'constraint')}"
    if brought:
        title += " (in force)"
    return details(
        title,
        box(
            "column",
            control("zeroing", bare=True) if tappable else None,
            control("sets", style="area"),
            # Leaving the field sends its text, so the button is somewhere to go.
            row(button("Apply", store.apply_sets, "Solve again under these constraints.")),
            text("small", "The matrix brought sets of its own, which stay.") if brought else None,
        ),
        unfold=bool(store.sets or store.zeroing),
    )
