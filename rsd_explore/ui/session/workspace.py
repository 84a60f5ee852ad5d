"""What all kinds of work share: the controls, the matrix, the message and the visitor's jobs."""

from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, ClassVar, NamedTuple

from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem
from rsd_explore.ui.session.advice import in_page_words
from rsd_explore.ui.session.controls import DEFAULTS, Controls, chosen_direction, settings_of
from rsd_explore.ui.session.run import Along, Parts
from rsd_explore.ui.session.session import Session
from rsd_explore.ui.session.sources import Source


class Message(NamedTuple):
    """An "error" or some "info". An error may be `about` the controls whose values it refused."""

    severity: str
    text: str
    about: tuple[str, ...] = ()


class Workspace:
    """The part of the store that its views and their controllers see."""

    # These exist once the store has opened a matrix. `problem` is that of `source`, with the sets.
    source: Source
    problem: Problem
    fingerprint: str

    def __init__(self, session: Session, controls: Controls) -> None:
        self.session, self.controls = session, controls
        self.message: Message | None = None

    @property
    def parts(self) -> Parts:
        """What a lesson's step shows, or None for the whole dashboard."""
        return None

    @property
    def cursor_moves(self) -> bool:
        """Whether the screen has a control that leads to another iteration."""
        return self.shows("cursor", "playback", "picture-controls")

    @property
    def along(self) -> Along:
        """The block and the eigenvector whose cut is drawn."""
        return chosen_direction(self.controls)

    def shows(self, *parts: str) -> bool:
        """Whether any of these parts is on screen. What a step leaves out need not be solved."""
        shown = self.parts
        return shown is None or any(part in shown for part in parts)

    def values(self) -> dict[str, Any]:
        """The value of every control."""
        return {name: getattr(self.controls, name) for name in DEFAULTS}

    def settings(self) -> Settings:
        """The settings that the next step would use."""
        return settings_of(self.values())

    def change(self, values: Mapping[str, Any]) -> None:
        """Set controls as a visitor would, or raise InputError and change nothing."""
        raise NotImplementedError

    def preset(self, **values: Any) -> None:
        """Make the controls describe what the store has done. Nothing is checked or restarted."""
        for name, value in values.items():
            # A Dashboard would take an ordinary assignment for a visitor's change.
            object.__setattr__(self.controls, name, value)

    def attempt(self, action: Callable[[], None]) -> None:
        """Do something that nobody waits for. If it is refused, the page says why."""
        try:
            action()
        except InputError as error:
            self.warn(error)

    def warn(self, problem: Exception | str, about: Iterable[str] = ()) -> None:
        """Show an error. The work on screen stays."""
        self.message = Message("error", in_page_words(str(problem)), tuple(about))

    def tell(self, *sentences: str) -> None:
        """Add these sentences to the message."""
        earlier = self.message or Message("info", "")
        if text := " ".join(filter(None, [earlier.text, *sentences])):
            self.message = earlier._replace(text=in_page_words(text))


class Controller:
    """One kind of work on the matrix on screen."""

    # The attributes that a reloaded page gets back.
    kept: ClassVar[tuple[str, ...]] = ()

    def __init__(self, space: Workspace) -> None:
        self.space, self.session, self.controls = space, space.session, space.controls

    def adjust(self, changed: Set[str]) -> None:
        """React to a change of these controls, which left the matrix as it was."""

    def clear(self) -> None:
        """Forget all that was computed, since the matrix is being replaced."""

    def stop(self) -> None:
        """End any long work, keeping its results so far."""

    def resume(self) -> None:
        """Go on from the `kept` attributes, which came from another store."""
