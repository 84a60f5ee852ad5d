"""What is around the views: the tabs, the side panel, the lesson's step and the message."""

from functools import partial
from itertools import pairwise

from rsd_explore.algorithm1.settings import DECLARED
from rsd_explore.core.checks import counted
from rsd_explore.core.sets import statements
from rsd_explore.ui.branch import view as branch
from rsd_explore.ui.cut import view as cut
from rsd_explore.ui.data import view as data
from rsd_explore.ui.decompose import view as decompose
from rsd_explore.ui.downloads import downloads
from rsd_explore.ui.estimate import view as estimate
from rsd_explore.ui.lessons import contents
from rsd_explore.ui.lessons.facts import filled
from rsd_explore.ui.lessons.stage import stage
from rsd_explore.ui.lessons.strip import strip
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.lessons.votes import VOTES
from rsd_explore.ui.page import nodes
from rsd_explore.ui.page.nodes import VIEWS, bold, box, details, row, shell, text, waiting
from rsd_explore.ui.page.scene import Action, Node, Piece, pick
from rsd_explore.ui.session.widgets import button, control
from rsd_explore.ui.steps import view as steps
from rsd_explore.ui.store import Store
from rsd_explore.ui.tune import view as tune

# Algorithm 1's settings are placed by their kind, so a new one needs no line here. ν and MaxCuts
# are beside Step.
_SWITCHES = [name for name, item in DECLARED.items() if isinstance(item.default, bool)]
_CHOICES = [name for name, item in DECLARED.items() if item.choices]
_NUMBERS = [name for name in DECLARED if name not in ("nu", "max_cuts", *_SWITCHES, *_CHOICES)]
_OVERDUE = text(
    "message error",
    "The server was too busy to finish a search, so the text leaves out its numbers, and the "
    "pictures may not show the answer. Reload the page to try again.",
    role="alert",
)


def whole(store: LessonStore) -> Node:
    """The dashboard, on the view that the store names."""
    listed = contents.contents(contents.entries(store.lessons))
    return pick("contents", {"open": listed, "ended": listed}, _dashboard(store))


def _dashboard(store: LessonStore) -> Node:
    view, lesson = store.controls.active, store.lessons.get(store.controls.lesson)
    body, course = Piece(_view(store, view)), contents.ALL if lesson else contents.OFFER
    if lesson and store.parts is not None:
        staged = _staged(store, body, contents.FINISH)
        return shell(contents.numbered(lesson), [], _messages(store), staged, course=course)
    numbers, others = _algorithm(store, view)
    side = [
        _lesson_menu(store),
        box("column", *(row(*numbers[k : k + 2]) for k in range(0, len(numbers), 2)), others),
        *_problem(store, view),
    ]
    notices = [_lesson(store, contents.FINISH), _messages(store)]
    return shell("rsd-explore", list(VIEWS.values()), notices, body, Piece(side), course)


def alone(view: str, store: LessonStore) -> Node:
    """One view, under the controls that bear on it."""
    body = _view(store, view)
    if view == store.controls.active and store.parts is not None:
        return box("", _messages(store), box("view", _staged(store, body)), tag="main")
    more = details("Matrix and more settings", box("more", *_problem(store, view)))
    settings = box("row form settings", *_algorithm(store, view, bare=True), more)
    return box("", _lesson(store), settings, _messages(store), box("view", body), tag="main")


def _view(store: Store, name: str) -> Node:
    controls, run = store.controls, store.run
    run = run and run.showing(store.parts)
    match name:
        case "steps" if controls.branch:
            return branch.draw(store.brancher, store.stepper.state)
        case "steps":
            return steps.draw(store.stepper, run)
        case "cut":
            return cut.draw(store.prober, run)
        case "decompose" if controls.mode == "sample":
            return estimate.draw(store.estimator)
        case "decompose":
            return decompose.draw(store.decomposer)
        case "tune":
            return tune.draw(store.tuner)
        case _:
            return data.draw(store.loader, downloads(store))


def _staged(store: LessonStore, view: Node, finish: Node = None) -> Node:
    """A lesson's words beside the parts of the view that they talk about."""
    place = max(store.session.lanes.values(), default=None)
    status = "" if place is None else "Solving."
    part, run = store.part_at(store.place), store.run
    pictures = stage(
        view, run and run.showing(store.parts), store.parts, bool(part and part.reveal)
    )
    doing = text("waiting small", waiting(place) if place else status)
    return box("lesson", _lesson(store, finish), pictures, doing)


