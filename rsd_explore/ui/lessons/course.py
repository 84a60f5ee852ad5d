"""Lessons as pages that need no server, with the screen of every step solved in advance."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from html import escape
from itertools import zip_longest
from typing import Any
from urllib.parse import quote

import numpy as np

from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.decompose.drawing import (
    EXACTLY_ZERO,
    Taps,
    decomposition,
    explanation,
    submatrix,
)
from rsd_explore.ui.lessons.contents import ENDED
from rsd_explore.ui.lessons.facts import filled
from rsd_explore.ui.lessons.files import Lesson
from rsd_explore.ui.lessons.rehearsal import Rehearsal, rehearse
from rsd_explore.ui.lessons.stage import stage
from rsd_explore.ui.lessons.strip import strip
from rsd_explore.ui.page.nodes import bold, box, link, shell, text
from rsd_explore.ui.page.scene import Node, Part, Piece, Span, pick
from rsd_explore.ui.page.standalone import standalone
from rsd_explore.ui.report import Results, offline_views
from rsd_explore.ui.session.local import LocalJobs

_IN_BROWSER = (
    "active",
    "cursor",
    "nu",
    "log_scale",
    "timed",
    "threshold",
    "heuristic_rank",
    "eigenvector",
    "block",
    "branch",
    "node",
)


def course(
    lessons: Iterable[Lesson], on_lesson: Callable[[Lesson], object] = lambda _: None
) -> dict[str, str]:
    """The HTML of each lesson and of their index, by file name."""
    lessons, jobs = list(lessons), LocalJobs()
    files = {"index.html": _index(lessons)}
    for number, (lesson, following) in enumerate(zip_longest(lessons, lessons[1:]), 1):
        on_lesson(lesson)
        title = f"{number}. {lesson.title}" if len(lessons) > 1 else lesson.title
        files[f"{lesson.name}.html"] = _lesson_html(lesson, title, following, jobs)
    return files


def _lesson_html(lesson: Lesson, title: str, following: Lesson | None, jobs: LocalJobs) -> str:
    """One lesson's page, which ends with a link to the `following` lesson."""
    stores = rehearse(lesson, jobs)
    index, onward = link("All lessons", "index.html"), ("Finish", "index.html#end")
    if following:
        onward = "Next lesson", f"{quote(following.name)}.html#1"

    def controls(number: int, answered: bool) -> dict[str, Any]:
        values = {name: getattr(stores[number, answered].controls, name) for name in _IN_BROWSER}
        place = {"lesson": lesson.name, "part": number, "answered": answered}
        return values | place | {"screen": _address(number, answered), "playing": False}

    def page(number: int, answered: bool) -> Node:
        store, part = stores[number, answered], lesson.parts[number - 1]
        shown, names = store.solved, store.parts
        cursors = range(len(shown.run.state.history) if shown.run else 1)

        def fill(words: str) -> Span:
            return pick("cursor", [filled(words, replace(shown, cursor=k)) for k in cursors])

        menu = text("small", bold(title)) if names is None else box("")
        forward = link(*onward, main=True, key="pagedown")
        words = strip(lesson, number, answered, fill, menu, forward, screen=controls)
        if names is None:
            views = views_of(store)
            body = pick("active", views)
            return Piece(shell("rsd-explore", list(views), [words], body, course=index))
        view = views_of(store)[store.controls.active] if names else None
        pictures = stage(view, store.run, names, bool(part.reveal))
        return Piece(shell(title, [], [], box("lesson", words, pictures), course=index))

    scene = pick("screen", {_address(*place): page(*place) for place in stores})
    screens = {_address(*place): controls(*place) for place in stores}
    return standalone(title, scene, screens["1"] | {"screens": screens}, escape(lesson.summary))


def _address(number: int, answered: bool) -> str:
    """What follows the # in the address of a step."""
    return f"{number}-answer" if answered else str(number)


def views_of(store: Rehearsal) -> dict[str, Node]:
    """The views of a solved screen."""
    shown, run = store.solved, None
    if shown.run and (store.controls.active != "decompose" or store.parts is None):
        run = shown.run.showing(store.parts)
    splits = store.decomposer.splits if shown.split else None
    results = Results(store.problem, run, shown.growth, splits, shown.estimate)
    return offline_views(results, _decomposition(store, shown.split) if shown.split else None)


def _decomposition(store: Rehearsal, chosen: Decomposition) -> Node:
    """Decompose, for each point of the frontier. The entries of the `chosen` one are explained."""
    entry, shown_rank = _selection(store, "entry"), _selection(store, "rank")
    why, screens = _explanations(store, chosen), {}
    for point in store.decomposer.points:
        store.preset(shown_rank=point.max_rank)
        store.solve("decompose")
        splits = store.decomposer.splits
        if point.max_rank == chosen.max_rank:
            screens[point.max_rank] = decomposition(splits, Taps(entry, rank=shown_rank), why=why)
        else:
            screens[point.max_rank] = decomposition(splits, Taps(rank=shown_rank))
    store.preset(shown_rank=chosen.max_rank)
    return pick(shown_rank, screens, screens[chosen.max_rank])


def _explanations(store: Rehearsal, chosen: Decomposition) -> tuple[Part, Node]:
    """The submatrix to mark and the words to show, for the cell of S that was tapped."""
    problem, n = store.problem, store.problem.n
    zero = Piece(explanation(problem, EXACTLY_ZERO))
    words = dict.fromkeys(range(n * n), zero)
    marks: dict[int, Part] = {}
    nonzeros = np.argwhere(np.triu(chosen.S)).tolist()
    for i, j in nonzeros if store.shows("picture-controls") else ():
        store.decomposer.explain(i, j)
        store.solve()
        why, mirrored = store.decomposer.explanation, (i * n + j, j * n + i)
        marks |= dict.fromkeys(mirrored, Piece(submatrix(n, why)))
        words |= dict.fromkeys(mirrored, Piece(explanation(problem, why)))
    entry = _selection(store, "entry")
    return pick(entry, marks), pick(entry, words)


def _selection(store: Rehearsal, name: str) -> str:
    """The name of a control in the browser that belongs to this screen alone."""
    return f"{name} {store.controls.part} {store.controls.answered}"


def _index(lessons: list[Lesson]) -> str:
    items = "".join(
        f"<li><a href='{quote(lesson.name)}.html'><b>{escape(lesson.title)}</b></a>"
        f"<p style='margin:0 0 .7em'>{escape(lesson.summary)}</p></li>"
        for lesson in lessons
    )
    return (
        "<!DOCTYPE html><html lang='en'><head><meta charset='utf-8'><title>Lessons</title>"
        "<meta name='viewport' content='width=device-width'><link rel='icon' href='data:,'>"
        "<style>#end{padding:.6em 1em;background:#009e7326;scroll-margin:9em}"
        "#end:not(:target){display:none}</style></head>"
        "<body style='font:18px/1.4 system-ui,sans-serif;max-width:42em;margin:2em auto;"
        "padding:0 1em'><h1>Splitting R into a sparse S and a low-rank L</h1>"
        f"<p id='end'><b>{ENDED}</b> You can repeat any lesson.</p>"
        "<p>Take the lessons in order, since each builds on those before it. Point at a word with "
        f"a dotted underline to see what it means.</p><ol>{items}</ol></body></html>"
    )
