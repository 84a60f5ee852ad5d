"""One step of a lesson above the view: what it says, the prediction, and Back and Next."""

from collections.abc import Callable
from typing import Any

from rsd_explore.plots.page.nodes import bold, box, button, row, text
from rsd_explore.plots.page.scene import Node, pick
from rsd_explore.ui.lessons.files import Lesson


def strip(
    lesson: Lesson,
    number: int,
    answered: bool,
    fill: Callable[[str], Node],
    screen: Callable[[int, bool], dict[str, Any]] = lambda *_: {},
) -> Node:
    """Step `number`, from 1. `fill` puts the live numbers in a text.

    A page with no server gives `screen`: the controls to set for a step, or for its answer.
    """
    part, guess = lesson.parts[number - 1], f"guess {lesson.name} {number}"

    def go(label: str, hint: str, to: int, answer: bool = False, **more: Any) -> Node:
        if not 1 <= to <= len(lesson.parts):
            return button(label, hint)
        changes = {"part": to, "answered": answer} | screen(to, answer)
        return button(label, hint, changes=changes | more.pop("also", {}), **more)

    said, asked = fill(part.say), None
    if part.ask and answered:
        guessed = pick(guess, {k: f" You said: {choice}." for k, choice in enumerate(part.choices)})
        said, asked = [part.ask, guessed], text("answer", fill(part.answer), role="status")
    elif part.ask:
        hint = "Make this your prediction, and see."
        choices = [go(c, hint, number, True, also={guess: k}) for k, c in enumerate(part.choices)]
        choices = choices or [go("Show the answer", "Make your prediction first.", number, True)]
        asked = box("row ask", text("", bold("Predict: "), part.ask), *choices)
    paging = row(
        go("Back", "The lesson's previous step (Page Up).", number - 1, key="pageup"),
        text("small", f"{number}\xa0of\xa0{len(lesson.parts)}"),
        go("Next", "The lesson's next step (Page Down).", number + 1, key="pagedown")
        | {"main": answered or not part.ask},
    )
    title = text("small", bold(lesson.title))
    return box("question", box("column", text("say", said), asked), box("paging", title, paging))