def _messages(store: LessonStore) -> list[Node]:
    said = None
    if message := store.message:
        dismiss = button("Dismiss", partial(setattr, store, "message", None), "Hide this message.")
        said = box(f"message {message.severity}", text("", message.text, role="alert"), dismiss)
    late = store.controls.lesson != "none" and store.overdue
    return [said, data.status(store.loader), _OVERDUE if late else None]


def _lesson(store: LessonStore, finish: Node = None) -> Node:
    number, answered = store.controls.part, store.controls.answered
    if (lesson := store.lessons.get(store.controls.lesson)) is None:
        return None
    question, choices = (lesson.digest, number), lesson.parts[number - 1].choices
    # A single view has no table of contents for the course to end on.
    onward = finish or nodes.button("Finish", contents.ENDED, changes={"lesson": "none"}, main=True)
    if following := dict(pairwise(store.lessons)).get(lesson.name):
        title, changes = store.lessons[following].title, {"lesson": following, "part": 1}
        onward = nodes.button("Next lesson", title, changes=changes, main=True, key="pagedown")
    title = contents.numbered(lesson)
    menu = text("small", bold(title)) if store.parts is None else _lesson_menu(store)
    vote = Action("vote", partial(store.vote, question), range(len(choices)))
    projector = store.controls.projector
    votes = VOTES.counts(question, store.session) if answered or projector else None
    fill = partial(filled, shown=store.facts)
    return strip(lesson, number, answered, fill, menu, onward, None if projector else vote, votes)


def _lesson_menu(store: LessonStore) -> Node:
    return contents.menu(contents.entries(store.lessons))


def _cutting(store: Store, view: str) -> bool:
    """Whether the view shows the steps of Algorithm 1."""
    return view == "cut" or (view == "steps" and not store.controls.branch)


def _algorithm(store: Store, view: str, **look: bool) -> tuple[list[Node], list[Node]]:
    """Those numbers and switches of Algorithm 1 that bear on the view."""
    numbers, switches = {"steps": (["rank"], []), "tune": (["rank"], _SWITCHES)}.get(view, ([], []))
    if _cutting(store, view):
        numbers, switches = [*_NUMBERS, "iterations"], _SWITCHES
    return [control(name, **look) for name in numbers], [control(name, **look) for name in switches]


def _problem(store: Store, view: str) -> list[Node]:
    """The matrix, and as far as they bear on the view, the sets and the rarer settings."""
    sample = view == "decompose" and store.controls.mode == "sample"
    paper = "n = 25, r = 1, ν = 4, MaxCuts = 3 and the published normalization."
    rare = [
        *map(control, _CHOICES),
        row(button("Paper's setting", store.open_paper_setting, paper)),
    ]
    return [
        box("column", *_matrix(store)),
        _sets(store, view) if store.controls.sets or not (sample or view == "data") else None,
        details("Advanced", box("column", *rare))
        if _cutting(store, view) or view == "tune"
        else None,
    ]


def _matrix(store: Store) -> list[Node]:
    given = text("small matrix-title", store.source.title)
    if store.controls.source == "generated":
        pairs = ("n", "planted_rank"), ("density", "seed")
        given = [row(*(control(name, bare=True) for name in pair)) for pair in pairs]
    elif store.controls.source == "typed":
        given = control("matrix", style="area")
    upload = data.upload(store.loader, "side-upload", "Upload")
    return [row(control("source", bare=True), upload), given]


def _sets(store: Store, view: str) -> Node:
    controls, brought = store.controls, store.source.problem().constraints
    title = "Sets 𝒮 and 𝓛"
    if typed := len(statements(controls.sets)):
        title += f": {counted(typed, 'constraint')}"
    if brought:
        title += " (in force)"
    return details(
        title,
        box(
            "column",
            control("zeroing", bare=True) if view in ("steps", "decompose") else None,
            control("sets", style="area"),
            # Leaving the field sends its text, so the button is only somewhere to go.
            row(button("Apply", lambda: None, "Solve again under these constraints.")),
            text("small", "The matrix brought sets of its own, which stay.") if brought else None,
        ),
        unfold=bool(controls.sets or controls.zeroing),
    )
