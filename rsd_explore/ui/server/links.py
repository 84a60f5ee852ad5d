"""The address bar holds the screen: settings, steps taken, lesson and view."""

from urllib.parse import parse_qsl, urlencode

from rsd_explore.core.errors import InputError
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.session.controls import DEFAULTS, GENERATOR, LESSON, LOOKING, PERSONAL
from rsd_explore.ui.session.queries import Query, read_query, write_query
from rsd_explore.ui.session.stepping import Move

# Written even at their defaults, so that a link means the same should a default change.
_ALWAYS = ("active", *GENERATOR, "rank", "nu", "max_cuts", "mode", "split_rank", "tolerance")


def open_link(store: LessonStore, text: str) -> None:
    """Open what a query string describes. Bad values are named, and the good ones still apply."""
    query, complaints = read_query(text)
    missed = False
    try:
        store.visit(query)
    except InputError as error:
        complaints.append(str(error))
        missed = True
        store.visit(Query({k: v for k, v in query.values.items() if k not in LESSON}, query.steps))
    if complaints:
        earlier = [store.message.text] if store.message else []
        store.warn(" ".join(["Part of this link was ignored.", *complaints[:5], *earlier]))
    if missed:
        store.miss(query.values)


def return_to(store: LessonStore, text: str) -> None:
    """Open an address from the browser's history. The theme and the projector stay as they are."""
    lost, pairs = store.leaving(), parse_qsl(text.lstrip("?"), keep_blank_values=True)
    open_link(store, urlencode([pair for pair in pairs if pair[0] not in PERSONAL]))
    store.tell(lost)


def link(store: LessonStore) -> str:
    """The query string that opens this screen."""
    if short := step_link(store):
        return short
    history = store.stepper.state.history if store.stepper.state else ()
    values = store.values()
    usual = DEFAULTS | {"cursor": max(len(history) - 1, 0)}
    taught = store.screen(values).values
    written = {name: values[name] for name in _ALWAYS} | {
        name: value
        for name, value in values.items()
        if value != usual[name] or value != taught.get(name, value)
    }
    return write_query(written, [Move.of(iteration) for iteration in history[1:]])


def step_link(store: LessonStore) -> str | None:
    """A link that only names the lesson's step, if the screen is still as the step has set it.

    Such a link follows an edit of the lesson, where one with all the settings would override it.
    """
    values, stepper = store.values(), store.stepper
    screen = store.screen(values)
    taught = DEFAULTS | store.source.settings(store.problem, screen.values)
    moves = Query(taught, screen.steps).moves()
    # While the steps are being taken, the cursor is on its way to where it will land.
    if stepper.replaying is not None:
        values["cursor"] = len(stepper.replaying) if stepper.landing is None else stepper.landing
    taught["cursor"] = screen.values.get("cursor", len(moves))
    changed = {name: value for name, value in values.items() if value != taught[name]}
    history = stepper.state.history[1:] if stepper.state else ()
    made = list(map(Move.of, history)) if stepper.replaying is None else stepper.replaying
    if values["lesson"] == "none" or made != moves or changed.keys() - {*LESSON, *LOOKING}:
        return None
    return write_query(changed, []).removesuffix("&steps=0")
