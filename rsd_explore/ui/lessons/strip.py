"""The words of a lesson's step: what it says, the prediction, the reply, and the way onwards."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from rsd_explore.ui.lessons.facts import NAME
from rsd_explore.ui.lessons.files import Lesson, Part
from rsd_explore.ui.lessons.formulas import Typeset, with_formulas
from rsd_explore.ui.page.nodes import bold, box, button, row, table, text
from rsd_explore.ui.page.scene import Action, Node, Span, pick

Fill = Callable[[str], Span]
# A single vote says nothing of the class, and on a projector it would expose one student.
LEAST_VOTES = 2
BAR_CELLS = 20


def strip(
    lesson: Lesson,
    number: int,
    answered: bool,
    fill: Fill,
    menu: Node,
    onward: Node,
    vote: Action | None = None,
    votes: Counter[int] | None = None,
    screen: Callable[[int, bool], dict[str, Any]] = lambda *_: {},
) -> Node:
    """Step `number`, counted from 1. `fill` puts the live numbers in a text.

    `menu` leads to all lessons, and `onward` to the next one. A server gives the action `vote` and
    the `votes` so far, and for a projector only the votes. A page with no server gives `screen`:
    the controls to set for a step.
    """
    part, last = lesson.parts[number - 1], len(lesson.parts)
    # Only the browser has these controls: the student's choice, and whether the votes are shown.
    memory = f"{lesson.digest[:12]}-{number}"
    projected = votes is not None and vote is None
    guess, counted = "" if projected else f"guess {memory}", f"counted {memory}"

    def place(to: int, answer: bool = False) -> dict[str, Any] | None:
        return {"part": to, "answered": answer} | screen(to, answer) if 1 <= to <= last else None

    def onwards(label: str, hint: str, changes: dict[str, Any] | None, main: bool = True) -> Node:
        return button(label, hint, changes=changes, key="pagedown", main=main)

    hint = "The lesson's next step (Page Down)."
    forward = onwards("Next", hint, place(number + 1), answered or not part.ask)
    if number == last:
        forward = onward
    tally: Node = None
    words: list[Node] = [box("say", _paragraphs(part.say, fill), remember=memory)]
    if part.ask and answered:
        again = box("row again", button("Show the question again", "", changes=place(number)))
        # The answer's screen may have other numbers, so the browser keeps the words that it showed.
        if part.then != part.screen and NAME.search(part.say):
            words = [box("say", recall=memory)]
        words += [*_reply(part, guess, fill), again]
        tally = _tally(part, votes, True) if votes and votes.total() >= LEAST_VOTES else None
    elif part.choices and projected and votes is not None:
        shown = pick(counted, {True: _tally(part, votes, True)}, _tally(part, votes, False))
        tally = [box("row ask", text("", bold("Predict: "), part.ask)), shown]
        forward = onwards("Show the answer", "End the vote (Page Down).", place(number, True))
        if votes.total() >= LEAST_VOTES:
            count = onwards(
                "Show the votes", "Keep the answer hidden (Page Down).", {counted: True}
            )
            forward = pick(counted, {True: forward}, count)
    elif part.ask:
        words.append(_question(part, guess, place(number, True) or {}, vote))
        if part.correct:
            # The next step may give the answer away.
            locked = button("Next", "Choose an answer first.")
            forward = pick(guess, dict.fromkeys(range(len(part.choices)), forward), locked)
        elif projected:
            forward = onwards("Next", "Show the answer (Page Down).", place(number, True))
    hint = "The lesson's previous step (Page Up)."
    back = button("Back", hint, changes=place(number - 1), key="pageup")
    paging = box("paging", menu, row(back, text("small", f"{number}\xa0of\xa0{last}"), forward))
    heading = text("", part.title, tag="h2") if part.title else None
    # The browser sees by this name that it has other words to show.
    name = f"question words-{memory}-{answered}"
    return box(name, box("column", heading, words), box("poll", tally) if tally else None, paging)


def _paragraphs(words: str, fill: Fill, opening: Span = None) -> Node:
    """An empty line ends a paragraph, and an indented paragraph is an equation."""
    if isinstance(words, Typeset):
        fill = partial(with_formulas, fill=fill)
    first, *rest = words.split("\n\n")
    later = [text("formula" if block.startswith(" ") else "", fill(block)) for block in rest]
    return [text("", opening, fill(first)), later]


def _question(part: Part, guess: str, answer: dict[str, Any], vote: Action | None) -> Node:
    hint = "Make this your prediction."
    choices = [
        button(choice, hint, vote, k, changes=answer | {guess: k}, pressed=pick(guess, {k: True}))
        for k, choice in enumerate(part.choices)
    ]
    reveal = button("Show the answer", "Make your prediction first.", changes=answer)
    return box("row ask", text("", bold("Predict: "), part.ask), choices or reveal)


def _reply(part: Part, guess: str, fill: Fill) -> list[Node]:
    said = pick(guess, {k: f" You said: {choice}." for k, choice in enumerate(part.choices)})
    verdict = None
    if part.correct:
        solution = f"The answer is “{part.correct}”. "
        right, wrong = [bold("Right."), " "], [bold("Not quite."), " ", solution]
        verdicts = [right if choice == part.correct else wrong for choice in part.choices]
        verdict = pick(guess, dict(enumerate(verdicts)), solution)
    answer = box("answer", _paragraphs(part.answer, fill, verdict), role="status")
    return [text("asked", part.ask, said), answer]


def _tally(part: Part, votes: Counter[int], shares: bool) -> Node:
    """How many have voted, and with `shares` a bar of shaded cells for each choice."""
    total = votes.total()
    counts = [
        votes[k] if shares and total >= LEAST_VOTES else None for k in range(len(part.choices))
    ]
    rows = [
        [choice, "" if count is None else str(count), *[""] * BAR_CELLS]
        for choice, count in zip(part.choices, counts, strict=True)
    ]
    lengths = [math.ceil(BAR_CELLS * count / total) if count else 0 for count in counts]
    marks = [(k, 2 + cell) for k, length in enumerate(lengths) for cell in range(length)]
    return table("votes", ["How the class voted", f"{total} in all"], rows, marks=marks)
