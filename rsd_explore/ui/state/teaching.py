"""Taking one visitor through a lesson: each step, and each answer, sets the screen."""

from collections.abc import Callable, Mapping
from typing import Any

from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import one_of, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.ui.lessons.files import Part, on_offer
from rsd_explore.ui.lessons.stage import Names
from rsd_explore.ui.lessons.votes import VOTES, Question
from rsd_explore.ui.state.controls import DEFAULTS, LESSON, NO_LESSON, Controls
from rsd_explore.ui.state.queries import Query
from rsd_explore.ui.state.stepping import Stepper
from rsd_explore.ui.state.workspace import Workspace

FREE = Query(steps="3")


class Teacher:
    """The files are read for each visitor, so a lecturer sees an edit on reloading."""

    def __init__(self, space: Workspace, stepper: Stepper, show: Callable[[Query], None]) -> None:
        self.space, self.stepper, self._show = space, stepper, show
        self.lessons, self._complaints = on_offer()
        # The questions on which this visitor has voted.
        self.voted: set[Question] = set()
        space.on_edit(lambda: self._go(part=1, answered=False), "lesson")
        space.on_edit(lambda: self._go(answered=False), "part")
        space.on_edit(self._go, "answered")

    @property
    def place(self) -> dict[str, Any]:
        """The lesson, the step and whether it is answered."""
        return {name: getattr(self.space, name) for name in LESSON}

    def part(self, values: Mapping[str, Any]) -> Part | None:
        """The step that these controls name. Raises InputError if there is no such step."""
        place = NO_LESSON | dict(values)
        if one_of("lesson", place["lesson"], ["none", *self.lessons]) == "none":
            return None
        parts = self.lessons[place["lesson"]].parts
        return parts[whole_number("part", place["part"], 1, len(parts)) - 1]

    def screen(self, values: Mapping[str, Any]) -> Query:
        """The screen of that step, or of its answer."""
        if (part := self.part(values)) is None:
            return FREE
        return part.then if values.get("answered") else part.screen

    def names(self) -> Names:
        """What the step shows, or None for the whole dashboard."""
        part = self.part(self.place)
        # A link may ask for another view than the step's, which lacks the step's pictures.
        view = self.screen(self.place).values.get("view", DEFAULTS["view"])
        return part.names(self.space.answered) if part and view == self.space.view else None

    def shows(self, *parts: str) -> bool:
        """Whether any of these parts is on screen. What a step leaves out need not be solved."""
        names = self.names()
        return names is None or any(part in names for part in parts)

    @property
    def cursor_moves(self) -> bool:
        """Whether the screen has a control that leads to another iteration."""
        return self.shows("cursor", "playback", "picture-controls")

    def vote(self, question: Question, choice: int) -> None:
        """Count the visitor's first choice on this question, and no later one."""
        if question not in self.voted:
            self.voted.add(question)
            VOTES.add(question, choice)

    def visit(self, query: Query) -> None:
        """Open a link's screen, over that of its lesson. Raises InputError if there is no such."""
        self._show(self.screen(query.values) | query)
        self._compare(None)
        if self._complaints and not self.space.message:
            self.space.warn(self._complaints[0])

    def _go(self, **changes: Any) -> None:
        space, place = self.space, self.place | changes
        try:
            part = self.part(place)
        except InputError:
            space.preset(**NO_LESSON)
            raise
        space.preset(**place)
        if part is None or (space.answered and part.then == part.screen):
            return
        asked = self.stepper.state if self.stepper.replaying is None else None
        fingerprint, space.message = space.fingerprint, None
        space.preset(**DEFAULTS | place | {"theme": space.theme})
        self._show(self.screen(place))
        self._compare(asked if fingerprint == space.fingerprint else None)

    def _compare(self, asked: State | None) -> None:
        """Pin the run of the question, if its answer wants it. It may have to be solved."""
        part = self.part(self.place)
        if not (part and part.compare and self.space.answered):
            return
        if asked:
            self.stepper.pinned = (asked,)
        else:
            values = self.space.shown.settings(self.space.problem, part.screen.values)
            question = Query(values, part.screen.steps)
            self.stepper.pin_another(Controls(**values).settings(), question.moves())
