"""The words of a lesson's step: what it says, the prediction, the reply, and the way onwards."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from rsd_explore.ui.lessons.files import Lesson, Part
from rsd_explore.ui.page.nodes import bold, box, button, details, row, table, text
from rsd_explore.ui.page.scene import Action, Node, Span, pick

Fill = Callable[[str], Span]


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
    the `votes` so far. A page with no server gives `screen`: the controls to set for a step.
    """
    # The control `guess` holds the student's choice. Only the browser has it.
    part, guess, last = lesson.parts[number - 1], f"guess {lesson.name} {number}", len(lesson.parts)

    def place(to: int, answer: bool = False) -> dict[str, Any] | None:
        return {"part": to, "answered": answer} | screen(to, answer) if 1 <= to <= last else None

    # The answer's screen may have other numbers, so the browser keeps the words that it showed.
    memory = f"{lesson.digest} {number}"
    words: list[Node] = [box("say", _paragraphs(part.say, fill), remember=memory)]
    if part.ask and answered:
        again = box("row again", button("Show the question again", "", changes=place(number)))
        earlier = details("Read the explanation again", box("say", again, recall=memory))
        words = [earlier, *_reply(part, guess, fill), _tally(part, votes)]
        if part.show is not None:
            words.append(again)
    elif part.ask:
        words.append(_question(part, guess, place(number, True) or {}, vote))
    hint = "The lesson's previous step (Page Up)."
    back = button("Back", hint, changes=place(number - 1), key="pageup")
    hint, main = "The lesson's next step (Page Down).", answered or not part.ask
    forward = button("Next", hint, changes=place(number + 1), key="pagedown", main=main)
    if number == last and onward:
        forward = onward
    if part.correct and not answered:
        # The next step may give the answer away.
        locked = button("Next", "Choose an answer first.")
        forward = pick(guess, dict.fromkeys(range(len(part.choices)), forward), locked)
    paging = row(back, text("small", f"{number}\xa0of\xa0{last}"), forward)
    heading = text("", part.title, tag="h2") if part.title else None
    return box("question", box("column", heading, words), box("paging", menu, paging))


def _paragraphs(words: str, fill: Fill, opening: Span = None) -> Node:
    """An empty line ends a paragraph, and an indented paragraph is an equation."""
    first, *rest = words.split("\n\n")
    later = [text("formula" if block.startswith(" ") else "", fill(block)) for block in rest]
    return [text("", opening, fill(first)), later]


def _question(part: Part, guess: str, answer: dict[str, Any], vote: Action | None) -> Node:
    choices = [
        button(choice, "Make this your prediction.", vote, k, changes=answer | {guess: k})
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


def _tally(part: Part, votes: Counter[int] | None) -> Node:
    if not votes:
        return None
    rows = [[choice, str(votes[k])] for k, choice in enumerate(part.choices)]
    return table("votes", ["How the class voted", f"{votes.total()} in all"], rows)
