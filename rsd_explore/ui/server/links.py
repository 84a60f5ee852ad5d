"""The address bar holds the screen: settings, steps taken, lesson and view."""

from rsd_explore.core.errors import InputError
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.session.controls import DEFAULTS, GENERATOR, LESSON
from rsd_explore.ui.session.queries import Query, read_query, write_query
from rsd_explore.ui.session.stepping import Move

# Written even at their defaults, so that a link means the same should a default change.
_ALWAYS = ("active", *GENERATOR, "rank", "nu", "max_cuts", "mode", "split_rank", "tolerance")


def open_link(store: LessonStore, text: str) -> None:
    """Open what a query string describes. Bad values are named, and the good ones still apply."""
    query, complaints = read_query(text)
    try:
        store.visit(query)
    except InputError as error:
        complaints.append(str(error))
        store.visit(Query({k: v for k, v in query.values.items() if k not in LESSON}, query.steps))
    if complaints:
        earlier = [store.message.text] if store.message else []
        store.warn(" ".join(["Part of this link was ignored.", *complaints[:5], *earlier]))


def link(store: LessonStore) -> str:
    """The query string that opens this screen."""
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
