"""The ways into a served course: its table of contents, and the short list of its lessons.

The browser alone has two kinds of control here. `contents` says whether the table is open, and
`place NAME` is the step at which the student left a lesson.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

from rsd_explore.ui.lessons.files import BUILT_IN, Lesson, read_lessons
from rsd_explore.ui.page.nodes import box, button, field, row, shell, text
from rsd_explore.ui.page.scene import Node, pick, shared
from rsd_explore.ui.session.widgets import control

ENDED = "You have reached the end of the course."
OFFER = button(
    "Take the course", "Learn the method in short lessons.", changes={"contents": "open"}
)
ALL = button("All lessons", "Show the table of contents.", changes={"contents": "open"})
CLOSE = button("Close", "Go back to where you were.", changes={"contents": ""})
FINISH = button("Finish", ENDED, changes={"contents": "ended"}, main=True, key="pagedown")


class Entry(NamedTuple):
    """What the lists need of a lesson."""

    name: str
    title: str
    summary: str
    steps: int


def entries(lessons: Mapping[str, Lesson]) -> tuple[Entry, ...]:
    """An entry for each lesson."""
    return tuple(
        Entry(name, numbered(item), item.summary, len(item.parts)) for name, item in lessons.items()
    )


def numbered(lesson: Lesson) -> str:
    """The title, after its number in the built-in course. A lecturer's own lessons shift none."""
    number = _numbers().get(lesson.name)
    return f"{number}. {lesson.title}" if number else lesson.title


@shared
def menu(lessons: tuple[Entry, ...]) -> Node:
    """The lessons as a list that drops down."""
    options = [("None", "none"), *((item.title, item.name) for item in lessons)]
    along = {item.name: _resuming(item) for item in lessons}
    hint = "A short lesson, in a few steps."
    return field("lesson", "Lesson", "select", hint, options=options, along=along, bare=True)


@shared
def contents(lessons: tuple[Entry, ...]) -> Node:
    """The page that lists each lesson with its summary, and how far the student has come in it."""
    items = []
    for item in lessons:
        reached = {k: f" You were at step {k} of {item.steps}." for k in range(2, item.steps + 1)}
        about = text("small", item.summary, pick(f"place {item.name}", reached))
        changes = {"lesson": item.name, "contents": ""} | _resuming(item)
        items.append(box("", button(item.title, "", changes=changes), about))
    ended = f"{ENDED} Repeat any lesson, or try your own matrix in the dashboard."
    opening = "Take the lessons in order, since each builds on those before it."
    leave = {"lesson": "none", "contents": ""}
    listed = box(
        "contents",
        text("", pick("contents", {"ended": ended}, opening), tag="h2"),
        box("lessons", *items),
        row(
            button("Open the dashboard", "Explore with all the controls.", changes=leave),
            control("projector"),
        ),
    )
    return shell("The course", [], [], listed, course=CLOSE)


def _resuming(lesson: Entry) -> dict[str, object]:
    # A pick takes the nearest position, so a lesson that has become shorter opens on its last step.
    return {"part": pick(f"place {lesson.name}", [1, *range(1, lesson.steps + 1)])}


@functools.cache
def _numbers() -> dict[str, int]:
    return {name: number for number, name in enumerate(read_lessons([BUILT_IN])[0], 1)}
