"""The lessons on offer to one visitor, and the screen that each of their steps asks for."""

from collections.abc import Mapping
from typing import Any

from rsd_explore.core.checks import one_of, whole_number
from rsd_explore.ui.lessons.files import Lesson, Part, on_offer
from rsd_explore.ui.state.controls import DEFAULTS, LESSON
from rsd_explore.ui.state.queries import Query

FREE = Query(steps="3")


class Teacher:
    """The files are read for each visitor, so a lecturer sees an edit on reloading."""

    def __init__(self) -> None:
        self.lessons: dict[str, Lesson]
        self.lessons, self.complaints = on_offer()

    def part(self, values: Mapping[str, Any]) -> Part | None:
        """The step that these controls name. Raises InputError if there is no such step."""
        name, number, _ = (values.get(key, DEFAULTS[key]) for key in LESSON)
        if one_of("lesson", name, ["none", *self.lessons]) == "none":
            return None
        parts = self.lessons[name].parts
        return parts[whole_number("part", number, 1, len(parts)) - 1]

    def screen(self, values: Mapping[str, Any]) -> Query:
        """The screen of that step, or of its answer."""
        if (part := self.part(values)) is None:
            return FREE
        return part.then if values.get("answered") else part.screen
