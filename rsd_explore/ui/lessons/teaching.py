"""Taking one visitor through a lesson: each step, and each answer, sets the screen."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import one_of, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.monitor import STOPPED, TIME_LIMIT
from rsd_explore.core.result import RUNNING
from rsd_explore.ui.lessons.facts import Shown
from rsd_explore.ui.lessons.files import Part, on_offer
from rsd_explore.ui.lessons.sketching import SketchingStore
from rsd_explore.ui.lessons.votes import VOTES, Question
from rsd_explore.ui.session.controls import DEFAULTS, LESSON, NO_LESSON, checked, settings_of
from rsd_explore.ui.session.jobs import cut_short
from rsd_explore.ui.session.queries import Query
from rsd_explore.ui.session.run import Levels, Parts
from rsd_explore.ui.session.searching import Searcher
from rsd_explore.ui.session.workspace import Message
from rsd_explore.ui.store import Kept

FREE = Query(steps="3")


class Bookmark(NamedTuple):
    """A place in a lesson, with the digest that its file had, or "" if that could not be used."""

    place: dict[str, Any]
    digest: str = ""


class LessonStore(SketchingStore):
    """A store that also follows the controls `lesson`, `part` and `answered`.

    The files are read for each visitor, so a lecturer sees an edit on reloading.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.lessons, self._complaints = on_offer()
        # The questions on which this visitor has voted.
        self.voted: set[Question] = set()
        # The message about a lesson that could not be opened, and the place that was asked for.
        self._missed: tuple[Message, Bookmark] | None = None

    @property
    def place(self) -> dict[str, Any]:
        """The lesson, the step and whether it is answered."""
        return {name: getattr(self.controls, name) for name in LESSON}

    @property
    def bookmark(self) -> Bookmark:
        """Where a reload leads. An author who has mended a mistake gets back into the lesson."""
        if self._missed and self._missed[0] is self.message:
            return self._missed[1]
        lesson = self.lessons.get(self.controls.lesson)
        return Bookmark(self.place, lesson.digest if lesson else "")

    @property
    def parts(self) -> Parts:
        """What the step shows, or None for the whole dashboard."""
        part = self.part_at(self.place)
        # A link may ask for another view than the step's, which lacks the step's pictures.
        view = self.screen(self.place).values.get("active", DEFAULTS["active"])
        return part.names(self.controls.answered) if part and view == self.controls.active else None

    @property
    def facts(self) -> Shown:
        """What a lesson's text may quote, which includes what its step keeps out of the pictures.

        Work that is under way or was cut short is left out, so that an answer never reads as false.
        """
        run = self.run if self.stepper.replaying is None else None
        if run and ("levels" in self.session.lanes or cut_short(run.levels)):
            run = replace(run, levels=Levels())
        results: list[Any] = [
            result if result and _final(*parts) else None
            for result, parts in self._searches().values()
        ]
        return Shown(self.controls, run, self.controls.cursor, *results)

    @property
    def overdue(self) -> bool:
        """Whether the clock, which guards the server, has ended one of the step's searches."""
        searches = [parts for _, parts in self._searches().values()]
        return any(map(cut_short, [self.stepper.levels, *searches]))

    def part_at(self, values: Mapping[str, Any]) -> Part | None:
        """The step that these controls name. Raises InputError if there is no such step."""
        place = NO_LESSON | dict(values)
        if one_of("lesson", place["lesson"], ["none", *self.lessons]) == "none":
            return None
        parts = self.lessons[place["lesson"]].parts
        return parts[whole_number("part", place["part"], 1, len(parts)) - 1]

    def screen(self, values: Mapping[str, Any]) -> Query:
        """The screen of that step, or of its answer."""
        if (part := self.part_at(values)) is None:
            return FREE
        return part.then if values.get("answered") else part.screen

    def vote(self, question: Question, choice: int) -> None:
        """Count the visitor's first choice on this question, and no later one."""
        if question not in self.voted:
            self.voted.add(question)
            VOTES.add(question, choice)

    def visit(self, query: Query, strict: bool = False) -> None:
        """Open a link's screen, over that of its lesson. Raises InputError if there is no such."""
        self.opening(query, self.screen(query.values), strict)()
        self._compare(None)
        self._complain()

    def miss(self, values: Mapping[str, Any]) -> None:
        """Note that the message on screen is about this place, which could not be opened."""
        if self.message and self._complaints:
            place = {name: values.get(name, NO_LESSON[name]) for name in LESSON}
            self._missed = self.message, Bookmark(place)

    def reread(self, bookmark: Bookmark) -> None:
        """After a reload, follow the lesson's file if it has been edited, and name any mistake."""
        place, lesson = bookmark.place, self.lessons.get(bookmark.place["lesson"])
        if lesson and lesson.digest != bookmark.digest:
            self.visit(Query(place | {"part": min(place["part"], len(lesson.parts))}))
        self._complain()
        if lesson is None and place["lesson"] != "none":
            self.miss(place)

    def leaving(self) -> str:
        """The sentence that says which of the visitor's own work another screen would remove."""
        # The runs of a lesson, and that of the opening example, are not the visitor's work.
        own = self.controls.lesson == "none" and (self.stepper.pinned or self.source is self.own)
        return self.work_at_stake() if own else ""

    def prepared(self, values: Mapping[str, Any]) -> Callable[[], None]:
        """As for any store, but the change may also lead to another step of a lesson."""
        given, now = {name: checked(name, value) for name, value in values.items()}, self.place
        moved = [name for name in LESSON if given.get(name, now[name]) != now[name]]
        if not moved:
            return super().prepared(given)
        # Another lesson opens on its first step, and another step on its question.
        later = LESSON[LESSON.index(moved[0]) + 1 :]
        given = now | {name: NO_LESSON[name] for name in later} | given
        part = self.part_at(given)
        if part is None or (
            moved == ["answered"] and given["answered"] and part.then == part.screen
        ):
            return super().prepared(given)
        return partial(self._go, self.opening(Query(given), self.screen(given), strict=True))

    def resume(self, kept: Kept) -> None:
        """Go on from where another store was, unless its lesson has been taken away since."""
        try:
            self.part_at(kept.values)
        except InputError:
            kept = replace(kept, values=kept.values | NO_LESSON)
        super().resume(kept)
        for searcher, (_, parts) in self._searches().items():
            # A step may have no button that would start its search again.
            if self.controls.lesson != "none" and not _final(*parts):
                searcher.clear()

    def _searches(self) -> dict[Searcher, tuple[Any, list[Any]]]:
        """The result that each search has on screen, and all the results that it depends on."""
        split, tree, estimate = self.decomposer.shown, self.brancher.growth, self.estimator.result
        # The search at another rank may yet improve a split, unless that is proven to be the best.
        splits = [self.decomposer.result, *self.decomposer.frontier]
        return {
            self.decomposer: (split, [] if split and split.optimal else splits),
            self.brancher: (tree, [tree]),
            self.estimator: (estimate, [estimate]),
        }

    def _complain(self) -> None:
        if self._complaints and not self.message:
            self.warn(" ".join(self._complaints[:3]))

    def _go(self, open_screen: Callable[[], None]) -> None:
        asked = self.stepper.state if self.stepper.replaying is None else None
        fingerprint, lost = self.fingerprint, self.leaving()
        open_screen()
        self._compare(asked if fingerprint == self.fingerprint else None)
        self.tell(lost)

    def _compare(self, asked: State | None) -> None:
        """Pin the run of the question, if its answer wants it. It may have to be solved."""
        part = self.part_at(self.place)
        if not (part and part.compare and self.controls.answered):
            return
        if asked:
            self.stepper.pinned = (asked,)
        else:
            values = self.source.settings(self.problem, part.screen.values)
            self.stepper.pin_another(settings_of(values), Query(values, part.screen.steps).moves())


def _final(*results: Any) -> bool:
    """Whether each of these searches ended where it would on any machine."""
    return all(item and item.stop_reason not in (RUNNING, STOPPED, TIME_LIMIT) for item in results)
