"""The words of a lesson's step: what it says, the prediction, the reply, and the way onwards."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rsd_explore.core.checks import counted
from rsd_explore.plots.page.nodes import bold, box, button, row, text
from rsd_explore.plots.page.scene import Action, Node, pick
from rsd_explore.ui.lessons.files import Lesson, Part


@dataclass(frozen=True)
class Strip:
    """Step `number` of a lesson, counted from 1. `fill` puts the live numbers in a text.

    `menu` leads to all lessons, and `onward` to the next one. A server gives the action `vote` and
    the `votes` so far. A page with no server gives `screen`, which returns the controls to set for
    a step or for its answer.
    """

    lesson: Lesson
    number: int
    answered: bool
    fill: Callable[[str], Node]
    menu: Node = None
    onward: Node = None
    vote: Action | None = None
    votes: Counter[int] = field(default_factory=Counter)
    screen: Callable[[int, bool], dict[str, Any]] = lambda *_: {}

    def draw(self) -> Node:
        """The words, with Back and Next."""
        part = self._part
        if part.ask and self.answered:
            words = self._reply()
        else:
            words = [self._paragraphs("say", part.say), self._question() if part.ask else None]
        heading = text("", part.title, tag="h2") if part.title else None
        paging = box("paging", self.menu or text("small", bold(self.lesson.title)), self._paging())
        return box("question", box("column", heading, *words), paging)

    @property
    def _part(self) -> Part:
        return self.lesson.parts[self.number - 1]

    @property
    def _guess(self) -> str:
        """The control that holds the student's choice. Only the browser has it."""
        return f"guess {self.lesson.name} {self.number}"

    def _place(self, number: int, answered: bool = False) -> dict[str, Any]:
        return {"part": number, "answered": answered} | self.screen(number, answered)

    def _paragraphs(self, name: str, words: str, *opening: Node) -> Node:
        """An empty line ends a paragraph, and an indented paragraph is an equation."""
        paragraphs = [
            text("formula" if block.startswith(" ") else "", k == 0 and opening, self.fill(block))
            for k, block in enumerate(words.split("\n\n"))
        ]
        return box(name, *paragraphs) | {"role": "status" if name == "answer" else None}

    def _question(self) -> Node:
        answer, hint = self._place(self.number, True), "Make this your prediction."
        choices = [
            button(choice, hint, self.vote, k, changes=answer | {self._guess: k})
            for k, choice in enumerate(self._part.choices)
        ]
        if not choices:
            choices = [button("Show the answer", "Make your prediction first.", changes=answer)]
        return box("row ask", text("", bold("Predict: "), self._part.ask), *choices)

    def _reply(self) -> list[Node]:
        part = self._part
        said = {k: f" You said: {choice}." for k, choice in enumerate(part.choices)}
        verdict = None
        if part.correct:
            solution = f"The answer is “{part.correct}”. "
            right, wrong = [bold("Right."), " "], [bold("Not quite."), " ", solution]
            verdicts = {
                k: right if c == part.correct else wrong for k, c in enumerate(part.choices)
            }
            verdict = pick(self._guess, verdicts, solution)
        again = button("Show the question again", "", changes=self._place(self.number))
        return [
            text("asked", part.ask, pick(self._guess, said)),
            self._paragraphs("answer", part.answer, verdict),
            self._votes(),
            row(again) if part.show is not None else None,
        ]

    def _votes(self) -> Node:
        if not self.votes:
            return None
        counts = [
            [f" {choice}:\xa0", bold(str(self.votes[k])), "."]
            for k, choice in enumerate(self._part.choices)
        ]
        total = counted(self.votes.total(), "vote")
        return text("votes small", bold(f"How the class voted ({total})."), counts)

    def _paging(self) -> Node:
        part, last = self._part, len(self.lesson.parts)
        back = button("Back", "The lesson's previous step (Page Up).", key="pageup")
        if self.number > 1:
            back["changes"] = self._place(self.number - 1)
        forward = button("Next", "The lesson's next step (Page Down).", key="pagedown")
        if self.number < last:
            forward |= {
                "changes": self._place(self.number + 1),
                "main": self.answered or not part.ask,
            }
        elif self.onward:
            forward = self.onward
        if part.correct and not self.answered:
            # The next step may give the answer away.
            locked = button("Next", "Choose an answer first.")
            forward = pick(self._guess, dict.fromkeys(range(len(part.choices)), forward), locked)
        return row(back, text("small", f"{self.number}\xa0of\xa0{last}"), forward)
